from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.pages import exact, moment, number, percent, with_uncertainty
from rig.record.judge import judge
from tests.record.samples import measurement


@pytest.mark.parametrize(
    ("value", "limits", "shown"),
    [
        (402.1234, (), "402.1"),
        (120.04, (), "120"),
        (120.04, (None, 120), "120.04"),
        (119.99996, (None, 120), "119.99996"),
        (39.9999999, (40, None), "39.9999999"),
        (120.00000000000001, (None, 120), "120.00000000000001"),
        (0.00012341, (), "0.0001234"),
        (2147483601, (), "2147483601"),
        (-0.0, (), "0"),
        (float("nan"), (), "–"),
        (None, (), "–"),
    ],
)
def test_number(value, limits, shown):
    assert number(value, limits=limits) == shown


@pytest.mark.parametrize(
    ("value", "uncertainty", "shown"),
    [
        (102.137, 8.71, ("102.1", "8.7")),
        (40.5, 0.5, ("40.5", "0.5")),
        (40.5, 1, ("40.5", "1.0")),
        (41, 1, ("41", "1")),
        (120.04, 3.21, ("120.04", "3.21")),
        (119.74, 0.2641, ("119.740", "0.264")),
    ],
)
def test_value_and_uncertainty(value, uncertainty, shown):
    assert with_uncertainty(value, uncertainty, (None, 120)) == shown


@given(st.floats(-1, 1), st.integers(0, 13), st.floats(0, 1), st.sampled_from([-1, 0, 1]))
def test_a_reader_who_judges_the_printed_digits_reaches_the_same_outcome(offset, scale, uncertainty, edge):
    value = 120 + edge * uncertainty + offset * 10**-scale
    limit = measurement("current", value, high=120)
    printed, printed_uncertainty = with_uncertainty(value, uncertainty, (120,))
    as_printed = judge(limit, float(printed), float(printed_uncertainty), False)
    assert as_printed == judge(limit, value, uncertainty, False)
    assert (Decimal(number(value, limits=(120,))) > 120) == (value > 120)


def test_limits_keep_every_digit():
    assert [exact(limit) for limit in (120.0, 4.5125, 0.1)] == ["120", "4.5125", "0.1"]


def test_only_all_is_a_hundred_per_cent():
    assert [percent(share) for share in (1, 0.99996, 0.00004, 0)] == [
        "100.0 %",
        "99.996 %",
        "0.004 %",
        "0.0 %",
    ]


def test_a_time_has_its_offset():
    time = datetime(2026, 3, 1, 14, 5, 9, 500, timezone(timedelta(hours=8)))
    assert moment(time) == "2026-03-01 14:05:09 UTC+08:00"
