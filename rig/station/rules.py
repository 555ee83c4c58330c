"""The line's rules. All that they know comes from the store, so a restart forgets nothing."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from fnmatch import fnmatchcase
from typing import Literal

from rig.control.documents import Repair
from rig.control.ledger import Ledger
from rig.control.life import JUDGED, Life, life_of
from rig.control.repairs import has_retest
from rig.errors import InputError, RigError
from rig.record.record import Record, Verdict
from rig.scan import ScanError, read_serial
from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.store import Selection, Store, Summary, confirmed_after
from rig.text import joined, phrase

Reference = Literal["good", "bad"]

ALREADY_PASSED = "This unit has already passed."
RETEST = "This unit has failed before."
REFERENCE_DUE: dict[Reference, str] = {
    "good": "Test the known-good reference unit in this slot first.",
    "bad": "Test the known-bad reference unit in this slot first.",
}
CHECK_FAILED = "A reference unit gave the wrong verdict. Call the test engineer."
_STOPPED, _RESUMED = "line-stopped", "line-resumed"
_REPLAYED_RUNS = 1000
# A run from further in the future than this was stamped by a wrong clock, and belongs to no shift.
_CLOCK_STEP = timedelta(minutes=10)


class Refused(InputError):
    """A scan or a request that the state of the line does not allow. Nothing was powered."""


class ForTheLeader(Refused):
    """A refusal that follows from the unit's own past."""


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
    resumes: int = 0
    """How often the slot had been resumed when this streak began."""


def shift_start(shifts: list[str], now: datetime) -> datetime:
    """`now` and the answer are local times without a zone, as on the factory's wall."""
    starts = [time.fromisoformat(text.zfill(5)) for text in shifts]
    days = (now.date(), now.date() - timedelta(days=1))
    return max(begin for day in days for start in starts if (begin := datetime.combine(day, start)) <= now)


class Rules:
    """Of one model and plan at one station. Simulated and real runs never see each other."""

    def __init__(
        self,
        store: Store,
        settings: LineSettings,
        *,
        station: str,
        model: str,
        plan: str,
        simulated: bool,
        part_number: str = "",
    ) -> None:
        self._store = store
        self._ledger = Ledger(store)
        self._settings = settings
        runs = Selection(model=model, plan=plan, simulated=simulated, kind="production")
        self._units = replace(runs, part_number=part_number)
        self._here = replace(runs, station=station)
        """This station's runs of every product: a faulty slot stays faulty when the product changes."""
        self._streaks: dict[int, _Streak] = {}
        self._references: dict[int, tuple[datetime, list[Summary]]] = {}
        """For each slot, its reference runs as they were read in that minute. Shifts begin on the minute."""

    def shift_start(self) -> datetime:
        return shift_start(self._settings.shifts, datetime.now())

    def shift(self) -> Shift:
        since = self.shift_start()
        runs = self._store.verdicts(self._since(since))
        first = self._store.verdicts(replace(self._since(since), first_attempts=True))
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
        # Few units have a repair, and it is found by its key, so most scans need no more than that.
        if self._ledger.entries(Repair, key=serial) and (scrapped := self._life(serial).scrapped):
            raise ForTheLeader(
                joined(["This unit was scrapped. Hand it to the line leader.", scrapped.in_words])
            )
        judged = self._judged(serial)
        passed = bool(judged) and judged[-1].verdict == Verdict.PASS
        if self._at_limit(serial, judged):
            said = "No retest is left for this unit. Hand it to the line leader."
            raise ForTheLeader(joined([ALREADY_PASSED if passed else "", said]))
        if not judged:
            return ""
        return ALREADY_PASSED if passed else RETEST

    def at_limit(self, serial: str) -> bool:
        """Whether the unit has used up its retests, and any that a repair or a supervisor gave it."""
        return self._at_limit(serial, self._judged(serial))

    def wants(self, serial: str, slot: int) -> bool:
        """Whether the slot is open to units or, for a reference unit, waits for that kind."""
        if kind := self.reference(serial):
            return kind in self.references_due(slot)
        return not (self.stop(slot) or self.references_due(slot))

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
        right = {self.reference(run.serial): self._right(run) for run in self._reference_runs(slot)}
        return [kind for kind, serials in named.items() if serials and not right.get(kind)]

    def stop(self, slot: int) -> str:
        """Why the slot is stopped; empty if it is not. Only `resume` lifts a stop."""
        return self._streak(slot).stop

    def note(self, record: Record) -> None:
        """Count a run that has just ended, whether or not it could be stored."""
        self.read_afresh()
        streak = self._streaks.get(record.slot)
        if streak is None or streak.stop:
            return
        if record.kind == "production":
            self._count(streak, record.serial, record.verdict, cause_of(record))
        elif record.verdict in JUDGED and not self.as_expected(
            record.serial, record.verdict, cause_of(record)
        ):
            streak.stop = CHECK_FAILED
        self._keep_stop(record.slot, streak)

    def resume(self, slot: int, name: str) -> None:
        """Lift a stop. Who did so is signed into the store, and the runs before it no longer count."""
        streak = self._streak(slot)
        if not streak.stop:
            raise Refused("This slot is not stopped.")
        newest = next(self._store.summaries(newest_first=True, limit=1), None)
        body = {
            "format": 1,
            "by": name,
            "stop": streak.stop,
            "after_record": newest.sequence if newest else 0,
        }
        self._store.add_document(_RESUMED, self._key(slot), body)
        self._streaks[slot] = _Streak(resumes=streak.resumes + 1)

    def read_afresh(self) -> None:
        self._references.clear()

    def _judged(self, serial: str) -> list[Summary]:
        runs = self._store.summaries(replace(self._units, serial=serial), newest_first=True, limit=200)
        return [run for run in runs if run.verdict in JUDGED][::-1]

    def _at_limit(self, serial: str, judged: list[Summary]) -> bool:
        verdicts = [run.verdict for run in judged]
        since_failure = len(verdicts) - verdicts.index(Verdict.FAIL) if Verdict.FAIL in verdicts else 0
        return since_failure > self._settings.max_retests and not has_retest(self._life(serial), judged)

    def _life(self, serial: str) -> Life:
        return life_of(self._ledger, serial, bool(self._units.simulated))

    def _since(self, start: datetime) -> Selection:
        return replace(self._here, since=start, until=datetime.now() + _CLOCK_STEP)

    def _reference_runs(self, slot: int) -> list[Summary]:
        """This shift's that ended in PASS or FAIL, oldest first, but none whose date is in doubt."""
        if not (self._settings.reference_good or self._settings.reference_bad):
            return []
        minute, known = datetime.now().replace(second=0, microsecond=0), self._references.get(slot)
        if not known or known[0] != minute:
            after = confirmed_after(self._store)
            runs = self._store.summaries(
                replace(self._since(self.shift_start()), kind="reference", slot=slot)
            )
            judged = [run for run in runs if run.verdict in JUDGED and self.reference(run.serial)]
            known = self._references[slot] = minute, [run for run in judged if run.sequence > after]
        return known[1]

    def _right(self, run: Summary) -> bool:
        return self.as_expected(run.serial, run.verdict, run.cause)

    def _keep_stop(self, slot: int, streak: _Streak) -> None:
        """Signed into the store, so that no run made while the station is off can undo it."""
        if streak.stop:
            # Where the store is what failed, the stop still holds until the station ends.
            with suppress(RigError):
                body = {"format": 1, "stop": streak.stop, "resumes": streak.resumes}
                self._store.add_document(_STOPPED, self._key(slot), body)

    def _key(self, slot: int) -> str:
        here = self._here
        return f"{here.station}/{here.model}/{here.plan}/{slot}{'/simulated' * bool(here.simulated)}"

    def _streak(self, slot: int) -> _Streak:
        if slot not in self._streaks:
            self._streaks[slot] = self._replayed(slot)
        return self._streaks[slot]

    def _replayed(self, slot: int) -> _Streak:
        resumed = self._store.documents(_RESUMED, self._key(slot))
        streak, after = _Streak(resumes=len(resumed)), resumed[-1].body["after_record"] if resumed else 0
        for stopped in self._store.documents(_STOPPED, self._key(slot))[-1:]:
            if stopped.body["resumes"] == streak.resumes:
                return replace(streak, stop=stopped.body["stop"])
        runs = self._store.summaries(replace(self._here, slot=slot), newest_first=True, limit=_REPLAYED_RUNS)
        for run in reversed(list(runs)):
            if run.sequence > after:
                self._count(streak, run.serial, run.verdict, run.cause)
        if any(run.sequence > after and not self._right(run) for run in self._reference_runs(slot)):
            streak.stop = CHECK_FAILED
        self._keep_stop(slot, streak)
        return streak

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


def check_references(settings: Settings) -> None:
    """InputError for a reference unit that is listed otherwise than a scan would read it."""
    reading = settings.serial.model_copy(update={"s_prefix": False})
    for serial in (*settings.line.reference_good, *settings.line.reference_bad):
        with suppress(ScanError):
            if read_serial(serial, reading).serial == serial:
                continue
        raise InputError(
            f"No scan gives the reference unit {serial!r}. Write it under [line] as [serial] reads it."
        )
