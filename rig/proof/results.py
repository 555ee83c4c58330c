"""All the results of a proof, and what they mean for the plan."""

from dataclasses import dataclass
from typing import Any

from rig.proof.case_result import CaseResult
from rig.proof.survey import Survey
from rig.virtual import Defect

_MOST_INCONCLUSIVE_SHARE = 0.1


@dataclass(frozen=True)
class Proof:
    model: str
    plan: str | None
    results: list[CaseResult]
    out_of_scope: list[tuple[Defect, str]]
    blind_spots: list[Defect]
    generated: Survey | None = None

    @property
    def runs(self) -> list[CaseResult]:
        """The catalogue's results, and those of the drawn cases."""
        return self.results + (self.generated.results if self.generated else [])

    @property
    def inconclusive(self) -> list[CaseResult]:
        return [result for result in self.runs if result.inconclusive]

    @property
    def undecided(self) -> bool:
        """So many runs were inconclusive that the lack of a problem proves nothing."""
        return len(self.inconclusive) > _MOST_INCONCLUSIVE_SHARE * len(self.runs)

    def of_kind(self, kind: str) -> list[CaseResult]:
        return [result for result in self.results if result.case.kind == kind]

    def flawed(self, flaw: str) -> list[CaseResult]:
        return [result for result in self.results if result.flaw == flaw]

    @property
    def checks(self) -> list[str]:
        return list(dict.fromkeys(name for result in self.of_kind("defect") for name in result.required))

    @property
    def unproven(self) -> list[str]:
        """Checks that no defect made fail. Nothing shows that they work."""
        failed = {name for result in self.of_kind("defect") for name in result.failed}
        return [name for name in self.checks if name not in failed]

    @property
    def problems(self) -> list[str]:
        """One line for each thing that keeps the proof from holding."""
        lines = []
        for result in self.runs:
            case, subject = result.case, result.label
            if result.flaw == "missed":
                caught_by = ", ".join(sorted(result.failed)) or result.reason
                lines.append(f"Missed: {subject} got past {case.check}, and was caught only by {caught_by}")
            elif result.flaw and not case.malfunction:
                said = result.reason or case.cause
                lines.append(f"{result.flaw.capitalize()}: {subject} was {result.verdict}. {said}")
            lines += [f"Abuse: {subject}: {abuse}" for abuse in result.abuses[:1]]
        return lines

    def as_json(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "simulated": True,
            "defects": len(self.of_kind("defect")),
            "escapes": len(self.flawed("escape")),
            "good_units": len(self.of_kind("good")),
            "control_units": len(self.of_kind("control")),
            "false_fails": len(self.flawed("false fail")),
            "missed_by_their_check": len(self.flawed("missed")),
            "station_faults": len(self.of_kind("fault")),
            "misjudged": len(self.flawed("misjudged")),
            "abuses": sum(bool(result.abuses) for result in self.runs),
            "inconclusive": len(self.inconclusive),
            "inconclusive_runs": [each.label for each in self.inconclusive],
            "problems": self.problems,
            "unproven_checks": self.unproven,
            "out_of_scope": [defect.name for defect, _ in self.out_of_scope],
            "blind_spots": [defect.name for defect in self.blind_spots],
            **({"generated": self.generated.as_json()} if self.generated else {}),
        }
