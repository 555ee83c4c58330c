"""Which quantities have moved by more than run-to-run noise and by more than can be resolved.

Some forty are compared at once, so Holm's weighted procedure shares one false-alarm rate among their t tests.
Times and distances come in steps and may show no noise at all, which is why a t test alone is not enough.

Failing to show a shift does not show that there is none. So each quantity is changed, unchanged or undecided.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from math import copysign
from statistics import fmean, median

from rig.firmware.snapshot import FEWEST_RUNS, Quantity
from rig.pages import number
from rig.record.cases import split_case
from rig.stats.significance import significant, t_test

FALSE_ALARM_RATE = 0.005
RULED_OUT = 1.25
"""A quantity is unchanged only if the runs rule out a shift of so many times its resolution.

At 1, no number of runs would decide a shift that is just as large as the resolution.
"""
_MISS_RATE = 0.025
"""The chance that one comparison rules out a shift of that size although it is there."""
_DRIFT = 0.01
"""A change of less than this share is never a shift, because a bench may drift so much between two days."""
_IGNORE_BELOW = {"icc_delay_*": 100.0}
"""ICC follows the module's own search for cards, whose phase is anywhere within its period."""


@dataclass(frozen=True)
class Shift:
    name: str
    before: Quantity
    now: Quantity
    was: float
    became: float
    resolution: float
    """The smallest shift that counts."""
    p: float
    may_hide_more: bool
    """The runs scatter too much to rule out a shift of RULED_OUT times the resolution."""
    changed: bool = False

    @property
    def size(self) -> float:
        return self.became - self.was

    @property
    def undecided(self) -> bool:
        """It is or may be larger than the bench resolves, but the runs cannot tell it from their scatter."""
        return not self.changed and (abs(self.size) > self.resolution or self.may_hide_more)

    @property
    def size_text(self) -> str:
        if abs(self.size) <= self.resolution / 100:
            return "none"
        share = f" ({100 * self.size / abs(self.was):+.1f} %)" if self.was else ""
        return f"{'+' if self.size > 0 else ''}{number(round(self.size, 6), 2)} {self.now.unit}{share}"

    @property
    def text(self) -> str:
        was, became = number(self.was), number(self.became)
        return f"{self.now.title}: {was} {self.now.unit} became {became} {self.now.unit}, {self.size_text}."

    @property
    def undecided_text(self) -> str:
        counts = f"With {len(self.before.values)} values before and {len(self.now.values)} now"
        if abs(self.size) > self.resolution:
            return f"{self.text} {counts}, this may be a shift or only scatter."
        hidden = f"{number(RULED_OUT * self.resolution, 2)} {self.now.unit}"
        return f"{self.text} {counts}, the scatter could hide a shift of {hidden}."


def find_shifts(
    before: Mapping[str, Quantity],
    now: Mapping[str, Quantity],
    ignore_below: Mapping[str, float],
    false_alarm_rate: float = FALSE_ALARM_RATE,
) -> list[Shift]:
    """Every quantity that both sides have often enough, changed or not, and any other that is undecided."""
    least = {**_IGNORE_BELOW, **ignore_below}
    shifts = [
        _test(name, before[name], quantity, _setting_for(name, least))
        for name, quantity in now.items()
        if name in before and (before[name].unit, before[name].kind) == (quantity.unit, quantity.kind)
    ]
    tested = [shift for shift in shifts if _has_enough(shift.before, shift.now)]
    weights = {shift.name: _weight(shift) for shift in tested}
    beyond_noise = significant({shift.name: shift.p for shift in tested}, weights, false_alarm_rate)
    return [
        replace(shift, changed=shift.name in beyond_noise and abs(shift.size) > shift.resolution)
        for shift in shifts
        if shift.name in weights or shift.undecided
    ]


def typical(quantity: Quantity) -> float:
    values, _ = _undisturbed(quantity)
    return min(values) if quantity.kind == "fastest" else median(values)


def _has_enough(before: Quantity, now: Quantity) -> bool:
    return min(len(before.values), len(now.values)) >= FEWEST_RUNS


def _weight(shift: Shift) -> int:
    """The main quantities get most of the false-alarm rate. Reply times are many, but have little noise."""
    return 10 if shift.now.kind == "reading" or shift.name.startswith("startup_") else 1


def _setting_for(name: str, least: Mapping[str, float]) -> float:
    measurement, _ = split_case(name)
    return next((least[glob] for glob in reversed(list(least)) if fnmatchcase(measurement, glob)), 0.0)


def _test(name: str, before: Quantity, now: Quantity, least: float) -> Shift:
    (old, old_u), (new, new_u) = _undisturbed(before), _undisturbed(now)
    was, became = typical(before), typical(now)
    # Two brackets differ only if they do not overlap. An instrument's error affects both builds alike.
    unresolved = max(old_u, new_u) if now.kind == "reading" else old_u + new_u
    resolution = max(unresolved, _DRIFT * abs(was), least)
    if not _has_enough(before, now):
        return Shift(name, before, now, was, became, resolution, p=1.0, may_hide_more=False)
    # Readings that are all equal still have noise; it is only too small to show.
    p = t_test(old, new, least_noise=max(unresolved / 20, 1e-9))
    return Shift(
        name, before, now, was, became, resolution, p, _may_hide(before, now, RULED_OUT * resolution)
    )


def _may_hide(before: Quantity, now: Quantity, size: float) -> bool:
    """Whether a true shift of this size, either way, could have given these values: two one-sided t tests."""
    # Scatter only lengthens a "fastest", so it cannot make a slower build look as fast as the baseline.
    # A resolution of zero, as for a rate of zero, leaves no size to rule out.
    if now.kind == "fastest" or not size:
        return False
    (old, _), (new, _) = _undisturbed(before, fewest=2), _undisturbed(now, fewest=2)
    size_seen = fmean(new) - fmean(old)
    if abs(size_seen) >= size:
        return True
    moved = [value + copysign(size, size_seen) for value in old]
    return t_test(moved, new, least_noise=1e-9) / 2 > _MISS_RATE


def _undisturbed(quantity: Quantity, fewest: int = FEWEST_RUNS) -> tuple[list[float], float]:
    """The values without the minority that a stall of the host has spoilt, and their uncertainty."""
    pairs = list(zip(quantity.values, quantity.uncertainties, strict=True))
    usual_u, middle = median(quantity.uncertainties), median(quantity.values)
    kept = pairs
    if quantity.kind == "bracket":
        kept = [(value, u) for value, u in pairs if u <= 1.5 * usual_u]
    elif quantity.kind == "fastest":
        kept = [(value, u) for value, u in pairs if value <= middle + u]
    return [value for value, _ in (kept if len(kept) >= fewest else pairs)], usual_u
