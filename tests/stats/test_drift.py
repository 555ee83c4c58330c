import random

import pytest

from rig.stats.drift import BASELINE, find_drift

LOW, HIGH = 44, 56
STABLE = {
    "normal": lambda chance: chance.gauss(50, 1),
    "skewed": lambda chance: 48 + chance.expovariate(1),
    "in steps": lambda chance: 2 * round(chance.gauss(25, 0.3)),
    "5 % defective": lambda chance: 5 if chance.random() < 0.05 else chance.gauss(50, 1),
}


def first_warning(values):
    """The position of the unit at which a page that is watched all the time first warns, and of what."""
    for end in range(BASELINE + 30, len(values)):
        if drift := find_drift(values[:BASELINE], values[BASELINE : end + 1], LOW, HIGH):
            return end, drift.kind
    return None


@pytest.mark.slow
@pytest.mark.parametrize("kind", STABLE)
def test_a_stable_slot_rarely_warns(kind):
    chance = random.Random(1)
    lines = ([STABLE[kind](chance) for _ in range(130)] for _ in range(1500))
    assert sum(bool(find_drift(line[:100], line[100:], LOW, HIGH)) for line in lines) <= 1


@pytest.mark.parametrize(("per_unit", "kind"), [(0.05, "up"), (-0.01, "down")])
@pytest.mark.parametrize("seed", range(5))
def test_wear_shows_before_a_unit_fails(seed, per_unit, kind):
    chance = random.Random(seed)
    values = [chance.gauss(50, 1) + per_unit * max(0, unit - 150) for unit in range(800)]
    at, found = first_warning(values)
    assert found == kind
    assert 150 < at < next(unit for unit, value in enumerate(values) if not LOW <= value <= HIGH)


def test_a_loose_contact_shows_as_scatter():
    chance = random.Random(2)
    values = [chance.gauss(50, 0.3) + (2 if unit > 150 and unit % 4 == 0 else 0) for unit in range(200)]
    at, kind = first_warning(values)
    assert (at > 150, kind) == (True, "scatter")


def test_a_step_shows_where_there_was_no_spread():
    assert find_drift([50] * 100, [50] * 50 + [52] * 9, LOW, HIGH).kind == "up"


def test_a_change_too_small_to_matter_is_silent():
    assert first_warning([50] * 150 + [50.01] * 50) is None


def test_a_slot_that_was_repaired_stops_warning():
    assert find_drift([50] * 100, [54] * 50 + [50] * 30, LOW, HIGH) is None
