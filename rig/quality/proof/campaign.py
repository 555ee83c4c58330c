"""Runs the cases of a proof on virtual time, on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig.profile.file import load_profile
from rig.quality.proof.cases import Case, select
from rig.quality.proof.findings import Finding, Proof
from rig.runner import VirtualLine
from rig.settings import Settings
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
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Proof:
    # No defect of the catalogue shows in a plan's own questions, so they get the answer of a good unit.
    with VirtualLine(model, plan or "end-of-line", testplans, answer=True) as line:
        VirtualBench(model)  # A module with no virtual twin is refused here.
        chosen = select(
            model, plan, settings, good, seed, load_profile(profile, model).profile if profile else None
        )

        def test(case: Case) -> Finding:
            trial = line.run(
                plan=case.plan, settings=case.settings, profile=str(profile or ""), **case.options
            )
            return Finding.of(case, trial)

        findings = []
        pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)) + 1)
        try:
            for finding in pool.map(test, chosen.cases):
                findings.append(finding)
                on_progress(len(findings), len(chosen.cases))
        finally:
            pool.shutdown(cancel_futures=True)
    return Proof(model, plan, findings, chosen.out_of_scope, chosen.blind_spots)
