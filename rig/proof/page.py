"""The proof as a page: a matrix of defect against check."""

from datetime import datetime

from rig.modules import driver_for
from rig.pages import render
from rig.proof.results import Proof
from rig.proof.survey import WHY_INCOMPLETE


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
