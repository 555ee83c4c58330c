"""From an archive to the figures of each model and plan. Only first attempts count."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from itertools import compress
from statistics import median
from typing import Any

from rig.analysis.measurements import IN_HISTOGRAM, Measured, Place, measured
from rig.record.record import Verdict
from rig.stats.drift import Drift
from rig.store import Archive, Runs, Selection

_ALONE = "Other slots are steady: check this slot's contacts, card, stage and supply channel."
_TOGETHER = "Other slots moved too: check the units' lot and firmware, and what the slots share."
_ONLY = "Check the contacts, card, stage and supply, then the units' lot; a reference unit tells which."


@dataclass(frozen=True)
class Share:
    """The yield of a group of units, which belong to it by their first attempt."""

    group: str | None
    units: int
    first_pass: int
    final_pass: int
    station: str | None = None
    """Of a slot."""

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
    """Of passed units: a failure may end a run early."""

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
    plan: str
    first_at: datetime
    last_at: datetime
    total: Share
    by: dict[str, list[Share]]
    failures: list[Failure]
    cycle_time: CycleTime | None
    measurements: list[Measured]
    warnings: list[DriftWarning]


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
    """A selection that leaves ``simulated`` or ``kind`` open means real production: they are never mixed."""
    selection = replace(selection, simulated=bool(selection.simulated), kind=selection.kind or "production")
    first = replace(selection, first_attempts=True)
    products = [_product(archive, first, runs) for runs in archive.runs(first)]
    return Statistics(selection, archive.verdicts(replace(selection, first_attempts=False)), products)


def _product(archive: Archive, selection: Selection, runs: Runs) -> Product:
    places: dict[Place, list[int]] = defaultdict(list)
    for position, place in enumerate(zip(runs.station, runs.slot, strict=True)):
        places[place].append(position)
    places = dict(sorted(places.items()))
    measurements = [measured(series, places) for series in runs.series]
    by = _breakdown(runs)
    sums = (sum(getattr(share, name) for share in by["period"]) for name in ("first_pass", "final_pass"))
    total = Share(None, len(runs.serial), next(sums), next(sums))
    selection = replace(selection, model=runs.model, plan=runs.plan)
    return Product(
        runs.model,
        runs.plan,
        runs.started_at[0].astimezone(),
        runs.started_at[-1].astimezone(),
        total,
        by,
        _failures(archive, selection) if total.first_pass < total.units else [],
        _cycle_time(runs),
        measurements,
        [warning for one in measurements for warning in _warnings(one)],
    )


def _breakdown(runs: Runs) -> dict[str, list[Share]]:
    columns = (_periods(runs.started_at), runs.station, runs.slot, runs.lot, runs.firmware)
    counted = Counter(zip(*columns, runs.verdict, runs.final, strict=True))

    def shares(*axes: int) -> Iterable[tuple[tuple[Any, ...], list[int]]]:
        groups: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0, 0])
        for key, units in counted.items():
            group = groups[tuple(key[axis] for axis in axes)]
            for index, counts in enumerate((True, key[-2] == "PASS", key[-1] == "PASS")):
                group[index] += units * counts
        return groups.items()

    by = {
        name: [Share(key[0], units, first, final) for key, (units, first, final) in shares(axis)]
        for name, axis in (("period", 0), ("station", 1), ("lot", 3), ("firmware", 4))
    }
    by["station"].sort(key=lambda share: str(share.group))
    by["slot"] = [
        Share(str(slot), n, first, final, station)
        for (station, slot), (n, first, final) in sorted(shares(1, 2))
    ]
    return by


def _periods(times: Sequence[datetime]) -> list[str]:
    """Local hours, days or months, whichever gives a table that can be read."""
    span = times[-1] - times[0]
    form = "%Y-%m-%d %H:00" if span <= timedelta(1) else "%Y-%m-%d" if span <= timedelta(62) else "%Y-%m"

    def label(time: datetime) -> str:
        return time.astimezone().strftime(form)

    labels: list[str] = []
    while (start := len(labels)) < len(times):
        period = label(times[start])
        labels += [period] * (bisect_right(times, period, start + 1, key=label) - start)
    return labels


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
    advice = _ONLY if len(watched) == 1 else _ALONE if len(moved) == 1 else _TOGETHER
    return [
        DriftWarning(one.name, one.title, one.unit, slot.station, slot.slot, slot.drift, advice)
        for slot in moved
        if slot.drift
    ]


def _product_json(product: Product) -> dict[str, Any]:
    def share(one: Share) -> dict[str, Any]:
        given = {key: value for key, value in vars(one).items() if key != "station" or value is not None}
        return given | {"first_pass_yield": one.first_pass_yield, "final_yield": one.final_yield}

    def without_points(one: object) -> dict[str, Any]:
        return {key: value for key, value in vars(one).items() if key != "newest"}

    def measurement(one: Measured) -> dict[str, Any]:
        slots = [
            without_points(slot)
            | {"control": slot.control and asdict(slot.control), "drift": slot.drift and asdict(slot.drift)}
            for slot in one.slots
        ]
        return without_points(one) | {"capability": one.capability and asdict(one.capability), "slots": slots}

    return {
        "model": product.model,
        "plan": product.plan,
        "first_at": product.first_at.isoformat(),
        "last_at": product.last_at.isoformat(),
        **{key: value for key, value in share(product.total).items() if key != "group"},
        "by": {name: list(map(share, shares)) for name, shares in product.by.items()},
        "failures": list(map(asdict, product.failures)),
        "cycle_time": product.cycle_time and without_points(product.cycle_time),
        "measurements": list(map(measurement, product.measurements)),
        "warnings": list(map(asdict, product.warnings)),
    }
