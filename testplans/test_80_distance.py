"""Write and read distance, and every gap within them. Regression stops the card and searches."""

from functools import partial

import pytest

from rig import Bench, Measure, Reader, Reading
from rig.procedures import Travel, read_distance, write_distance

pytestmark = pytest.mark.needs("link_answers", "card_uid", "card_addressing")


@pytest.mark.time_limit(600)
@pytest.mark.needs("card_data")
@pytest.mark.measures("write_distance")
def test_write_distance(bench: Bench, reader: Reader, measure: Measure, travel: Travel, plan: str) -> None:
    """Verify the write distance."""
    needs_mm = measure.limit("write_distance").low or bench.stage.near_mm
    plot = partial(measure.point, "distance", "write")
    travel.plot_writes(plot)
    measure.until_decided(
        "write_distance",
        lambda: write_distance(bench, reader, needs_mm, search=plan == "regression", plot=plot),
    )


@pytest.mark.time_limit(600)
@pytest.mark.measures("read_distance")
def test_read_distance(bench: Bench, reader: Reader, measure: Measure, travel: Travel, plan: str) -> None:
    """Verify the read distance."""
    needs_mm = measure.limit("read_distance").low or bench.stage.near_mm
    plot = partial(measure.point, "distance", "read")

    def distance() -> Reading:
        on_the_way = None if plan == "regression" else travel.read_distance(plot)
        return on_the_way or read_distance(bench, reader, needs_mm, search=plan == "regression", plot=plot)

    measure.until_decided("read_distance", distance)


@pytest.mark.time_limit(600)
@pytest.mark.needs("card_data", "*_distance")
@pytest.mark.measures("card_every_gap")
def test_works_at_every_gap(bench: Bench, measure: Measure, travel: Travel) -> None:
    """Go back to any gap at which the card was missed."""
    icc = measure.wants("icc_card_in") and bench.has("icc")
    measure.until_decided("card_every_gap", lambda: travel.check_every_gap(icc=icc))
