"""From an archive to the figures of each model and plan. Only first attempts count."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta
from itertools import compress
from operator import itemgetter
from statistics import median
from typing import Any

from rig.analysis.measurements import IN_HISTOGRAM, Measured, Place, measured
from rig.control.documents import Repair
from rig.control.ledger import Ledger
from rig.control.repairs import Remedy, remedies
from rig.record.cases import split_case
from rig.record.record import Verdict
from rig.stats.drift import Drift
from rig.store import Archive, Runs, Selection, Series

_ONE_SLOT_MOVED = "Other slots are steady: check this slot's contacts, card, stage and supply channel."
_SEVERAL_MOVED = "Other slots moved too: check the units' lot and firmware, and what the slots share."
_ONLY_SLOT = "Check the contacts, card, stage and supply, then the units' lot; a reference unit tells which."


@dataclass(frozen=True)
class Yield:
    """Of a group of units, such as a lot. A unit belongs to the group in which it had its first attempt."""

    group: str | None
    units: int
    first_pass: int
    final_pass: int
    """Units whose newest PASS or FAIL, wherever and whenever it was, is a PASS."""
    station: str | None = None
    """Set only where the group is a slot."""

    @property
    def first_pass_yield(self) -> float:
        return self.first_pass / self.units

    @property
    def final_yield(self) -> float:
        return self.final_pass / self.units


@dataclass(frozen=True)
class Failure:
    check: str
    title: str
    units: int


@dataclass(frozen=True)
class CycleTime:
    """Counts only the units that passed, because a failure may end a run early."""

    median_s: float
    p95_s: float
    longest_s: float
    newest: list[float]


@dataclass(frozen=True)
class DriftWarning:
    measurement: str
    title: str
    unit: str
    station: str
    slot: int
    drift: Drift
    advice: str


@dataclass(frozen=True)
class Product:
    model: str
    part_number: str
    """Empty for the bare module."""
    plan: str
    first_at: datetime
    last_at: datetime
    total: Yield
    by: dict[str, list[Yield]]
    failures: list[Failure]
    cycle_time: CycleTime | None
    measurements: list[Measured]
    warnings: list[DriftWarning]
    repairs: list[Remedy] = field(default_factory=list)
    """Of the units that failed in the selection, at any attempt."""

    @property
    def name(self) -> str:
        return f"{self.part_number} ({self.model})" if self.part_number else self.model


@dataclass(frozen=True)
class Statistics:
    selection: Selection
    runs: dict[Verdict, int]
    """Every run, retests too."""
    products: list[Product]

    def as_json(self) -> dict[str, Any]:
        return {
            "format": 1,
            "simulated": self.selection.simulated,
            "kind": self.selection.kind,
            "runs": self.runs,
            "products": [_product_json(product) for product in self.products],
        }


def summarise(archive: Archive, selection: Selection) -> Statistics:
    """Unless the selection asks for simulated or reference runs, only real production runs count."""
    selection = replace(selection, simulated=bool(selection.simulated), kind=selection.kind or "production")
    first = replace(selection, first_attempts=True)
    products = [_product(archive, first, runs) for runs in archive.runs(first)]
    return Statistics(selection, archive.verdicts(replace(selection, first_attempts=False)), products)


def _product(archive: Archive, selection: Selection, runs: Runs) -> Product:
    places: dict[Place, list[int]] = defaultdict(list)
    for position, place in enumerate(zip(runs.station, runs.slot, strict=True)):
        places[place].append(position)
    places = dict(sorted(places.items()))
    measurements = _measurements(runs, places)
    total = Yield(None, len(runs.serial), runs.verdict.count("PASS"), runs.final.count("PASS"))
    selection = replace(selection, model=runs.model, part_number=runs.part_number, plan=runs.plan)
    return Product(
        runs.model,
        runs.part_number,
        runs.plan,
        min(runs.started_at).astimezone(),
        max(runs.started_at).astimezone(),
        total,
        _yields(runs),
        _failures(archive, selection) if total.first_pass < total.units else [],
        _cycle_time(runs),
        measurements,
        [warning for one in measurements for warning in _warnings(one)],
        _repairs(archive, selection),
    )


def _repairs(archive: Archive, selection: Selection) -> list[Remedy]:
    unit = selection.model, selection.part_number, selection.simulated
    ledger = Ledger(archive)
    repairs = [one for one in ledger.entries(Repair) if (one.model, one.part_number, one.simulated) == unit]
    failures = replace(selection, first_attempts=False, verdict=Verdict.FAIL)
    failed = {(run.serial, run.cause) for run in archive.summaries(failures)} if repairs else set()
    return remedies(ledger, (one for one in repairs if (one.serial, one.check) in failed))


def _measurements(runs: Runs, places: dict[Place, list[int]]) -> list[Measured]:
    """A measurement's cases follow it, even if they first came in a later run."""
    families: dict[str, list[Series]] = defaultdict(list)
    for series in runs.series:
        families[split_case(series.name)[0]].append(series)
    return [
        measured(series, places, has_cases=series.name == name and any(one.name != name for one in family))
        for name, family in families.items()
        for series in family
    ]


def _yields(runs: Runs) -> dict[str, list[Yield]]:
    """By period, station, lot, firmware and slot."""
    columns = (_periods(runs.started_at), runs.station, runs.slot, runs.lot, runs.firmware)
    # Counting equal rows first keeps the loop below short, even for 100,000 runs.
    counted = Counter(zip(*columns, runs.verdict, runs.final, strict=True))

    def grouped(*axes: int) -> Iterable[tuple[Any, tuple[int, int, int]]]:
        groups: dict[Any, tuple[int, int, int]] = {}
        for (*row, first, final), count in counted.items():
            key = itemgetter(*axes)(row)
            units, first_pass, final_pass = groups.get(key, (0, 0, 0))
            first_pass += count if first == Verdict.PASS else 0
            final_pass += count if final == Verdict.PASS else 0
            groups[key] = units + count, first_pass, final_pass
        return groups.items()

    return {
        "period": [Yield(period, *counts) for period, counts in sorted(grouped(0))],
        "station": [Yield(station, *counts) for station, counts in sorted(grouped(1))],
        "lot": [Yield(lot, *counts) for lot, counts in grouped(3)],
        "firmware": [Yield(firmware, *counts) for firmware, counts in grouped(4)],
        "slot": [Yield(str(slot), *counts, station) for (station, slot), counts in sorted(grouped(1, 2))],
    }


def _periods(times: Sequence[datetime]) -> list[str]:
    """The period of each time: its local hour, day or month, chosen so that the table stays short."""
    # Runs come in the order in which they were made, which after a clock's jump is not that of their times.
    ordered = sorted(times)
    span = ordered[-1] - ordered[0]
    form = "%Y-%m-%d %H:00" if span <= timedelta(1) else "%Y-%m-%d" if span <= timedelta(62) else "%Y-%m"

    def label(time: datetime) -> str:
        return time.astimezone().strftime(form)

    starts, at = [], 0
    while at < len(ordered):
        starts.append(ordered[at])
        at = bisect_right(ordered, label(ordered[at]), at + 1, key=label)
    labels = list(map(label, starts))
    return [labels[bisect_right(starts, time) - 1] for time in times]


def _failures(archive: Archive, selection: Selection) -> list[Failure]:
    """Each failed unit counts once, under the check that decided its verdict."""
    titles: dict[str, str] = {}
    for record in archive.records(replace(selection, verdict=Verdict.FAIL), newest_first=True, limit=1):
        titles = {step.name: step.title for step in record.steps}
        titles |= {one.name: one.title for one in record.measurements}
    return [
        Failure(check, titles.get(check) or check or "Other", units)
        for check, units in archive.causes(selection)
    ]


def _cycle_time(runs: Runs) -> CycleTime | None:
    passed = list(compress(runs.duration_s, map("PASS".__eq__, runs.verdict)))
    if not (ordered := sorted(passed)):
        return None
    return CycleTime(
        median(ordered), ordered[math.ceil(0.95 * len(ordered)) - 1], ordered[-1], passed[-IN_HISTOGRAM:]
    )


def _warnings(one: Measured) -> list[DriftWarning]:
    watched = [slot for slot in one.slots if slot.watched]
    moved = [slot for slot in watched if slot.drift]
    advice = _ONLY_SLOT if len(watched) == 1 else _ONE_SLOT_MOVED if len(moved) == 1 else _SEVERAL_MOVED
    return [
        DriftWarning(one.name, one.title, one.unit, slot.station, slot.slot, slot.drift, advice)
        for slot in moved
        if slot.drift
    ]


def _product_json(product: Product) -> dict[str, Any]:
    def yield_json(one: Yield) -> dict[str, Any]:
        given = {key: value for key, value in vars(one).items() if key != "station" or value is not None}
        return given | {"first_pass_yield": one.first_pass_yield, "final_yield": one.final_yield}

    def without_points(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in fields if key != "newest"}

    return {
        "model": product.model,
        "part_number": product.part_number or None,
        "plan": product.plan,
        "first_at": product.first_at.isoformat(),
        "last_at": product.last_at.isoformat(),
        **{key: value for key, value in yield_json(product.total).items() if key != "group"},
        "by": {name: list(map(yield_json, yields)) for name, yields in product.by.items()},
        "failures": list(map(asdict, product.failures)),
        "repairs": list(map(asdict, product.repairs)),
        "cycle_time": product.cycle_time and asdict(product.cycle_time, dict_factory=without_points),
        "measurements": [asdict(one, dict_factory=without_points) for one in product.measurements],
        "warnings": list(map(asdict, product.warnings)),
    }
