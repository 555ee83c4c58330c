"""One measurement across a line: its capability, and a control chart for each slot."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, islice

from rig.stats.capability import (
    CAPABLE,
    FEWEST_FOR_CAPABILITY,
    Capability,
    ControlLimits,
    capability,
    control_limits,
    within,
)
from rig.stats.drift import BASELINE, FEWEST, Drift, baseline_size, find_drift
from rig.store import Series

CHARTED = 100
IN_HISTOGRAM = 2000
# Where more than this share read only "at least", the exact values are the low ones and would mislead.
_MOST_CENSORED = 0.01
_FEWEST_FOR_LIMITS = 10

Place = tuple[str, int]


@dataclass(frozen=True)
class SlotChart:
    station: str
    slot: int
    watched: bool
    """It has enough readings for drift to show."""
    control: ControlLimits | None
    drift: Drift | None
    newest: list[float] = field(repr=False)


@dataclass(frozen=True)
class Measured:
    name: str
    title: str
    unit: str
    low: float | None
    high: float | None
    source: str
    limits_changed: bool
    n: int
    censored: int
    capability: Capability | None
    remark: str
    """Why there is no index, or what to bear in mind; a fixed sentence, so that it can be translated."""
    worst_of_cases: bool
    """Each value is that of the run's worst case. The cases are listed too."""
    slots: list[SlotChart]
    newest: list[float] = field(repr=False)

    @property
    def printed_n(self) -> int:
        """The readings behind the indices; with no indices, all of them."""
        return self.n if self.capability else self.n + self.censored

    @property
    def marginal(self) -> bool:
        found = self.capability
        indices = (found.cpk, found.ppk) if found and found.n >= FEWEST_FOR_CAPABILITY else ()
        return any(index is not None and index < CAPABLE for index in indices)


def printed_index(value: float | None) -> str:
    if value is None:
        return "–"
    return "> 99" if value > 99 else f"{value:.2f}"


def measured(series: Series, places: Mapping[Place, Sequence[int]], *, has_cases: bool = False) -> Measured:
    """``places`` gives the positions of each slot's runs."""
    # A tuple, because the statistics call math.dist, which would copy a list.
    values = tuple(filterfalse(math.isnan, series.by_run))
    usable = bool(values) and series.censored <= _MOST_CENSORED * (len(values) + series.censored)
    found = capability(values, series.low, series.high) if usable else None
    slots = [_slot_chart(series, place, runs) for place, runs in places.items()] if usable else []
    return Measured(
        series.name,
        series.title,
        series.unit,
        series.low,
        series.high,
        series.source,
        series.limits_changed,
        len(values),
        series.censored,
        found,
        _remark(found, series),
        has_cases and (series.low, series.high) != (None, None),
        [slot for slot in slots if slot.newest],
        list(values[-IN_HISTOGRAM:]) if usable else [],
    )


def _remark(found: Capability | None, series: Series) -> str:
    if found is None:
        return "Known only as “at least”." if series.censored else "Never measured."
    if series.low is None and series.high is None:
        return "Recorded, not judged."
    if found.n > 1 and not found.sigma_overall:
        return "Not computable: no spread."
    return "Too few readings to rely on." if found.n < FEWEST_FOR_CAPABILITY else ""


def _slot_chart(series: Series, place: Place, runs: Sequence[int]) -> SlotChart:
    def first(count: int, positions: Iterable[int]) -> list[float]:
        return list(islice(filterfalse(math.isnan, map(series.by_run.__getitem__, positions)), count))

    oldest, newest = first(2 * BASELINE, runs), first(CHARTED, reversed(runs))[::-1]
    size = baseline_size(len(oldest))
    drift = find_drift(oldest[:size], newest[size - len(oldest) :], series.low, series.high)
    watched = len(oldest) >= FEWEST
    # Readings outside the limits are left out, or one early defect would widen the control limits.
    typical = within(oldest[:size] if watched else oldest, series.low, series.high)
    control = control_limits(typical) if len(typical) >= _FEWEST_FOR_LIMITS else None
    return SlotChart(*place, watched, control, drift, newest)
