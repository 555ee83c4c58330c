"""The commands of `rig probe`, which work one slot by hand, and the decoded trace of what they did."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

from rig.bench import Bench
from rig.errors import InputError
from rig.modules import Key, Reader
from rig.modules.dialogue import BUSES

MAX_COMMAND = 1000
_NEED_CONNECTION = ("port", "find", "select", "read", "send")
_NEED_POWER = (*_NEED_CONNECTION, "connect", "dip", "reset")
_INSTRUMENTS = ("supply", "meter", "stage")


@dataclass
class _Event:
    at_s: float
    channel: str
    kind: str
    data: bytes | str
    times: int = 1


class Transcript:
    """A Trace that joins the pieces of a reply, folds repeats and decodes frames."""

    def __init__(self, driver: type[Reader], now: Callable[[], float], *, instruments: bool = False) -> None:
        self._driver = driver
        self._now = now
        self._started = now()
        self._hidden = () if instruments else _INSTRUMENTS
        self._events: list[_Event] = []

    def __call__(self, channel: str, kind: str, data: bytes | str) -> None:
        if channel in self._hidden:
            return
        if (
            kind == "nack"
            and str(data).startswith("write")
            and self._events
            and self._events[-1].kind == "tx"
        ):
            kind, data = "tx, no ack", self._events.pop().data
        last = self._events[-1] if self._events else None
        if last and (last.channel, last.kind) == (channel, kind):
            if (channel, kind) == ("uart", "rx") and isinstance(data, bytes) and isinstance(last.data, bytes):
                last.data += data
                return
            if last.data == data:
                last.times += 1
                return
        self._events.append(_Event(self._now() - self._started, channel, kind, data))

    def take(self) -> list[str]:
        events, self._events = self._events, []
        return [self._line(event) for event in events]

    def _line(self, event: _Event) -> str:
        if isinstance(event.data, str):
            said = event.data
        else:
            said = event.data.hex(" ").upper()
            if event.channel in BUSES and event.kind.startswith(("tx", "rx")):
                said += f"  {self._driver.describe(event.data, sent=event.kind != 'rx', bus=event.channel)}"
        times = f"  ({event.times} times)" if event.times > 1 else ""
        return f"{event.at_s:8.3f}  {event.channel:<6} {event.kind:<12} {said}{times}"


class Probe:
    """Each ``do_`` method is a command. They go through the bench, so its guards hold here as in a plan."""

    def __init__(self, bench: Bench, reader: Reader) -> None:
        self._bench = bench
        self._reader = reader

    def run(self, line: str) -> str:
        name, words = self.parse(line)
        if name in _NEED_POWER and not self._bench.power.is_on:
            raise InputError(f"The unit is off. Give `on` before `{name}`.")
        if name in _NEED_CONNECTION and not self._bench.power.connected:
            raise InputError(f"The unit is isolated. Give `connect` before `{name}`.")
        return str(getattr(self, f"do_{name}")(*words) or "")

    @classmethod
    def parse(cls, line: str) -> tuple[str, list[str]]:
        if len(line) > MAX_COMMAND:
            raise InputError(f"A command has at most {MAX_COMMAND} characters.")
        name, *words = line.split() or ["help"]
        command = getattr(cls, f"do_{name.lower()}", None)
        if command is None:
            raise InputError(f"There is no command {name!r}. The command `help` lists them.")
        try:
            inspect.signature(command).bind(*([] if inspect.ismethod(command) else [cls]), *words)
        except TypeError:
            raise InputError(f"Write: {command.__doc__}") from None
        return name.lower(), words

    @classmethod
    def do_help(cls) -> str:
        """help: this list"""
        docs = [method.__doc__ or "" for name, method in vars(cls).items() if name.startswith("do_")]
        return "\n".join(f"{usage:<26}{what}" for usage, _, what in (doc.partition(": ") for doc in docs))

    def do_on(self, volts: str = "") -> None:
        """on [VOLTS]: power, connect, and wait for an answer"""
        self._bench.power.on(self._volts(volts))
        self._bench.power.check_load()
        self._reader.wait_ready(6.0)

    def do_power(self, volts: str = "") -> None:
        """power [VOLTS]: power the socket only, or change its voltage"""
        power = self._bench.power
        power.on(self._volts(volts), isolated=not power.connected)

    def do_connect(self) -> None:
        """connect: raise SPS and close the bus switch"""
        self._bench.power.connect()
        self._bench.ports.wait_ready()

    def do_isolate(self) -> None:
        """isolate: open the bus switch and lower SPS"""
        self._bench.power.isolate()

    def do_off(self) -> None:
        """off: isolate, and switch off"""
        self._bench.power.off()

    def do_dip(self, milliseconds: str) -> None:
        """dip MS: interrupt the power"""
        self._bench.power.dip(_number(milliseconds, 0, 60_000) / 1000)

    def do_reset(self) -> None:
        """reset: pulse the reset line"""
        self._bench.pulse_reset()

    def do_port(self, bus: str) -> None:
        """port uart|i2c: move SPS, and wait for an answer there"""
        if bus not in BUSES:
            raise InputError("Write: port uart, or port i2c.")
        self._bench.ports.switch("i2c" if bus == "i2c" else "uart")
        self._reader.wait_ready()

    def do_lines(self) -> str:
        """lines: read the inputs, and the lines of your own"""
        bench = self._bench
        read = {"seated": bench.seated(), "icc": bench.icc() if bench.has("icc") else None}
        read |= {name: bench.line(name) for name in bench.fixture.slot(bench.slot).lines.own()}
        words = {True: "yes", False: "no", None: "not wired"}
        return ", ".join(f"{name}: {words[value]}" for name, value in read.items())

    def do_current(self) -> str:
        """current: read the supply"""
        current, volts = self._bench.supply.read_current(), self._bench.supply.read_volts()
        return f"{current.value:.2f} ± {current.uncertainty or 0:.2f} mA at {volts.value:.3f} V"

    def do_move(self, gap_mm: str) -> None:
        """move MM: take the card to this gap"""
        self._bench.stage.start_move(_number(gap_mm, 0, 1000))
        self._bench.stage.wait()

    def do_find(self) -> str:
        """find: look for the unit at each of its rates"""
        return str(self._reader.find())

    def do_select(self) -> str:
        """select: select the card"""
        return str(self._reader.find_card() or "no card")

    def do_read(self, block: str, kind: str = "a", key: str = "FFFFFFFFFFFF") -> str:
        """read BLOCK [a|b KEY]: read a block"""
        if kind.lower() not in ("a", "b") or not block.isdecimal():
            raise InputError("Write: read 4, or read 4 a A0A1A2A3A4A5.")
        secret = Key.a(key) if kind.lower() == "a" else Key.b(key)
        return self._reader.read_block(int(block), secret).hex(" ").upper()

    def do_send(self, *digits: str) -> str:
        """send HEX: send one command: its code and data"""
        try:
            command = bytes.fromhex("".join(digits))
        except ValueError:
            raise InputError("Write the code and data as hexadecimal bytes, such as: send 20 00") from None
        return "" if self._reader.raw(command) else "no reply"

    def do_wait(self, seconds: str) -> None:
        """wait SECONDS: do nothing"""
        self._bench.clock.sleep(_number(seconds, 0, 3600))

    def _volts(self, word: str) -> float | None:
        if not word:
            return None
        volts, most_v = _number(word, 0, 60), self._bench.ratings.max_v
        if not 0 < volts <= most_v:
            raise InputError(f"This module takes more than 0 and at most {most_v:g} V. Nothing was set.")
        return volts


def _number(word: str, low: float, high: float) -> float:
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{word!r} is not a number from {low:g} to {high:g}. Write it without a unit.")
    return number
