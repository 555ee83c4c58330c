"""House limits from a pilot run, as a new file for an engineer to accept. Datasheet limits stay."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from statistics import median
from typing import Any

import tomlkit
from tomlkit.items import Table

from rig.analysis.study import TAKEN
from rig.errors import InputError
from rig.record.limits import Limit, LimitsFile
from rig.record.record import Measurement, Outcome, Record
from rig.stats.capability import FEWEST_FOR_CAPABILITY, mean_and_deviation, within
from rig.stats.robust import robust_sigma

MOST_UNITS = 2000
_FAR_OUT_SIGMAS = 6
_MOST_FAR_OUT = 0.1
_FEWEST_DISTINCT = 4
_LEAST_SPREAD_OF_U = 0.02
_HEADING = "# A proposal: review each note, set revision and accepted_by, then replace the limits file.\n"


@dataclass(frozen=True)
class Proposal:
    name: str
    unit: str
    old_low: float | None
    old_high: float | None
    low: float | None
    high: float | None
    n: int
    reason: str

    @property
    def changed(self) -> bool:
        return (self.low, self.high) != (self.old_low, self.old_high)


def propose(
    limits: LimitsFile, pilot: Iterable[Record], *, sigmas: float = 6, allow_wider: bool = False
) -> list[Proposal]:
    """One for each house limit with a low or a high. Failed units count too: a limit may have been wrong."""
    if not 3 <= sigmas <= 20:
        raise InputError("--sigmas must be from 3 to 20. At 3, one good unit in 370 would fail each limit.")
    house = {name: one for name, one in limits.limits.items() if one.source == "house" and one.is_range}
    taken: dict[str, list[Measurement]] = {name: [] for name in house}
    units, shared = 0, set()
    for record in pilot:
        units += 1
        for one in record.measurements:
            if one.name in house and one.outcome in TAKEN and one.unit == house[one.name].unit:
                taken[one.name].append(one.model_copy(update={"readings": ()}))
                shared |= {one.name for sample in one.readings if sample.case}
    if units < FEWEST_FOR_CAPABILITY:
        raise InputError(
            f"The selection has {units} unit(s), and a pilot run needs {FEWEST_FOR_CAPABILITY} or more. "
            "Test more, or check --plan, --since and --simulated."
        )
    return [
        _proposal(name, limit, taken[name], sigmas, allow_wider, shared=name in shared)
        for name, limit in house.items()
    ]


def proposed_file(text: str, proposals: Sequence[Proposal], origin: str) -> str:
    """The limits file's text with the changes, a new revision and no `accepted_by`. Comments are kept."""
    document: Any = tomlkit.parse(text.removesuffix("\n") + "\n")
    document["revision"] = document["revision"][:55] + "-proposed"
    document.pop("accepted_by", None)
    for one in proposals:
        if one.changed:
            table = document["limits"][one.name]
            note = f"{table.get('note', '')} Proposed from {origin}: {one.reason}".strip()
            keys = {"low": one.low, "high": one.high, "note": note}
            _update(table, {key: value for key, value in keys.items() if value is not None})
    return _HEADING + tomlkit.dumps(document)


def _proposal(
    name: str, limit: Limit, taken: list[Measurement], sigmas: float, allow_wider: bool, *, shared: bool
) -> Proposal:
    def result(reason: str, low: float | None = limit.low, high: float | None = limit.high) -> Proposal:
        return Proposal(name, limit.unit, limit.low, limit.high, low, high, len(taken), reason)

    if shared and limit.low is not None and limit.high is not None:
        # Two limits round each unit's worst case would fail its other cases.
        return result("Kept: several cases share it. `rig stats` shows the spread of each.")
    if any(one.at_least and one.outcome == Outcome.PASS for one in taken):
        return result('Kept: known only as "at least". Use a plan that measures it in full.')
    values = [float(one.value) for one in taken if isinstance(one.value, int | float) and not one.at_least]
    if len(values) < FEWEST_FOR_CAPABILITY:
        return result(f"Kept: fewer than {FEWEST_FOR_CAPABILITY} readings.")
    centre, far_out = median(values), _FAR_OUT_SIGMAS * robust_sigma(values)
    typical = [value for value in values if abs(value - centre) <= far_out]
    mean, s = mean_and_deviation(typical)
    spans = sorted(one.uncertainty or 0 for one in taken)
    uncertainty = spans[len(spans) * 9 // 10]
    if len(set(typical)) < _FEWEST_DISTINCT or s <= _LEAST_SPREAD_OF_U * uncertainty:
        return result("Kept: the readings are too coarse to show a spread.")
    if len(typical) < (1 - _MOST_FAR_OUT) * len(taken):
        return result("Kept: over a tenth of the units lie far from the rest. Find out why first.")
    # A reading passes only if value ± U is inside, so the limits make room for U.
    uncertainty = uncertainty if limit.decision == "guarded" else 0
    reach = sigmas * s + uncertainty
    low = None if limit.low is None else _rounded(mean - reach, reach, ROUND_FLOOR)
    high = None if limit.high is None else _rounded(mean + reach, reach, ROUND_CEILING)
    reason = f"mean {mean:.5g} ± ({sigmas:g} × s {s:.3g} + U {uncertainty:.2g}) of {len(typical)} units"
    reason += f", leaving out {len(taken) - len(typical)} far out." if len(typical) < len(taken) else "."
    passing = within(values, limit.low, limit.high)
    if rejected := len(passing) - len(within(passing, low, high)):
        reason += f" It would fail {rejected} more of them."
    ends = [end for end in (low, high) if end is not None]
    if within(ends, limit.low, limit.high) == ends:
        return result(reason, low, high)
    if allow_wider:
        return result(f"WIDER than before; {reason}", low, high)
    return result(f"Kept: the pilot needs wider limits (see --allow-wider); {reason}")


def _rounded(value: float, reach: float, direction: str) -> float:
    """Rounded at the second significant digit of ``reach``, the limit's distance from the mean."""
    step = Decimal(1).scaleb(math.floor(math.log10(reach)) - 1)
    rounded = Decimal(value).quantize(step, direction)
    return int(rounded) if step >= 1 else float(rounded)


def _update(table: Any, keys: dict[str, Any]) -> None:
    """tomlkit would add a key below the comments that end a table, but those introduce the next table."""
    lines = table.value.body if isinstance(table, Table) else []
    comments = []
    while lines and lines[-1][0] is None:
        comments.append(lines.pop())
    table.update(keys)
    lines.extend(reversed(comments))
