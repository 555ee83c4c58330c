"""All that a module's driver gets of a bench: a clock, and the two buses behind the SPS guard."""

from typing import Self

from rig.bench.gate import Bus, Gate
from rig.bench.interfaces import Clock, Devices, Edge, I2cBus, Trace, no_trace
from rig.bench.uart import Uart
from rig.errors import CannotMeasure


class I2c:
    """Whole transfers, with no register byte and no limit of 32 bytes."""

    def __init__(self, bus: I2cBus, gate: Gate, trace: Trace) -> None:
        self._bus = bus
        self._gate = gate
        self._trace = trace
        self.not_ready_count = 0
        """Transfers that were not acknowledged."""

    def write(self, address: int, data: bytes) -> bool:
        """False if the unit did not acknowledge: it is busy or absent, and may have taken some bytes."""
        self._gate.admit("i2c")
        self._trace("i2c", "tx", data)
        acknowledged = self._bus.write(address, data)
        self._gate.note_traffic()
        if not acknowledged:
            self._not_ready("write", address)
        return acknowledged

    def read(self, address: int, count: int) -> bytes | None:
        """None if the unit did not acknowledge; poll until your deadline."""
        self._gate.admit("i2c")
        data = self._bus.read(address, count)
        if data is None:
            self._not_ready("read", address)
        else:
            self._gate.note_traffic()
            self._trace("i2c", "rx", data)
        return data

    def close(self) -> None:
        self._bus.close()

    def _not_ready(self, transfer: str, address: int) -> None:
        self.not_ready_count += 1
        self._trace("i2c", "nack", f"{transfer} at 0x{address:02X}")
        self._gate.fence()


class Ports:
    """Using the bus that is not active, or a unit that is off or isolated, is a StationError."""

    def __init__(self, gate: Gate, uart: Uart, i2c: I2c | None, trace: Trace) -> None:
        self._gate = gate
        self.clock: Clock = gate.clock
        self.uart = uart
        self.i2c = i2c
        self.trace = trace

    @classmethod
    def serial(
        cls,
        path: str,
        baud: int,
        *,
        devices: Devices | None = None,
        trace: Trace | None = None,
        channel: str = "uart",
    ) -> Self:
        """The ports of a module that is already powered and has only a serial device. Close them."""
        if devices is None:
            from rig.bench.backends import SystemDevices

            devices = SystemDevices()
        trace = trace or no_trace
        gate = Gate.open_for(devices.clock)
        uart = Uart(devices, path, baud, gate, trace, channel=channel)
        uart.open()
        return cls(gate, uart, None, trace)

    @property
    def active(self) -> Bus:
        """The bus that SPS selects. Every power-up starts on the UART."""
        return self._gate.active

    @property
    def epoch(self) -> int:
        """Grows at each power-up, dip and reset, so that a driver forgets the unit's volatile state."""
        return self._gate.epoch

    @property
    def can_switch(self) -> bool:
        return self.i2c is not None and self._gate.has_sps

    def switch(self, to: Bus) -> Edge:
        """Change SPS and say when. It returns at once: the next use of a bus waits out the guard."""
        if to != self.active and not self.can_switch:
            raise CannotMeasure("This fixture has no SPS line or no I2C bus. Wire them, or waive the check.")
        return self._gate.switch(to)

    def wait_ready(self) -> None:
        """Wait out the guard now, for a caller whose deadline or timing must not include it."""
        self._gate.admit(self.active)

    def close(self) -> None:
        self.uart.close()
        if self.i2c is not None:
            self.i2c.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
