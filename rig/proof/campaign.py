"""Runs the cases of a proof on virtual time, on every core."""

import os
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig.profile.file import load_profile
from rig.proof.case_result import CaseResult
from rig.proof.cases import Case, select
from rig.proof.drawn import drawn_cases
from rig.proof.results import Proof
from rig.proof.survey import Survey
from rig.runner import VirtualLine
from rig.settings import Settings
from rig.settings.product import ProductFile
from rig.virtual import VirtualBench


def prove(
    model: str,
    plan: str | None = None,
    testplans: Path | None = None,
    settings: Settings | None = None,
    *,
    good: int,
    seed: int = 0,
    profile: Path | None = None,
    generated: int = 0,
    own_defects: Path | None = None,
    product: ProductFile | None = None,
    waived: Collection[str] = (),
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Proof:
    """`generated` is how many defects to draw; `own_defects` is a file of them that joins the catalogue."""
    # A plan's questions to the operator are answered with yes: no defect of the catalogue would show there.
    with VirtualLine(
        model, plan or "end-of-line", testplans, answer=True, product=product, waived=waived
    ) as line:
        VirtualBench(model)  # A module with no virtual twin is refused here.
        learnt = load_profile(profile, model).profile if profile else None
        chosen = select(model, plan, settings, good, seed, learnt, own_defects, testplans)
        drawn = drawn_cases(model, plan, settings, generated, good, seed)
        results = run_cases(line, chosen.cases + drawn.cases, profile, on_progress)
    listed = len(chosen.cases)
    survey = Survey(drawn.plans, results[listed:], drawn.hidden) if generated else None
    return Proof(model, plan, results[:listed], chosen.out_of_scope, chosen.blind_spots, survey)


def run_cases(
    line: VirtualLine,
    cases: list[Case],
    profile: Path | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[CaseResult]:
    """One result for each case, in their order."""

    def test(case: Case) -> CaseResult:
        options = {"profile": str(profile or ""), **case.options}
        # A regression run is long, and any failure catches a generated defect, so stop at the first.
        stop = case.plan == "regression" and case.kind in ("steady", "rated")
        trial = line.run(plan=case.plan, settings=case.settings, stop_at_first_failure=stop, **options)
        return CaseResult.of(case, trial)

    results = []
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)) + 1)
    try:
        for result in pool.map(test, cases):
            results.append(result)
            on_progress(len(results), len(cases))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
