"""Capability of a column in any table."""

from dataclasses import dataclass
from itertools import groupby

from rig.errors import InputError
from rig.sheets.readings.columns import TableFile, read_column
from rig.stats.capability import (
    FEWEST_FOR_CAPABILITY,
    Capability,
    ControlLimits,
    capability,
    check_limits,
    control_limits,
)


@dataclass(frozen=True)
class TableCapability:
    capability: Capability
    control: ControlLimits | None
    """Of an individuals chart; None with subgroups."""
    beyond_control: list[int]
    """Which values, counted from 1."""
    notes: list[str]


def table_capability(
    file: TableFile,
    name: str,
    low: float | None,
    high: float | None,
    *,
    subgroup: str | None = None,
    subgroup_size: int | None = None,
) -> TableCapability:
    check_limits(low, high)
    if low is None and high is None:
        raise InputError("Capability needs a limit. Give --low, --high or both.")
    if subgroup and subgroup_size:
        raise InputError("Give --subgroup or --subgroup-size, not both.")
    column = read_column(file, name, [subgroup] if subgroup else [], (low, high))
    values, notes = column.values, column.notes
    if len(values) < 2:
        raise InputError(f"{file.path}: the column {name!r} has only one number. A spread needs at least 2.")
    subgroups = []
    if subgroup:
        pairs = sorted(zip(column.labels, values, strict=True))
        subgroups = [[value for _, value in group] for _, group in groupby(pairs, lambda pair: pair[0])]
    elif subgroup_size:
        if any(note.endswith("no value.") for note in notes):
            raise InputError(
                f"{file.path} has rows with no value, which would shift the subgroups. Use --subgroup."
            )
        subgroups = [values[start : start + subgroup_size] for start in range(0, len(values), subgroup_size)]
    found = capability(values, low, high, subgroups)
    if found.cpk is None:
        notes.append("Not computable: the values have no spread. Measure with a finer resolution.")
    elif found.n < FEWEST_FOR_CAPABILITY:
        notes.append(f"With fewer than {FEWEST_FOR_CAPABILITY} values the indices are rough.")
    control = None if subgroups or found.cpk is None else control_limits(values)
    beyond = [
        at for at, value in enumerate(values, 1) if control and not control.lower <= value <= control.upper
    ]
    return TableCapability(found, control, beyond, notes)
