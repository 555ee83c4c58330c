"""The ``measure`` fixture: how a plan hands a value to the verdict."""

import difflib
import fnmatch
import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from rig.errors import CannotMeasure, UnitError
from rig.plugin.asserts import without_reprs
from rig.plugin.attachments import Attachments
from rig.plugin.log import RunLog
from rig.reading import Reading
from rig.record import events as ev
from rig.record.judge import flaw, judge
from rig.record.record import Measurement, Outcome, Point, Sample, Value
from rig.record.sweeps import MOST_POINTS, at_point, settled
from rig.record.units import converted, convertible
from rig.text import phrase, storable

_TRIES = 3
_MAX_TEXT = 1000
_ACCEPTED = (Outcome.PASS, Outcome.RECORDED)


class UnfitLimit(ValueError):
    """A limit's unit does not fit the reading. For a user's own test, that shows only when it runs."""


class Bounds(NamedTuple):
    low: float | None
    high: float | None
    equals: Value | None
    unit: str


class Tally:
    """The run's limits, and what has been read against them so far."""

    def __init__(self, start: ev.Start) -> None:
        self.limits = {limit.name: limit for limit in (*start.record.measurements, *start.unwanted)}
        self.wanted = [limit.name for limit in start.record.measurements if limit.outcome != Outcome.WAIVED]
        self.allowed = start.allowed
        self.test_units = start.test_units
        self.samples: list[tuple[str, Sample]] = []
        self.sweep_points = 0
        self.on_reading: Callable[[str, Sample], None] = lambda name, sample: None
        """Called once the reading is in the journal. The debugger may stop there."""

    def matching(self, patterns: Iterable[str]) -> list[str]:
        found = {name for pattern in patterns for name in fnmatch.filter(self.wanted, pattern)}
        return [name for name in self.wanted if name in found] if found else []


class Measure:
    """Judges values against the limits file and journals them. A value out of limits needs no ``assert``."""

    def __init__(self, tally: Tally, log: RunLog) -> None:
        self._tally = tally
        self._log = log
        self._attachments = Attachments(log)

    def __call__(
        self,
        name: str,
        value: Value | Reading,
        *,
        uncertainty: float | None = None,
        at_least: bool = False,
        detail: str = "",
        x: float | None = None,
    ) -> bool:
        """Add a reading, and say whether it was accepted. One that this run does not want is dropped.

        For a sweep, call it for each point, with that point's ``x``.
        """
        limit = self._limit(name)
        if not self.wants(name):
            return True
        if isinstance(value, Reading):
            given = value.uncertainty if uncertainty is None else uncertainty
            value = Reading(
                value.value, given, value.unit, value.at_least or at_least, detail or value.detail
            )
        sample = self._judged(self._at(limit, x), _as_reading(value, uncertainty, at_least, detail))
        self._keep(name, sample)
        return sample.outcome in _ACCEPTED

    def until_decided(
        self, name: str, procedure: Callable[[], Value | Reading], *, x: float | None = None
    ) -> bool:
        """Measure up to three times while the reading straddles a limit. Does nothing unless it is wanted."""
        limit = self._limit(name)
        if not self.wants(name):
            return True
        for tries_left in reversed(range(_TRIES)):
            point = self._at(limit, x)
            try:
                sample = self._judged(point, _as_reading(procedure()))
            except CannotMeasure:
                raise
            except UnitError as error:
                self._keep(name, self._sample(None, Outcome.FAIL, detail=str(error), x=point.x))
                raise
            again = sample.outcome == Outcome.UNDECIDED and tries_left > 0
            self._keep(name, sample.model_copy(update={"repeated": again}))
            if not again:
                break
        return sample.outcome in _ACCEPTED

    def wants(self, name: str) -> bool:
        """Whether the limits file requires it of this plan, with any opt-in given and no waiver."""
        return name in self._tally.wanted

    def limit(self, name: str) -> Bounds:
        """A built-in test's limit comes in that test's unit, whichever unit the file gives it in."""
        limit = self._limit(name)
        unit = self._tally.test_units.get(name) or limit.unit
        if unit == limit.unit or limit.equals is not None:
            return Bounds(limit.low, limit.high, limit.equals, limit.unit)
        low, high = (end and converted(end, limit.unit, unit) for end in (limit.low, limit.high))
        return Bounds(low, high, None, unit)

    def note(self, text: str) -> None:
        """A remark for the certificate."""
        self._log.add(ev.Noted(text=_text(text)))

    def covered(self, condition: str, values: Iterable[str]) -> None:
        """The values of one condition under which the unit has worked, for the certificate."""
        self._log.add(ev.Covered(condition=_text(condition), values=tuple(map(_text, values))))

    def point(self, plot: str, series: str, x: float, y: float, uncertainty: float | None = None) -> None:
        """A point of the certificate's "current" or "distance" plot."""
        self._log.add(ev.Plotted(point=Point(plot=plot, series=series, x=x, y=y, uncertainty=uncertainty)))

    def firmware(self, text: str) -> None:
        """The version text that the unit gave."""
        self._log.add(ev.FirmwareRead(text=_text(text)))

    def attach(self, name: str, content: bytes | str | Path) -> None:
        """Store bytes, text or a file with the record, under a file name such as "scope.png"."""
        self._attachments.add(name, content)

    def _limit(self, name: str) -> Measurement:
        if name not in self._tally.limits:
            close = difflib.get_close_matches(str(name), self._tally.limits, 1)
            remedy = f"Did you mean {close[0]!r}?" if close else "Add it there."
            raise LookupError(f"the limits file has no {name!r}. {remedy}")
        return self._tally.limits[name]

    def _at(self, limit: Measurement, x: object) -> Measurement:
        """The limit for one more reading, which for a sweep depends on x."""
        if limit.x_axis is None:
            if x is None:
                return limit
            raise UnfitLimit(
                phrase("{name} was given an x, but its limit has no `x_axis`. Add one.", name=limit.name)
            )
        place = _built_in(x)
        if isinstance(place, bool) or not isinstance(place, int | float) or not abs(place) < 1e300:
            raise UnfitLimit(
                phrase(
                    "{name} is a sweep, so each reading needs a finite number as `x=`, and one had {x}.",
                    name=limit.name,
                    x=without_reprs(repr(x))[:60],
                )
            )
        self._tally.sweep_points += 1
        if self._tally.sweep_points > MOST_POINTS:
            raise UnfitLimit(
                phrase("the sweeps of one run may have {count} points in all. Take fewer.", count=MOST_POINTS)
            )
        return at_point(limit, settled(place, limit.x_axis))

    def _judged(self, limit: Measurement, reading: Reading) -> Sample:
        if wrong := flaw(limit, reading.value, reading.uncertainty):
            return self._sample(None, Outcome.ERROR, detail=wrong, x=limit.x)
        reading = _in_unit(reading, limit)
        outcome = judge(limit, reading.value, reading.uncertainty, reading.at_least)
        if outcome == Outcome.FAIL and (allowed := self._tally.allowed.get(limit.name)):
            wider = limit.model_copy(update={"low": allowed[0], "high": allowed[1]})
            if judge(wider, reading.value, reading.uncertainty, reading.at_least) != Outcome.FAIL:
                outcome = Outcome.UNDECIDED
        value = _text(reading.value) if isinstance(reading.value, str) else reading.value
        return self._sample(
            value,
            outcome,
            reading.detail,
            uncertainty=reading.uncertainty,
            at_least=reading.at_least,
            x=limit.x,
        )

    def _sample(self, value: Value | None, outcome: Outcome, detail: str, **more: Any) -> Sample:
        return Sample(
            value=value,
            outcome=outcome,
            detail=_text(detail),
            at_s=self._log.now_s(),
            step=self._log.step,
            **more,
        )

    def _keep(self, name: str, sample: Sample) -> None:
        self._tally.samples.append((name, sample))
        self._log.add(ev.Measured(name=name, sample=sample))
        self._tally.on_reading(name, sample)


def _as_reading(
    value: Any, uncertainty: float | None = None, at_least: bool = False, detail: str = ""
) -> Reading:
    reading = value if isinstance(value, Reading) else Reading(value, uncertainty, "", at_least, detail)
    return replace(reading, value=_built_in(reading.value), uncertainty=_built_in(reading.uncertainty))


def _built_in(value: Any) -> Any:
    """A Decimal, a Fraction or a NumPy number as Python's own."""
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real | Decimal) else value


def _in_unit(reading: Reading, limit: Measurement) -> Reading:
    if not reading.unit or reading.unit == limit.unit:
        return reading
    # A limit with no unit is refused too, or else 0.5 s would pass a limit of 100 that was meant in ms.
    if not convertible(reading.unit, limit.unit):
        raise UnfitLimit(
            phrase(
                "{name} was read in {unit}, but its limit has {has}. Correct `{key}` in the limits file.",
                name=limit.name,
                key=f"limits.{limit.name}.unit",
                unit=reading.unit,
                has=f'`unit = "{limit.unit}"`' if limit.unit else "no `unit`",
            )
        )
    scaled = partial(converted, given=reading.unit, needed=limit.unit)
    uncertainty = None if reading.uncertainty is None else scaled(reading.uncertainty)
    return replace(reading, value=scaled(reading.value), uncertainty=uncertainty)


def _text(text: object) -> str:
    return without_reprs(storable(str(text), _MAX_TEXT))
