"""A gauge study on the fixture: the order of its runs, and each measurement's result from their records."""

import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from rig.errors import InputError, StationError
from rig.record.cases import with_cases
from rig.record.record import Measurement, Outcome, Record, Verdict

_ATTEMPTS = 2
TAKEN = (Outcome.PASS, Outcome.FAIL, Outcome.UNDECIDED, Outcome.RECORDED)

T = TypeVar("T")
Readings = list[tuple[str, str, float]]
"""Part, appraiser and value."""


@dataclass(frozen=True)
class Turn:
    """One run of a study. An appraiser is an operator, a slot, or both."""

    serial: str
    operator: str
    slot: int
    trial: int

    @property
    def appraiser(self) -> str:
        return f"{self.operator} at slot {self.slot}".lstrip()


@dataclass(frozen=True)
class StudyResult(Generic[T]):
    name: str
    unit: str
    result: T | None
    remark: str = ""


def turns(
    serials: Sequence[str], operators: Sequence[str], slots: Sequence[int], trials: int, name: str
) -> list[Turn]:
    """Each appraiser gets the parts in another order, so that drift is not taken for a part's effect."""
    for what, given in (("--serial", serials), ("--operator", operators), ("--slot", slots)):
        if len(set(given)) < len(given):
            raise InputError(f"A value of {what} is given twice. Give each once.")
    chance = random.Random(name)
    return [
        Turn(serial, operator, slot, trial)
        for trial in range(1, trials + 1)
        for operator in operators
        for slot in slots
        for serial in chance.sample(serials, len(serials))
    ]


def conduct(
    name: str, order: Sequence[Turn], stored: Iterable[Record], run: Callable[[Turn, dict[str, str]], Record]
) -> dict[Turn, Record]:
    """Run each turn that ``stored`` lacks, so that a study of the same name goes on where it was stopped."""
    done = {
        Turn(record.serial, record.operator, record.slot, int(record.conditions["gauge trial"])): record
        for record in stored
        if record.conditions.get("gauge study") == name and _counts(record)
    }
    for turn in order:
        attempts = 0
        while turn not in done:
            record = run(turn, {"gauge study": name, "gauge trial": str(turn.trial)})
            attempts += 1
            if _counts(record):
                done[turn] = record
            elif attempts == _ATTEMPTS:
                cause = record.reasons[0].text if record.reasons else ""
                raise StationError(
                    f"{turn.serial} gave {record.verdict} twice. {cause} "
                    f"Put that right, then go on with --study {name}"
                )
    return {turn: done[turn] for turn in order}


def analyse(
    records: dict[Turn, Record], method: Callable[[Readings, Measurement], T]
) -> list[StudyResult[T]]:
    """One result for each quantity and each of its cases. Sweeps get none."""
    taken = {
        turn: {one.name: one for one in with_cases(record.measurements)} for turn, record in records.items()
    }
    results: list[StudyResult[T]] = []
    for limit in list(taken.values())[-1].values():
        is_number = limit.equals is None and not isinstance(limit.value, bool | str)
        if not is_number or limit.x_axis or limit.outcome == Outcome.WAIVED:
            continue
        found = {turn: by_name[limit.name] for turn, by_name in taken.items() if limit.name in by_name}
        readings = [
            (turn.serial, turn.appraiser, float(one.value))
            for turn, one in found.items()
            if isinstance(one.value, int | float) and one.outcome in TAKEN and one.unit == limit.unit
        ]
        remark = ""
        if any(one.at_least for one in found.values()):
            remark = 'known only as "at least" in this plan'
        elif missing := len(records) - len(readings):
            remark = f"not taken in {missing} of {len(records)} runs"
        result = None if remark else method(readings, limit)
        results.append(StudyResult(limit.name, limit.unit, result, remark))
    return results


def _counts(record: Record) -> bool:
    """A part near a limit may be undecided, and belongs in the study; a run that was cut short does not."""
    if record.verdict != Verdict.INCOMPLETE:
        return record.verdict != Verdict.ERROR
    return all(reason.check for reason in record.reasons)
