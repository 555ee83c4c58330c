"""A lot beside its supplier's earlier lots. New firmware or a shifted value suggests a substitution."""

import statistics
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rig.lots import switching
from rig.lots.tally import LotStatus, lot_status
from rig.record.cases import with_cases
from rig.stats.robust import is_shifted
from rig.store import Archive, Selection, Series

EARLIER_LOTS = 10


@dataclass(frozen=True)
class Comparison:
    series: Series
    values: list[float]
    earlier: list[float]
    shifted: bool

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    @property
    def earlier_median(self) -> float | None:
        return statistics.median(self.earlier) if self.earlier else None


@dataclass(frozen=True)
class Background:
    """A closed lot compared with its supplier's history up to the time of its closing."""

    standing: switching.Standing
    earlier: list[LotStatus]
    comparisons: list[Comparison]
    firmware: list[str]
    earlier_firmware: list[str]

    @property
    def new_firmware(self) -> list[str]:
        return [text for text in self.firmware if self.earlier_firmware and text not in self.earlier_firmware]


def background_of(archive: Archive, status: LotStatus) -> Background:
    assert status.closing
    lot = status.lot
    events = switching.history(archive, lot.supplier, lot.model, status.simulated)
    events = [event for event in events if switching.order_of(event) <= status.closing.order]
    others = [event[0].id for event in events if isinstance(event, tuple) and event[0].id != lot.id]
    earlier = [lot_status(archive, other) for other in others[-EARLIER_LOTS:]]
    comparisons = compare(archive, status, earlier)
    return Background(
        switching.standing(events), earlier, comparisons, _firmware_of([status]), _firmware_of(earlier)
    )


def compare(archive: Archive, lot: LotStatus, earlier: Sequence[LotStatus]) -> list[Comparison]:
    """One for each number measured on this lot, from the runs that counted."""
    before = [_values(archive, other) for other in earlier]
    first = next((archive.get(run.id) for run in lot.units.values()), None)
    uncertainties = {each.name: each.uncertainty for each in with_cases(first.measurements)} if first else {}
    comparisons = []
    for key, (series, values) in _values(archive, lot).items():
        pooled = [value for other in before if key in other for value in other[key][1]]
        shifted = is_shifted(values, pooled, uncertainties.get(series.name) or 0)
        comparisons.append(Comparison(series, values, pooled, shifted))
    return comparisons


def _firmware_of(lots: Sequence[LotStatus]) -> list[str]:
    return sorted({run.firmware for lot in lots for run in lot.units.values() if run.firmware})


def _values(archive: Archive, status: LotStatus) -> dict[tuple[str, str], tuple[Series, list[float]]]:
    lot = status.lot
    selection = Selection(lot=lot.id, model=lot.model, plan=lot.test_plan, simulated=status.simulated)
    counted = {(run.serial, run.started_at, run.verdict) for run in status.units.values()}
    found = {}
    for runs in archive.runs(selection):
        keys = zip(runs.serial, runs.started_at, runs.verdict, strict=True)
        places = [at for at, key in enumerate(keys) if key in counted]
        for series in runs.series:
            counted_only = replace(series, by_run=array("d", (series.by_run[at] for at in places)))
            values = counted_only.values
            # If most units read only "at least", the exact values are those of failures, and would mislead.
            if len(values) > counted_only.censored:
                found[series.name, series.unit] = (series, values)
    return found
