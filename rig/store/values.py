"""Measured values as columns, which is how statistics over 100,000 runs stay quick without NumPy."""

import json
import math
import sys
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import filterfalse, groupby
from operator import itemgetter
from typing import Any

from rig.record.cases import case_title, split_case
from rig.store.rows import AT_LEAST

COLUMNS = (
    "r.model, r.plan, v.layout, v.packed, r.started_at, "
    "r.serial, r.station, r.slot, r.lot, r.firmware, r.duration_s, r.verdict, r.part_number"
)


@dataclass(frozen=True)
class Series:
    """One quantity, or one case of it. Title and limits are those of the newest run."""

    name: str
    title: str
    unit: str
    low: float | None
    high: float | None
    source: str
    by_run: "array[float]"
    """One value for each run; NaN where it was not taken, or is known only as "at least"."""
    limits_changed: bool = False

    @cached_property
    def censored(self) -> int:
        """The runs in which it is known only as "at least"."""
        return self.by_run.tobytes().count(AT_LEAST if sys.byteorder == "little" else AT_LEAST[::-1])

    @cached_property
    def values(self) -> list[float]:
        """The values that exist, oldest first."""
        return list(filterfalse(math.isnan, self.by_run))


@dataclass(frozen=True)
class Runs:
    """The runs of one model, part number and plan, oldest first. Every column has one entry for each run."""

    model: str
    part_number: str
    plan: str
    series: Sequence[Series]
    started_at: Sequence[datetime]
    serial: Sequence[str]
    station: Sequence[str]
    slot: Sequence[int]
    lot: Sequence[str | None]
    firmware: Sequence[str | None]
    duration_s: Sequence[float]
    verdict: Sequence[str]
    final: Sequence[str]
    """The newest PASS or FAIL of the run's unit in the whole archive; without one, the run's own verdict."""


def as_columns(
    rows: Iterable[Sequence[Any]], layouts: Callable[[int], str], time: Callable[[Any], datetime]
) -> list[Runs]:
    """From rows of COLUMNS and the final verdict, oldest first."""
    groups: dict[tuple[str, str, str], list[Sequence[Any]]] = {}
    for key, stretch in groupby(rows, itemgetter(0, 12, 1)):
        groups.setdefault(key, []).extend(stretch)
    return [
        Runs(
            model,
            part_number,
            plan,
            _series(group, layouts),
            list(map(time, map(itemgetter(4), group))),
            *(list(map(itemgetter(column), group)) for column in (*range(5, 12), 13)),
        )
        for (model, part_number, plan), group in sorted(groups.items())
    ]


def _series(rows: list[Sequence[Any]], layouts: Callable[[int], str]) -> list[Series]:
    # A measurement whose unit changed is another series.
    columns: dict[tuple[str, str], array[float]] = {}
    newest: dict[tuple[str, str], list[Any]] = {}
    changed = set()
    parsed = {key: json.loads(layouts(key)) for key in set(map(itemgetter(2), rows))}
    start = 0
    for key, stretch in groupby(rows, itemgetter(2)):
        blobs = list(map(itemgetter(3), stretch))
        block = array("d", b"".join(blobs))
        if sys.byteorder == "big":
            block.byteswap()
        for offset, entry in enumerate(parsed[key]):
            name = entry[0], entry[2]
            if name not in columns:
                columns[name] = array("d", [math.nan]) * len(rows)
            elif newest[name][3:5] != entry[3:5]:
                changed.add(name)
            newest[name] = entry
            columns[name][start : start + len(blobs)] = block[offset :: len(parsed[key])]
        start += len(blobs)
    return [
        Series(
            name,
            case_title(title, split_case(name)[1]),
            unit,
            low,
            high,
            source,
            columns[key],
            key in changed,
        )
        for key, (name, title, unit, low, high, source) in newest.items()
    ]
