"""Which quantities have moved by more than run-to-run noise and by more than can be resolved.

Some forty are compared at once, so Holm's weighted procedure shares one false-alarm rate among their t tests.
Times and distances come in steps and may show no noise at all, which is why a t test alone is not enough.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from statistics import median

from rig.firmware.snapshot import FEWEST_RUNS, Quantity
from rig.pages import number
from rig.stats.significance import significant, t_test

FALSE_ALARM_RATE = 0.005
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
    changed: bool = False

    @property
    def size(self) -> float:
        return self.became - self.was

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


def find_shifts(
    before: Mapping[str, Quantity], now: Mapping[str, Quantity], ignore_below: Mapping[str, float]
) -> list[Shift]:
    """Every quantity that both sides have often enough, changed or not."""
    least = {**_IGNORE_BELOW, **ignore_below}
    tested = [
        _test(name, before[name], quantity, _setting_for(name, least))
        for name, quantity in now.items()
        if name in before
        and (before[name].unit, before[name].kind) == (quantity.unit, quantity.kind)
        and min(len(before[name].values), len(quantity.values)) >= FEWEST_RUNS
    ]
    weights = {shift.name: _weight(shift) for shift in tested}
    beyond_noise = significant({shift.name: shift.p for shift in tested}, weights, FALSE_ALARM_RATE)
    return [
        replace(shift, changed=shift.name in beyond_noise and abs(shift.size) > shift.resolution)
        for shift in tested
    ]


def typical(quantity: Quantity) -> float:
    values, _ = _undisturbed(quantity)
    return min(values) if quantity.kind == "fastest" else median(values)


def _weight(shift: Shift) -> int:
    """The main quantities get most of the false-alarm rate. Reply times are many, but have little noise."""
    return 10 if shift.now.kind == "reading" or shift.name.startswith("startup_") else 1


def _setting_for(name: str, least: Mapping[str, float]) -> float:
    return next((least[glob] for glob in reversed(list(least)) if fnmatchcase(name, glob)), 0.0)


def _test(name: str, before: Quantity, now: Quantity, least: float) -> Shift:
    (old, old_u), (new, new_u) = _undisturbed(before), _undisturbed(now)
    was, became = typical(before), typical(now)
    # Two brackets differ only if they do not overlap. An instrument's error affects both builds alike.
    unresolved = max(old_u, new_u) if now.kind == "reading" else old_u + new_u
    resolution = max(unresolved, _DRIFT * abs(was), least)
    # Readings that are all equal still have noise; it is only too small to show.
    p = t_test(old, new, least_noise=max(unresolved / 20, 1e-9))
    return Shift(name, before, now, was, became, resolution, p)


def _undisturbed(quantity: Quantity) -> tuple[list[float], float]:
    """The values without the minority that a stall of the host has spoilt, and their uncertainty."""
    pairs = list(zip(quantity.values, quantity.uncertainties, strict=True))
    usual_u, middle = median(quantity.uncertainties), median(quantity.values)
    kept = pairs
    if quantity.kind == "bracket":
        kept = [(value, u) for value, u in pairs if u <= 1.5 * usual_u]
    elif quantity.kind == "fastest":
        kept = [(value, u) for value, u in pairs if value <= middle + u]
    return [value for value, _ in (kept if len(kept) >= FEWEST_RUNS else pairs)], usual_u
