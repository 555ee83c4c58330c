import csv
import math

import pytest

from rig.errors import InputError
from rig.lots import curve
from rig.lots.sampling import Severity, Standard, choose_plan, sampling_plan, table_cell
from tests.support import shared


def rows(name):
    with shared(f"data/sampling/{name}").open(newline="") as file:
        return list(csv.DictReader(file))


def numbers(plan):
    return plan.sample_size, plan.accept, plan.reject


@pytest.mark.parametrize(
    ("standard", "name"), [(Standard.Z1_4, "aql_single.csv"), (Standard.ISO_2859, "aql_single_iso1999.csv")]
)
def test_every_published_plan(standard, name):
    published = {
        (Severity(row["severity"]), row["code_letter"], row["aql"]): (
            int(row["n"]),
            int(row["ac"]),
            int(row["re"]),
        )
        for row in rows(name)
    }
    assert len(published) == 768
    assert {cell: table_cell(standard, *cell) for cell in published} == published


def test_every_code_letter_at_both_ends_of_its_band():
    bands = rows("aql_code_letters.csv")
    assert len(bands) == 15
    for band in bands:
        for size in (int(band.pop("lot_min")), int(band.pop("lot_max") or 10_000_000)):
            assert {level: sampling_plan(size, "1.0", level).code_letter for level in band} == band


def test_a_lot_of_a_thousand():
    plan = sampling_plan(1000, "1.0")
    assert [numbers(plan.at(severity)) for severity in Severity] == [(32, 1, 3), (80, 2, 3), (80, 1, 2)]
    assert numbers(sampling_plan(1000, "1.0", "II", Severity.REDUCED, Standard.ISO_2859)) == (32, 1, 2)
    assert numbers(sampling_plan(1000, "0.1")) == (125, 0, 1)


def test_a_sample_that_reaches_the_lot_is_every_unit():
    assert numbers(sampling_plan(40, "0.10")) == (40, 0, 1)


@pytest.mark.parametrize("aql", ["1", "1.00", "1,0", "1.0 %"])
def test_an_aql_as_people_type_it(aql):
    assert sampling_plan(1000, aql, "s4") == sampling_plan(1000, "1.0", "S-4")


def test_zero_acceptance():
    assert numbers(choose_plan(1000, None, "II", None, 34, None).at(Severity.REDUCED)) == (34, 0, 1)
    plan = choose_plan(100_000, None, "II", Standard.ZERO, None, 5.0)
    assert numbers(plan) == (45, 0, 1)
    assert 0.95 * 0.10 < curve.chance_to_accept(plan, 0.05) <= 0.10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1000, "1.2", "II", None, None, None), "no AQL '1.2'"),
        ((1000, "sNaN", "II", None, None, None), "no AQL"),
        ((1000, "1.0", "IV", None, None, None), "no inspection level"),
        ((0, "1.0", "II", None, None, None), "lot of 0 units"),
        ((1000, None, "II", None, None, None), "Give one of --aql"),
        ((1000, "1.0", "II", None, 34, None), "Give one of --aql"),
        ((1000, "1.0", "II", Standard.ZERO, None, None), "needs --sample-size"),
        ((1000, None, "II", Standard.Z1_4, 34, None), "needs --aql"),
        ((1000, None, "II", None, 0, None), "sample of 0"),
        ((1000, None, "II", None, None, math.nan), "--limiting-quality nan"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(InputError, match=message):
        choose_plan(*arguments)


def test_the_operating_curve_of_80_2_3():
    plan = sampling_plan(1000, "1.0")
    assert [round(curve.chance_to_accept(plan, bad), 3) for bad in (0, 0.01, 0.05, 1)] == [1, 0.953, 0.231, 0]
    assert curve.share_accepted_at(plan, 0.10) == pytest.approx(0.065, abs=0.0005)


def test_a_small_lot_is_drawn_without_replacement():
    plan = sampling_plan(50, "1.0")
    assert numbers(plan) == (13, 0, 1)
    assert curve.chance_to_accept(plan, 2 / 50) == pytest.approx(37 * 36 / (50 * 49))
    assert curve.operating_curve(sampling_plan(10, "1.0")) == [(0, 1), (0.1, 0)]
