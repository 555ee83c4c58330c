"""The operating system's devices. Each library is imported when its first device is opened."""

import time
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

from rig.bench.backends.line_backends import claim_pins
from rig.bench.interfaces import Clock, I2cBus, Pin, Pins, SerialPort, TextLink
from rig.extensions import Plugins


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)

    def utc(self) -> datetime:
        return datetime.now(UTC)


class SystemDevices:
    clock: Clock = SystemClock()

    def __init__(self, plugins: Plugins | None = None) -> None:
        self._plugins = plugins or Plugins()

    def serial(self, path: str, baud: int) -> SerialPort:
        from rig.bench.backends.tty import Tty

        return Tty(path, baud)

    def i2c(self, bus: int | str) -> I2cBus:
        if isinstance(bus, str):
            from rig.bench.backends.unix import SocketI2c

            return SocketI2c(bus)
        from rig.bench.backends.i2cdev import KernelI2c

        return KernelI2c(bus)

    def pins(self, backend: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
        return claim_pins(self._plugins, backend, outputs, inputs)

    def visa(self, address: str) -> TextLink:
        from rig.bench.instruments.visa import VisaLink

        return VisaLink(address)
