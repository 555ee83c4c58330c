"""The result of one case of a proof."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Self

from rig.proof.cases import Case
from rig.record.record import Outcome, Verdict
from rig.runner import Trial
from rig.virtual import FAULTS

_OUT_OF_TIME = "did not end within its time limit"
"""These words are in the reason both for a test's own time limit and for the supervisor's deadline."""


@dataclass(frozen=True)
class CaseResult:
    case: Case
    verdict: Verdict
    reason: str
    required: tuple[str, ...]
    failed: frozenset[str]
    abuses: tuple[str, ...]
    inconclusive: bool = False
    """The run ran out of real time. That depends on the computer's load, so it proves nothing."""

    @classmethod
    def of(cls, case: Case, trial: Trial) -> Self:
        record = trial.record
        outcomes = {each.name: each.outcome for each in record.measurements}
        failed = {name for name, outcome in outcomes.items() if outcome == Outcome.FAIL}
        # A unit that fell silent fails the step, and with it whatever the step had yet to measure.
        broken = (step for step in record.steps if step.outcome == Outcome.FAIL and step.message)
        for step in (step for step in broken if not failed.intersection(step.measures)):
            failed |= {name for name in step.measures if outcomes[name] == Outcome.NOT_RUN}
        late = [
            each for each in record.reasons if each.verdict == Verdict.ERROR and _OUT_OF_TIME in each.text
        ]
        reason = next((each.text for each in (*late, *record.reasons)), "")
        return cls(case, record.verdict, reason, tuple(outcomes), frozenset(failed), trial.abuses, bool(late))

    @property
    def label(self) -> str:
        return f"{self.case.name} ({self.case.plan})"

    @property
    def meant(self) -> set[str]:
        """The checks meant for the defect; none if any check will do."""
        check = self.case.check
        return {name for name in self.required if check != "*" and fnmatchcase(name, check)}

    @property
    def flaw(self) -> str:
        """What this case shows to be wrong with the plan; empty if nothing."""
        if self.inconclusive:
            return ""
        if self.case.kind in ("defect", "steady", "rated"):
            if self.verdict != Verdict.FAIL:
                return "escape"
            return "missed" if self.meant and not self.meant & self.failed else ""
        if self.case.kind == "fault":
            wrong_pass = self.verdict == Verdict.PASS and not FAULTS[self.case.name].may_pass
            return "misjudged" if wrong_pass or self.verdict == Verdict.FAIL else ""
        unjudged = self.case.kind == "kind" and self.verdict == Verdict.INCOMPLETE
        return "" if self.verdict == Verdict.PASS or unjudged else "false fail"
