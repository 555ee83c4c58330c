"""The results of the randomly drawn cases. An escape here is reported, but does not fail the proof."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rig.proof.case_result import CaseResult
from rig.record.record import Verdict
from rig.virtual.generated import Malfunction

WHY_INCOMPLETE = (
    "These units were tested with no profile. Where a unit breaks only a guessed limit or goes a way that "
    "needs a profile to judge, the station says INCOMPLETE and asks for `rig learn`. That is no false fail."
)


@dataclass(frozen=True)
class Tally:
    """Defective units under one plan."""

    findings: list[CaseResult]

    @property
    def judged(self) -> int:
        return sum(not result.inconclusive for result in self.findings)

    @property
    def escapes(self) -> list[CaseResult]:
        return [result for result in self.findings if result.flaw == "escape"]

    @property
    def caught(self) -> int:
        return self.judged - len(self.escapes)

    def __str__(self) -> str:
        share = f" ({100 * self.caught / self.judged:.1f} %)" if self.judged else ""
        return f"{self.caught} of {self.judged}{share}"

    def as_json(self) -> dict[str, Any]:
        return {
            "defects": len(self.findings),
            "caught": self.caught,
            "escapes": len(self.escapes),
            "inconclusive": len(self.findings) - self.judged,
            "share_caught": self.caught / self.judged if self.judged else None,
        }


@dataclass(frozen=True)
class Survey:
    plans: tuple[str, ...]
    """The good units were tested by the first of these."""
    results: list[CaseResult]
    hidden: dict[str, Malfunction]

    def steady(self, plan: str) -> Tally:
        return Tally([each for each in self._of_kind("steady") if each.case.plan == plan])

    @property
    def by_rate(self) -> dict[float, dict[str, Tally]]:
        table: dict[float, dict[str, Tally]] = {}
        for each in self._of_kind("rated"):
            assert each.case.malfunction is not None
            row = table.setdefault(each.case.malfunction.rate, {plan: Tally([]) for plan in self.plans})
            row[each.case.plan].findings.append(each)
        return table

    @property
    def escaped(self) -> list[dict[str, CaseResult]]:
        """For each steady defect that got past a plan, what each plan made of it."""
        by_name: dict[str, dict[str, CaseResult]] = {}
        for each in self._of_kind("steady"):
            by_name.setdefault(each.case.name, {})[each.case.plan] = each
        return [row for row in by_name.values() if any(each.flaw for each in row.values())]

    @property
    def good(self) -> list[CaseResult]:
        return self._of_kind("kind")

    @property
    def false_fails(self) -> list[CaseResult]:
        return [each for each in self.good if each.flaw]

    @property
    def incomplete(self) -> list[CaseResult]:
        return [each for each in self.good if each.verdict == Verdict.INCOMPLETE]

    def as_json(self) -> dict[str, Any]:
        first = self.steady(self.plans[0])
        return {
            "plan": self.plans[0],
            "defects": len(first.findings),
            "escapes": len(first.escapes),
            "good_units": len(self.good),
            "false_fails": len(self.false_fails),
            "incomplete_good_units": len(self.incomplete),
            "inconclusive": sum(each.inconclusive for each in self.results),
            "plans": {
                plan: {**self.steady(plan).as_json(), "escaped": _listed(self.steady(plan).escapes)}
                for plan in self.plans
            },
            "rates": [
                {"rate": rate, "plan": plan, **tally.as_json()}
                for rate, row in self.by_rate.items()
                for plan, tally in row.items()
            ],
            "hidden": [
                {"name": name, "words": defect.words, "why": defect.hidden}
                for name, defect in self.hidden.items()
            ],
        }

    def _of_kind(self, kind: str) -> list[CaseResult]:
        return [result for result in self.results if result.case.kind == kind]


def _listed(escapes: Iterable[CaseResult]) -> list[dict[str, Any]]:
    return [
        {
            "name": each.case.name,
            "seed": each.case.options["seed"],
            "words": each.case.cause,
            "verdict": str(each.verdict),
            "reason": each.reason,
        }
        for each in escapes
    ]
