"""The write distance, tried at its limit or in regression searched for; and every gap within the limits."""

from functools import partial

import pytest

from rig import Bench, Measure, Reader
from rig.procedures import Travel, write_distance

pytestmark = pytest.mark.needs("link_answers", "card_uid", "card_addressing", "card_data", "read_distance")


@pytest.mark.time_limit(600)
@pytest.mark.measures("write_distance")
def test_write_distance(bench: Bench, reader: Reader, measure: Measure, travel: Travel, plan: str) -> None:
    """Verify the write distance."""
    needs_mm = measure.limit("write_distance").low or bench.stage.near_mm
    plot = partial(measure.point, "distance", "write")
    travel.plot_tries(plot, writes=True)
    travel.plot_tries(partial(measure.point, "distance", "read"), writes=False)
    search, worked_mm = plan == "regression", travel.worked_mm(writes=True)
    measure.until_decided(
        "write_distance",
        lambda: write_distance(bench, reader, needs_mm, search=search, plot=plot, worked_mm=worked_mm),
    )


@pytest.mark.time_limit(600)
@pytest.mark.needs("write_distance", "icc_card_in")
@pytest.mark.measures("card_every_gap")
def test_works_at_every_gap(bench: Bench, measure: Measure, travel: Travel) -> None:
    """Go back to any gap at which the card was missed."""
    icc = measure.wants("icc_card_in") and bench.has("icc")
    measure.until_decided("card_every_gap", lambda: travel.check_every_gap(icc=icc))
