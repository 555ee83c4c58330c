"""The read distance, as found on the card's way in. Regression stops the card and searches."""

from functools import partial

import pytest

from rig import Bench, Measure, Reader, Reading
from rig.procedures import Travel, read_distance

pytestmark = pytest.mark.needs("link_answers", "card_uid", "card_addressing")


@pytest.mark.time_limit(600)
@pytest.mark.measures("read_distance")
def test_read_distance(bench: Bench, reader: Reader, measure: Measure, travel: Travel, plan: str) -> None:
    """Verify the read distance."""
    needs_mm = measure.limit("read_distance").low or bench.stage.near_mm
    plot = partial(measure.point, "distance", "read")
    search, worked_mm = plan == "regression", travel.worked_mm(writes=False)

    def distance() -> Reading:
        on_the_way = None if search else travel.read_distance(plot)
        return on_the_way or read_distance(
            bench, reader, needs_mm, search=search, plot=plot, worked_mm=worked_mm
        )

    measure.until_decided("read_distance", distance)
