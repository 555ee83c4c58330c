"""The proof as a page: a matrix of defect against check."""

from datetime import datetime

from rig.modules import driver_for
from rig.quality.proof.findings import Proof
from rig.quality.proof.survey import WHY_INCOMPLETE
from rig.results.pages import render


def matrix_page(proof: Proof) -> str:
    title, now = driver_for(proof.model).title, datetime.now().astimezone()
    return render(
        "proof.html",
        proof=proof,
        counts=proof.as_json(),
        model_title=title,
        now=now,
        simulated=True,
        why_incomplete=WHY_INCOMPLETE,
    )
