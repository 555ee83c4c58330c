"""A slot's lines by name and meaning, whatever their pins and polarity."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Self

from rig.bench.best_effort import each_of
from rig.bench.interfaces import Clock, Devices, Edge, Pin, Pins, StampedPins, Trace, no_trace
from rig.bench.wiring import Line, LinesConfig, OwnLine
from rig.errors import CannotMeasure, StationError
from rig.text import joined, phrase

# The safe state, in the order that it is entered: nothing may feed the unit when its power goes.
SAFE_OUTPUTS = {
    "bus_enable": False,
    "sps": False,
    "reset": False,
    "bus_select": False,
    "power": False,
    "meter_bypass": True,
}
INPUTS = ("seated", "icc")


class Lines:
    """True is active: powered, UART, card present, held in reset, I2C, connected, seated, bypassed."""

    def __init__(
        self,
        pins: Pins | None,
        wired: Mapping[str, Line],
        driven: Mapping[str, bool],
        clock: Clock,
        trace: Trace,
    ) -> None:
        self._pins = pins
        self._wired = wired
        self._driven: dict[str, bool | None] = dict(driven)
        self._seen: dict[str, bool] = {}
        self._clock = clock
        self._trace = trace

    @classmethod
    def none(cls, clock: Clock) -> Self:
        return cls(None, {}, {}, clock, no_trace)

    @classmethod
    def claim(
        cls,
        config: LinesConfig,
        devices: Devices,
        trace: Trace,
        outputs: Mapping[str, bool] | None = None,
        inputs: Collection[str] = (),
    ) -> Self:
        """Take those of the lines that the fixture has, each output as given. By default, a run's lines."""
        present = config.wired()
        if outputs is None:
            outputs = _own_safe_outputs(config.own()) | SAFE_OUTPUTS
            inputs = [*INPUTS, *config.own()]
        driven = {name: active for name, active in outputs.items() if name in present}
        wired = {name: present[name] for name in [*driven, *inputs] if name in present}
        if not wired:
            return cls.none(devices.clock)
        pins = devices.pins(
            config.backend,
            {wired[name].place: wired[name].level(active) for name, active in driven.items()},
            [line.place for name, line in wired.items() if name not in driven],
        )
        for name, active in driven.items():
            trace("line", name, _word(active))
        return cls(pins, wired, driven, devices.clock, trace)

    def has(self, name: str) -> bool:
        return name in self._wired

    def driven(self, name: str) -> bool | None:
        """What an output was last set to; None after a write that failed."""
        return self._driven[name]

    def set(self, name: str, active: bool) -> Edge:
        pins, pin = self._find(name)
        before = self._clock.now()
        if self._driven[name] == active:
            return Edge(before, before)
        self._driven[name] = None
        pins.write(pin, self._wired[name].level(active))
        edge = Edge(before, self._clock.now())
        self._driven[name] = active
        self._trace("line", name, _word(active))
        return edge

    def set_own(self, name: str, active: bool) -> Edge:
        self._find(name)
        if not (isinstance(self._wired[name], OwnLine) and name in self._driven):
            refused = (
                "The plan set the {name} line, which is an input or the station's own. Correct the plan."
            )
            raise StationError(phrase(refused, name=name))
        return self.set(name, active)

    def make_own_safe(self) -> None:
        each_of(*(partial(self.set, name, active) for name, active in _own_safe_outputs(self._wired).items()))

    def get(self, name: str) -> bool:
        pins, pin = self._find(name)
        active = pins.read(pin) == self._wired[name].level(True)
        if name not in self._driven and self._seen.get(name) != active:
            self._seen[name] = active
            self._trace("line", name, _word(active))
        return active

    def last_edge(self, name: str) -> float | None:
        pins, pin = self._find(name)
        return pins.last_edge(pin) if isinstance(pins, StampedPins) else None

    def fence(self) -> None:
        """Read any line, as a barrier: a virtual bench answers only once it has sent all that is due."""
        if self._wired:
            self.get(next(iter(self._wired)))

    def check(self) -> None:
        for name, line in self._wired.items():
            active = self.get(name)
            if name in self._driven and active != self._driven[name]:
                wrong = "The {name} line (pin {pin}) is not at the level that it was set to."
                remedy = "Look for a short, or for another program that uses the pin."
                raise StationError(joined([phrase(wrong, name=name, pin=line.pin), remedy]))

    def close(self) -> None:
        if self._pins is not None:
            self._pins.close()

    def _find(self, name: str) -> tuple[Pins, Pin]:
        if self._pins is None or name not in self._wired:
            raise CannotMeasure(
                phrase("This fixture has no {name} line. Wire it, or waive the check.", name=name)
            )
        return self._pins, self._wired[name].place


def _own_safe_outputs(lines: Mapping[str, Line]) -> dict[str, bool]:
    own = {name: line for name, line in lines.items() if isinstance(line, OwnLine)}
    return {name: line.safe == line.active for name, line in own.items() if line.safe}


def _word(active: bool) -> str:
    return "on" if active else "off"
