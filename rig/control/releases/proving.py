"""The proof of what is to be released, and which defects it lets through that were caught before."""

import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rig.control.releases.bundle import Bundle
from rig.control.releases.making import Draft
from rig.errors import InputError
from rig.profile.file import profile_path
from rig.proof import Proof, prove
from rig.proof.campaign import run_cases
from rig.proof.case_result import CaseResult
from rig.record.record import ProvenCoverage, Verdict
from rig.runner import VirtualLine, content

_GOOD_UNITS = 20
_MOST_LINES = 20


@dataclass(frozen=True)
class Proven:
    proof: Proof
    caught_before: set[str] | None
    """Among the defects that escape now. None if the earlier plans could not be run."""

    @property
    def escapes(self) -> list[CaseResult]:
        return self.proof.flawed("escape")

    @property
    def false_fails(self) -> list[CaseResult]:
        return self.proof.flawed("false fail")

    @property
    def coverage(self) -> ProvenCoverage:
        proof, defects = self.proof, self.proof.of_kind("defect")
        return ProvenCoverage(
            plan=proof.plan or "end-of-line",
            defects=len(defects),
            caught=sum(each.verdict == Verdict.FAIL for each in defects),
            out_of_scope=len(proof.out_of_scope) + len(proof.blind_spots),
            good_units=sum(each.verdict == Verdict.PASS for each in proof.of_kind("good")),
        )

    def lines(self, earlier: str) -> Iterator[str]:
        """`earlier` names what it was compared with."""
        proof, found = self.proof, self.coverage
        yield f"Proof of the {found.plan} plan, SIMULATED on the virtual bench:"
        yield f"  {found.caught} of {found.defects} defects caught; {found.out_of_scope} more out of reach"
        yield f"  {found.good_units} of {len(proof.of_kind('good'))} good units passed"
        if proof.inconclusive:
            yield f"  {len(proof.inconclusive)} of {len(proof.runs)} runs were inconclusive"
        new = [each for each in self.escapes if each.case.name in (self.caught_before or ())]
        rest = "Defects that escape" + ("" if self.caught_before is None else f", as under {earlier}")
        sections = {
            f"Defects that now escape, and that {earlier} caught": list(map(_escape, new)),
            rest: [_escape(each) for each in self.escapes if each not in new],
            "Other problems": [line for line in proof.problems if not line.startswith("Escape:")],
        }
        for heading, entries in sections.items():
            if entries:
                yield f"{heading}:"
                most = len(entries) if heading.startswith("Defects that now") else _MOST_LINES
                yield from (f"  {entry}" for entry in entries[:most])
                if len(entries) > most:
                    yield f"  and {len(entries) - most} more, which `rig prove` lists"


def proven(
    draft: Draft,
    before: Bundle | None,
    *,
    own_defects: Path | None = None,
    waived: Collection[str] = (),
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Proven:
    """Of the plan that lets a unit ship, with the station's own opt-ins: certificates will cite it."""
    job = draft.job
    try:
        proof = prove(
            job.model,
            job.plan,
            job.folder,
            job.settings,
            good=_GOOD_UNITS,
            profile=draft.paths.get(content.PROFILE),
            own_defects=own_defects,
            product=job.product,
            waived=waived,
            on_progress=on_progress,
        )
    except InputError as error:
        raise InputError(f"The proof cannot run, and --no-proof releases without it. {error}") from None
    return Proven(proof, _caught_by(before, draft, proof.flawed("escape"), waived))


def _caught_by(
    before: Bundle | None, draft: Draft, escapes: list[CaseResult], waived: Collection[str]
) -> set[str] | None:
    """Only the defects that escape are tried again, so this is quick, and needs no earlier proof."""
    if not escapes:
        return set()
    job = draft.job
    with suppress(InputError), tempfile.TemporaryDirectory(prefix="rig-") as scratch:
        plans = profile = None
        if before:
            before.restore(Path(scratch))
            plans = Path(scratch, content.PLANS)
            if content.PROFILE in before.files:
                profile = profile_path(plans, job.model)
        with VirtualLine(job.model, job.plan, plans, answer=True, product=job.product, waived=waived) as line:
            results = run_cases(line, [each.case for each in escapes], profile)
        return {each.case.name for each in results if each.verdict == Verdict.FAIL}
    return None


def _escape(result: CaseResult) -> str:
    return f"{result.case.name} ({result.verdict}): {result.case.cause}"
