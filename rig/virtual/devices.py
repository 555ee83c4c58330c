"""The station's back ends on virtual time: each call runs the timeline for as long as it would take."""

import math
from collections.abc import Callable, Collection, Mapping
from datetime import datetime, timedelta

from rig.bench.interfaces import Pin, PortBusy, PortGone
from rig.errors import StationError
from rig.text import joined, phrase
from rig.virtual import fixture_file
from rig.virtual.slot import Slot
from rig.virtual.uart import Port
from rig.virtual.world import World

FOLDER = "/virtual"
CALL_S = 0.00002
"""Every call to a device takes this long, so that a loop which only polls still moves through time."""
OPERATOR_S = 3.0


class VirtualClock:
    def __init__(self, world: World, started: datetime) -> None:
        self._world, self._timeline = world, world.timeline
        self._zero = started - timedelta(seconds=self._timeline.now)

    def now(self) -> float:
        return self._timeline.now

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self.wait(seconds)

    def utc(self) -> datetime:
        return self._zero + timedelta(seconds=self._timeline.now + self._world.calendar_step_s)

    def wait(self, seconds: float, done: Callable[[], object] | None = None) -> None:
        timeline, world = self._timeline, self._world
        # A wait too short for the clock's resolution must still end later than it began.
        timeline.run(max(timeline.now + seconds, math.nextafter(timeline.now, math.inf)), done)
        if world.stall_s:
            stall_s, world.stall_s = world.stall_s, 0.0
            timeline.run(timeline.now + stall_s)


class _Serial:
    def __init__(self, clock: VirtualClock, port: Port, path: str, release: Callable[[], None]) -> None:
        self._clock, self._port, self._path, self._release = clock, port, path, release
        self._removals = port.removals

    def set_baud(self, baud: int) -> None:
        self._require_present()
        self._port.baud = baud

    def write(self, data: bytes) -> None:
        self._require_present()
        self._port.write(bytes(data))
        self._clock.wait(CALL_S)

    def read(self, timeout_s: float) -> bytes:
        port = self._port
        self._clock.wait(max(timeout_s, CALL_S), lambda: port.received or port.removals != self._removals)
        self._require_present()
        data = bytes(port.received)
        port.received.clear()
        return data

    def close(self) -> None:
        if self._removals >= 0:
            self._removals = -1
            self._release()

    def _require_present(self) -> None:
        if self._removals != self._port.removals:
            raise PortGone(phrase("The serial port {path} has gone. Check its cable.", path=self._path))


class _Link:
    def __init__(self, clock: VirtualClock, port: Port | None, address: str) -> None:
        self._clock, self._port, self._address = clock, port, address

    def write(self, line: str) -> None:
        self._connected().write(line.encode() + b"\n")
        self._clock.wait(CALL_S)

    def read(self, timeout_s: float) -> str | None:
        received = self._connected().received
        self._clock.wait(timeout_s, lambda: b"\n" in received)
        line, end, rest = bytes(received).partition(b"\n")
        if not end:
            return None
        received[:] = rest
        return line.decode("latin-1").rstrip("\r")

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            port.closed()

    def _connected(self) -> Port:
        if self._port is None or not self._port.present:
            what = phrase("The instrument at {address} refuses the connection.", address=self._address)
            raise StationError(joined([what, "Check its cable."]))
        return self._port


class _Pins:
    def __init__(self, clock: VirtualClock, slot: Slot) -> None:
        self._clock, self._slot = clock, slot

    def write(self, pin: Pin, level: bool) -> None:
        self._reach().set_pins({pin.number: level})

    def read(self, pin: Pin) -> bool:
        return self._reach().pin(pin.number)

    def close(self) -> None:
        """Outputs stay driven, as on a Pi."""

    def _reach(self) -> Slot:
        self._clock.wait(CALL_S)
        if "lines_lost" in self._slot.faults:
            raise StationError("The GPIO chip does not answer. Check its cable and its supply.")
        return self._slot


class _I2c:
    def __init__(self, clock: VirtualClock, slot: Slot) -> None:
        self._clock, self._slot = clock, slot

    def write(self, address: int, data: bytes) -> bool:
        acknowledged: list[bool] = []
        self._slot.i2c_write(address, bytes(data), acknowledged.append)
        self._clock.wait(math.inf, lambda: acknowledged)
        return acknowledged[0]

    def read(self, address: int, count: int) -> bytes | None:
        data: list[bytes | None] = []
        self._slot.i2c_read(address, count, data.append)
        self._clock.wait(math.inf, lambda: data)
        return data[0]

    def close(self) -> None:
        """Nothing is held."""


class VirtualDevices:
    def __init__(self, world: World, started: datetime) -> None:
        self.clock = VirtualClock(world, started)
        self._ports = {f"{FOLDER}/{name}": port for name, port in fixture_file.serial_ports(world).items()}
        self._slots = {f"{FOLDER}/{fixture_file.socket_name(slot.number)}": slot for slot in world.slots}
        named = fixture_file.instruments(world)
        tcp_ports = {name: 5025 + index for index, name in enumerate(named)}
        self.document = fixture_file.describe(world, lambda name: f"{FOLDER}/{name}", tcp_ports)
        """The fixture file's content."""
        tables = self.document["instruments"]
        self._instruments = {tables[name]["address"]: each for name, each in named.items()}
        self._open: set[str] = set()

    def serial(self, path: str, baud: int) -> _Serial:
        self.clock.wait(CALL_S)
        port = self._ports.get(path)
        if port is None or not port.present:
            raise PortGone(phrase("There is no serial port {path}. Check its cable.", path=path))
        if path in self._open:
            raise PortBusy(phrase("The serial port {path} is in use. Close the other program.", path=path))
        self._open.add(path)
        port.baud = baud
        port.received.clear()
        port.opened()
        return _Serial(self.clock, port, path, lambda: self._open.discard(path))

    def i2c(self, bus: int | str) -> _I2c:
        return _I2c(self.clock, self._slot_at(str(bus)))

    def pins(self, backend: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> _Pins:
        pins = _Pins(self.clock, self._slot_at(backend.removeprefix("unix:")))
        pins._reach().set_pins({pin.number: level for pin, level in outputs.items()})
        return pins

    def visa(self, address: str) -> _Link:
        """As with PyVISA, a refused connection shows only at the first write."""
        instrument = self._instruments.get(address)
        return _Link(self.clock, instrument.connect() if instrument else None, address)

    def _slot_at(self, path: str) -> Slot:
        if path not in self._slots:
            what = phrase("{path} is no part of this virtual bench.", path=path)
            raise StationError(joined([what, "Use the bench's own fixture."]))
        return self._slots[path]


class VirtualOperator:
    """Does what a prompt's picture asks. The change comes at the end, just before the answer."""

    def __init__(self, world: World, clock: VirtualClock, slot: int) -> None:
        self._world, self._clock, self._slot = world, clock, slot
        self.prompts: list[tuple[str, str]] = []
        """Each prompt's text and picture."""

    def ask(self, text: str, *, picture: str = "") -> bool:
        self.prompts.append((text, picture))
        self._clock.sleep(OPERATOR_S)
        return self._world.obey(self._slot, picture)
