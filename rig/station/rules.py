"""The line's rules. All that they know comes from the store, so a restart forgets nothing."""

from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from fnmatch import fnmatchcase
from typing import Literal

from rig.errors import InputError
from rig.record.record import Record, Verdict
from rig.settings.line import LineSettings
from rig.store import Selection, Store
from rig.text import joined, phrase

Reference = Literal["good", "bad"]

ALREADY_PASSED = "This unit has already passed."
RETEST = "This unit has failed before."
REFERENCE_DUE: dict[Reference, str] = {
    "good": "Test the known-good reference unit in this slot first.",
    "bad": "Test the known-bad reference unit in this slot first.",
}
_RESUMED = "line-resumed"
_REPLAYED_RUNS = 1000


class Refused(InputError):
    """A scan or a request that the state of the line does not allow. Nothing was powered."""


@dataclass(frozen=True)
class Shift:
    """Units count once, by their first PASS or FAIL. Reference units do not count."""

    since: datetime
    passed: int
    failed: int
    retests: int
    unjudged: int

    @property
    def units(self) -> int:
        return self.passed + self.failed


@dataclass
class _Streak:
    """A slot's errors and failures in a row. INCOMPLETE is ignored, and an ERROR resets no failures."""

    errors: int = 0
    cause: str = ""
    failed: set[str] = field(default_factory=set)
    stop: str = ""


def shift_start(shifts: list[str], now: datetime) -> datetime:
    """`now` and the answer are local times without a zone, as on the factory's wall."""
    starts = [time.fromisoformat(text.zfill(5)) for text in shifts]
    days = (now.date(), now.date() - timedelta(days=1))
    return max(begin for day in days for start in starts if (begin := datetime.combine(day, start)) <= now)


class Rules:
    """Of one model and plan at one station. Simulated and real runs never see each other."""

    def __init__(
        self, store: Store, settings: LineSettings, *, station: str, model: str, plan: str, simulated: bool
    ) -> None:
        self._store = store
        self._settings = settings
        self._units = Selection(model=model, plan=plan, simulated=simulated, kind="production")
        self._here = replace(self._units, station=station)
        self._streaks: dict[int, _Streak] = {}

    def shift_start(self) -> datetime:
        return shift_start(self._settings.shifts, datetime.now())

    def shift(self) -> Shift:
        since = self.shift_start()
        runs = self._store.verdicts(replace(self._here, since=since))
        first = self._store.verdicts(replace(self._here, since=since, first_attempts=True))
        passed, failed = first[Verdict.PASS], first[Verdict.FAIL]
        retests = max(0, runs[Verdict.PASS] + runs[Verdict.FAIL] - passed - failed)
        return Shift(since, passed, failed, retests, runs[Verdict.ERROR] + runs[Verdict.INCOMPLETE])

    def admit(self, serial: str, slot: int) -> str:
        """Raises Refused, or returns a warning, which may be empty. A reference unit is always admitted."""
        if self.reference(serial):
            return ""
        if stop := self.stop(slot):
            raise Refused(stop)
        if due := self.references_due(slot):
            raise Refused(REFERENCE_DUE[due[0]])
        runs = self._store.summaries(replace(self._units, serial=serial), newest_first=True, limit=200)
        judged = [run.verdict for run in runs if run.verdict in (Verdict.PASS, Verdict.FAIL)][::-1]
        if Verdict.FAIL in judged and len(judged) - judged.index(Verdict.FAIL) > self._settings.max_retests:
            passed = ALREADY_PASSED if judged[-1] == Verdict.PASS else ""
            raise Refused(joined([passed, "No retest is left for this unit. Hand it to the line leader."]))
        if not judged:
            return ""
        return ALREADY_PASSED if judged[-1] == Verdict.PASS else RETEST

    def last_serial(self, slot: int) -> str:
        """Of the unit last tested in this slot, which may still be in its socket, however long ago."""
        recent = replace(self._here, kind=None, plan=None, slot=slot)
        return "".join(run.serial for run in self._store.summaries(recent, newest_first=True, limit=1))

    def reference(self, serial: str) -> Reference | None:
        if serial in self._settings.reference_good:
            return "good"
        return "bad" if serial in self._settings.reference_bad else None

    def as_expected(self, serial: str, verdict: str, cause: str | None) -> bool:
        """Whether the station told the truth about this reference unit."""
        if self.reference(serial) == "good":
            return verdict == Verdict.PASS
        return verdict == Verdict.FAIL and fnmatchcase(cause or "", self._settings.reference_bad_check or "*")

    def references_due(self, slot: int) -> list[Reference]:
        """The newest PASS or FAIL of each kind in this shift counts, so a wrong one blocks the slot again."""
        named: dict[Reference, list[str]] = {
            "good": self._settings.reference_good,
            "bad": self._settings.reference_bad,
        }
        right = self._references_right(slot)
        return [kind for kind, serials in named.items() if serials and not right.get(kind)]

    def distrusts(self, slot: int) -> bool:
        return any(kind and not right for kind, right in self._references_right(slot).items())

    def _references_right(self, slot: int) -> dict[Reference | None, bool]:
        """For each kind that has been judged in this shift, whether its newest verdict was the true one."""
        if not (self._settings.reference_good or self._settings.reference_bad):
            return {}
        runs = self._store.summaries(
            replace(self._here, kind="reference", slot=slot, since=self.shift_start())
        )
        return {
            self.reference(run.serial): self.as_expected(run.serial, run.verdict, run.cause)
            for run in runs
            if run.verdict in (Verdict.PASS, Verdict.FAIL)
        }

    def stop(self, slot: int) -> str:
        """Why the slot is stopped; empty if it is not."""
        return self._streak(slot).stop

    def note(self, record: Record) -> None:
        """Count a run that has just ended, whether or not it could be stored."""
        if record.kind == "production" and record.slot in self._streaks:
            self._count(self._streaks[record.slot], record.serial, record.verdict, cause_of(record))

    def resume(self, slot: int, name: str) -> None:
        """Lift a stop. Who did so is signed into the store, and the runs before it no longer count."""
        if not (stop := self.stop(slot)):
            raise Refused("This slot is not stopped.")
        newest = next(self._store.summaries(newest_first=True, limit=1), None)
        body = {"format": 1, "by": name, "stop": stop, "after_record": newest.sequence if newest else 0}
        self._store.add_document(_RESUMED, self._key(slot), body)
        self._streaks[slot] = _Streak()

    def _key(self, slot: int) -> str:
        here = self._here
        return f"{here.station}/{here.model}/{here.plan}/{slot}{'/simulated' * bool(here.simulated)}"

    def _streak(self, slot: int) -> _Streak:
        if slot not in self._streaks:
            resumed = self._store.documents(_RESUMED, self._key(slot))
            after = resumed[-1].body["after_record"] if resumed else 0
            runs = self._store.summaries(
                replace(self._here, slot=slot), newest_first=True, limit=_REPLAYED_RUNS
            )
            streak = _Streak()
            for run in reversed(list(runs)):
                if run.sequence > after:
                    self._count(streak, run.serial, run.verdict, run.cause)
            self._streaks[slot] = streak
        return self._streaks[slot]

    def _count(self, streak: _Streak, serial: str, verdict: str, cause: str | None) -> None:
        if verdict == Verdict.INCOMPLETE:
            return
        most_errors, most_failures = self._settings.stop_after_errors, self._settings.stop_after_failures
        streak.errors = streak.errors + 1 if verdict == Verdict.ERROR else 0
        if verdict == Verdict.PASS or (verdict == Verdict.FAIL and (cause or "") != streak.cause):
            streak.cause, streak.failed = cause or "", set()
        if verdict == Verdict.FAIL and len(streak.failed) < most_failures:
            streak.failed.add(serial)
        if 0 < most_errors <= streak.errors:
            streak.stop = phrase(
                "The station had {count} errors in a row. Call the test engineer.", count=most_errors
            )
        elif 0 < most_failures <= len(streak.failed):
            streak.stop = phrase(
                "The same check failed {count} units in a row. Call the line leader.", count=most_failures
            )
        else:
            streak.stop = ""


def cause_of(record: Record) -> str:
    return record.reasons[0].check if record.reasons else ""
