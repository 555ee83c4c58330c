import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.record.judge import flaw, judge, with_readings
from rig.record.record import Measurement, Outcome, Sample
from rig.record.wording import finding


def limit(**bounds):
    return Measurement(name="m", title="Read distance", outcome=Outcome.NOT_RUN, source="house", **bounds)


@pytest.mark.parametrize(
    ("bounds", "value", "uncertainty", "at_least", "expected"),
    [
        ({"high": 120}, 120, None, False, "PASS"),
        ({"high": 120}, 120.04, None, False, "FAIL"),
        ({"high": 120}, math.nextafter(120, 121), None, False, "FAIL"),
        ({"low": 40}, 40, None, False, "PASS"),
        ({"low": 40}, 40.3, 0.3, False, "PASS"),
        ({"high": 0.3}, 0.1, 0.2, False, "PASS"),
        ({"low": 29, "high": 31}, 30.7, 0.3, False, "PASS"),
        ({"low": 29, "high": 31}, 30.8, 0.3, False, "UNDECIDED"),
        ({"low": 29, "high": 31}, 31.3, 0.3, False, "UNDECIDED"),
        ({"low": 29, "high": 31}, 31.4, 0.3, False, "FAIL"),
        ({"low": 29, "high": 31}, 30, 5, False, "UNDECIDED"),
        ({"high": 31, "decision": "simple"}, 30.8, 0.3, False, "PASS"),
        ({"high": 31, "decision": "simple"}, 31.2, 0.3, False, "FAIL"),
        ({"low": 40}, 40.5, 0.5, True, "PASS"),
        ({"low": 40}, 30, 0.5, True, "UNDECIDED"),
        ({"high": 500}, 1500, None, True, "FAIL"),
        ({"high": 500}, 400, None, True, "UNDECIDED"),
        ({"equals": 19200}, 19200.0, None, False, "PASS"),
        ({"equals": 19200}, 9600, None, False, "FAIL"),
        ({"equals": True}, False, None, False, "FAIL"),
        ({"equals": "UM 1.3"}, "UM 1.3c", None, False, "FAIL"),
    ],
)
def test_decision_rule(bounds, value, uncertainty, at_least, expected):
    assert judge(limit(**bounds), value, uncertainty, at_least) == expected


@given(st.floats(-1e6, 1e6), st.floats(0, 1e3))
def test_uncertainty_never_turns_a_verdict_round(value, uncertainty):
    bounds = limit(low=-10, high=10)
    assert judge(bounds, value, uncertainty, False) in (judge(bounds, value, None, False), Outcome.UNDECIDED)


@pytest.mark.parametrize(
    ("bounds", "value", "uncertainty"),
    [
        ({"low": 0}, math.nan, None),
        ({"low": 0}, math.inf, None),
        ({"low": 0}, True, None),
        ({"low": 0}, "5", None),
        ({"low": 0}, None, None),
        ({"low": 0}, 5, math.nan),
        ({"low": 0}, 5, -1),
        ({"equals": True}, 1, None),
        ({"equals": 0}, False, None),
    ],
)
def test_what_is_no_reading(bounds, value, uncertainty):
    assert flaw(limit(**bounds), value, uncertainty)


def test_the_reading_nearest_a_limit_stands_for_several_good_ones():
    readings = [Sample(value=value, outcome=Outcome.PASS) for value in (50, 69, 30)]
    assert with_readings(limit(low=12, high=70), readings).value == 69


@pytest.mark.parametrize(
    ("bounds", "value", "text"),
    [
        ({"low": 40}, 31, "Read distance: 31 mm, needs 40 mm or more."),
        ({"high": 120}, 120.004, "Read distance: 120.004 mm, needs 120 mm or less."),
    ],
)
def test_a_failure_in_words(bounds, value, text):
    failed = with_readings(limit(unit="mm", **bounds), [Sample(value=value, outcome=Outcome.FAIL)])
    assert finding(failed) == text
