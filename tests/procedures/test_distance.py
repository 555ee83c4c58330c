import pytest

from rig.errors import UnitError
from rig.procedures import approach, make_ready, read_distance, write_distance
from rig.procedures.search import Search
from rig.virtual import MODELS


class Spacers:
    """A manual stage with these heights; it notes each one that is placed."""

    manual, near_mm, away_mm, uncertainty_mm = True, 20.0, 90.0, 0.5

    def __init__(self, *heights_mm):
        self.heights_mm, self.gap_mm, self.placed = heights_mm, None, []

    def start_move(self, gap_mm):
        self.gap_mm = next((mm for mm in self.heights_mm if mm >= gap_mm), self.away_mm)

    def wait(self):
        self.placed.append(self.gap_mm)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", MODELS)
def test_a_search_brackets_the_true_distances(rig_for, model, seed):
    virtual, bench, reader = rig_for(model, seed=seed)
    make_ready(bench, reader)
    traits, points = virtual.unit.traits, {}
    for procedure, true_mm in ((read_distance, traits.read_mm), (write_distance, traits.write_mm)):
        reading = procedure(bench, reader, 30, search=True, plot=points.__setitem__)
        assert abs(reading.value - true_mm) <= reading.uncertainty <= 0.6
        assert not reading.at_least
    assert (points[30.5], points[bench.stage.away_mm]) == (1, 0)


def test_the_tries_on_the_way_in_need_no_second_trip(rig_for):
    virtual, bench, reader = rig_for("sum1356m", without=["stage", "reference"])
    make_ready(bench, reader)
    approach(bench, reader, 40, 35)
    readings = write_distance(bench, reader, 35), read_distance(bench, reader, 40)
    assert [(each.value, each.uncertainty, each.at_least) for each in readings] == [
        (35.5, 0.5, True),
        (40.5, 0.5, True),
    ]
    assert [picture for _, picture in virtual.operator.prompts] == ["gap:40.5", "gap:35.5", "gap:20"]


def test_a_failure_at_the_limit_is_followed_down_to_the_actual_distance(rig_for):
    virtual, bench, reader = rig_for("ssrfid", defects=["antenna_badly_detuned"])
    make_ready(bench, reader)
    approach(bench, reader, 35, 30)
    reading = read_distance(bench, reader, 35)
    assert abs(reading.value - virtual.unit.traits.read_mm) <= reading.uncertainty <= 0.6


def test_a_write_that_is_acknowledged_and_not_made_does_not_count(rig_for):
    _, bench, reader = rig_for("sum1356m", defects=["write_not_made"])
    make_ready(bench, reader)
    with pytest.raises(UnitError, match="fails even at 20 mm"):
        write_distance(bench, reader, 35)


def test_distance_writes_spare_the_block_before_a_trailer(rig_for):
    _, bench, reader = rig_for("sum1356m")
    make_ready(bench, reader)
    write_distance(bench, reader, 35, search=True)
    assert bench.cards.written
    assert all(52 <= block < 64 and block % 4 < 2 for block in bench.cards.written)


@pytest.mark.parametrize(
    ("true_mm", "placed", "bracket_mm"),
    [
        (50, [45], None),
        (42, [45, 40], (39.5, 45.5)),
        (33, [45, 40, 30], (29.5, 40.5)),
        (22, [45, 40, 30, 20], (19.5, 30.5)),
    ],
)
def test_with_few_spacers_each_is_placed_once_and_the_bracket_is_as_wide_as_they_leave_it(
    true_mm, placed, bracket_mm
):
    stage = Spacers(20, 30, 40, 45)
    reading = Search(stage, lambda gap_mm: float(gap_mm <= true_mm)).run(40, search=False)
    assert stage.placed == placed
    if bracket_mm:
        assert (reading.value - reading.uncertainty, reading.value + reading.uncertainty) == bracket_mm
    else:
        assert (reading.value, reading.at_least) == (45, True)
