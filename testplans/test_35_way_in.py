"""The card comes in, and is tried all the way. What worked where is judged after the tests close up."""

import pytest

from rig import Bench, Measure, Reader
from rig.procedures import Travel, check_stays_up


@pytest.mark.needs("link_answers")
@pytest.mark.measures("startup_stable")
def test_stays_up(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> None:
    """Bring the card in, and watch for restarts."""
    travel.come_in()
    measure.until_decided("startup_stable", lambda: check_stays_up(bench, reader, seen_s=travel.steady_s))
