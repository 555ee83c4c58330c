"""The small interfaces between a bench and its back ends, real or virtual.

Every failure of a back end is a StationError. Every call ends within a deadline.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol, runtime_checkable

from rig.errors import StationError


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds."""

    def sleep(self, seconds: float) -> None:
        """Wait at least this long; zero or less returns at once."""

    def utc(self) -> datetime:
        """The calendar time, which may step. Never use it for a duration."""


class Trace(Protocol):
    def __call__(self, channel: str, kind: str, data: bytes | str) -> None:
        """Log one event, such as ("uart", "tx", frame), ("supply", "rx", text) or ("line", "power", "on")."""


def no_trace(channel: str, kind: str, data: bytes | str) -> None:
    """The Trace that keeps nothing."""


class Edge(NamedTuple):
    """Something changed between these two readings of the clock. A stall of the host only widens them."""

    before: float
    after: float


def cause_of(error: BaseException) -> str:
    """What a library or the system says went wrong, without the error's number."""
    return getattr(error, "strerror", None) or str(error)


class PortGone(StationError):
    """The serial device is not there, cannot be opened yet, or vanished while open."""


class PortRefused(PortGone):
    """The serial device is there, but the host will not let us have it: never the unit's fault."""


class PortBusy(PortRefused):
    """Another program has the serial device, and may let go of it soon."""


class SerialPort(Protocol):
    """An open serial device, 8N1. Any call but close may raise PortGone."""

    def set_baud(self, baud: int) -> None: ...

    def write(self, data: bytes) -> None:
        """Queue the bytes; they may still be on the wire when this returns."""

    def read(self, timeout_s: float) -> bytes:
        """All that has arrived, as soon as there is one byte; empty after the time-out."""

    def close(self) -> None: ...


class I2cBus(Protocol):
    def write(self, address: int, data: bytes) -> bool:
        """One transfer; False if it was not acknowledged."""

    def read(self, address: int, count: int) -> bytes | None:
        """One transfer; None if it was not acknowledged."""

    def close(self) -> None: ...


class Pin(NamedTuple):
    chip: str
    """The GPIO chip's label; empty for the Pi's own header."""
    number: int


class Pins(Protocol):
    """Electrical levels: True is high. Reading an output gives the level that it drives."""

    def write(self, pin: Pin, level: bool) -> None: ...

    def read(self, pin: Pin) -> bool: ...

    def close(self) -> None: ...


@runtime_checkable
class StampedPins(Protocol):
    """Pins whose input edges are timed by the kernel."""

    def last_edge(self, pin: Pin) -> float | None:
        """When the input last changed, on the monotonic clock; None if that is not known."""


class TextLink(Protocol):
    """A connection to a SCPI instrument, one LF-terminated line at a time."""

    def write(self, line: str) -> None: ...

    def read(self, timeout_s: float) -> str | None:
        """The next line; None after the time-out. Then close the link, for the reply may still come."""

    def close(self) -> None: ...


class SerialDevices(Protocol):
    @property
    def clock(self) -> Clock: ...

    def serial(self, path: str, baud: int) -> SerialPort:
        """Open exclusively, in one attempt."""


class Devices(SerialDevices, Protocol):
    """Opens what a fixture file names: the operating system's devices, or the virtual bench's."""

    def i2c(self, bus: int | str) -> I2cBus:
        """A bus by its number, or the virtual bench's by the path of its socket."""

    def pins(self, backend: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
        """Claim pins, each output at its first level. The virtual back end is "unix:" and a socket's path."""

    def visa(self, address: str) -> TextLink: ...


class Operator(Protocol):
    def ask(self, text: str, *, picture: str = "") -> bool:
        """Wait for yes (or done) or no. With nobody to ask it raises CannotMeasure."""


@dataclass(frozen=True)
class Ratings:
    """What a bench must know of a module before it may power one."""

    min_v: float
    nominal_v: float
    max_v: float
    """The most that the supply may ever be set to."""
    current_limit_ma: float
    baud: int
    """The rate that the module ships with."""
    own_usb_port: bool = False
    """The serial device is part of the unit, so it comes and goes with the power."""
    sps_pin: bool = True
    """False only for a module that has no port-select pin, and so needs no guard after power-up."""
