"""What an exception out of a test says about the unit, the station or the plan."""

import re
import traceback
from dataclasses import dataclass
from pathlib import Path

import pytest

from rig.errors import CannotMeasure, FatalUnitError, InputError, NotDone, StationError, UnitError
from rig.modules.errors import NotOffered
from rig.plugin.watch import STOPPED, OutOfTime
from rig.record.record import Reason, Verdict
from rig.text import sentence, storable

_MAX_TEXT = 2000
_TELL_THE_ENGINEER = "The unit was not judged; tell the test engineer."
_EQUIP = "Equip the fixture, or waive the measurement in the fixture file with a reason."
_WAIVE = "Waive the check, or take the plans that `rig init` writes now; then run `rig learn`."
_ASSERTS_FOR_THE_PLAN = ("_pytest.outcomes", "_pytest.raises", "_pytest.python_api")


@dataclass(frozen=True)
class Blame:
    reason: Reason
    ends_run: bool = False
    plan_only: bool = False
    """A mistake in the plan's own code, which says nothing against what was measured before it."""


def leaves(error: BaseException) -> list[BaseException]:
    """pytest groups the errors of several teardowns."""
    if isinstance(error, BaseExceptionGroup):
        return [leaf for each in error.exceptions for leaf in leaves(each)]
    return [error]


def blame(error: BaseException, step: str, title: str, *, in_fixture: bool = False) -> Blame:
    said = storable(str(error).strip()[:_MAX_TEXT])
    if isinstance(error, pytest.FixtureLookupError):
        said = f"there is no fixture `{error.argname}`"

    def because(verdict: Verdict, text: str, hint: str = "", check: str = step) -> Reason:
        return Reason(verdict=verdict, check=check, text=sentence(text), hint=hint)

    if isinstance(error, KeyboardInterrupt | pytest.exit.Exception):
        return Blame(because(Verdict.INCOMPLETE, said or STOPPED, check=""), ends_run=True)
    if isinstance(error, StationError | InputError):
        hint = "" if "rig doctor" in said else "The unit was not judged; run `rig doctor`."
        return Blame(because(Verdict.ERROR, said, hint), ends_run=True)
    if isinstance(error, NotOffered):
        return Blame(because(Verdict.INCOMPLETE, f"{title}: {said}", _WAIVE))
    if isinstance(error, UnitError):
        return Blame(because(Verdict.FAIL, f"{title}: {said}"), ends_run=isinstance(error, FatalUnitError))
    if isinstance(error, CannotMeasure):
        hint = "Test the unit again." if isinstance(error, NotDone) else _EQUIP
        return Blame(because(Verdict.INCOMPLETE, f"{title}: {said}", hint))
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
        return Blame(because(Verdict.INCOMPLETE, f"{title} was skipped: {said or 'no reason given'}"))
    if isinstance(error, AssertionError | pytest.fail.Exception) and not _in_station_code(error):
        text = f"{title}: {_denied(said)}"
        if in_fixture:
            # As in pytest itself: what a fixture asserts is a condition of the test, not its finding.
            return Blame(because(Verdict.ERROR, text, _TELL_THE_ENGINEER), plan_only=True)
        return Blame(because(Verdict.FAIL, text))
    if isinstance(error, OutOfTime):
        return Blame(because(Verdict.ERROR, f"{title} {said}", _TELL_THE_ENGINEER), ends_run=True)
    hint = f"Tell the test engineer: {type(error).__name__} at {_place(error)}."
    reason = because(Verdict.ERROR, f"{title}: the plan has a bug: {said or type(error).__name__}", hint)
    return Blame(reason, ends_run=True, plan_only=not isinstance(error, OSError))


def _denied(said: str) -> str:
    """From pytest's account of an assert. Where that says only False, its next line says of what."""
    claim = said.partition("\n")[0].removeprefix("assert ")
    if source := re.match(r"assert (?:False|None)\n \+ +where \w+ = (.*)", said):
        claim = source[1]
    if asked := re.match(r"""ask\((['"])(.*?)\1[,)]""", claim):
        return f"the operator answered no to “{asked[2]}”"
    return f"this does not hold: {claim or 'a check of the plan'}"


def _in_station_code(error: BaseException) -> bool:
    """A broken invariant of the station, or pytest's complaint about the plan, is not the unit's fault."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    while frames and frames[-1].f_globals.get("__name__") in _ASSERTS_FOR_THE_PLAN:
        frames.pop()
    module = frames[-1].f_globals.get("__name__", "") if frames else ""
    return bool(module.partition(".")[0] in ("rig", "_pytest"))


def _place(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    in_plan = [frame for frame in frames if Path(frame.filename).name.startswith("test_")] or frames
    return f"{Path(in_plan[-1].filename).name}:{in_plan[-1].lineno}" if in_plan else "an unknown place"
