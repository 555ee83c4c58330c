import pytest

from rig.analysis import summarise
from rig.analysis.page import render_statistics
from rig.analysis.proposal import propose
from rig.firmware import documents, summary
from rig.firmware.comparison import compare
from rig.firmware.snapshot import load_baseline
from rig.record.cases import split_case, with_cases
from rig.record.limits import load_limits
from rig.store import Selection, open_archive
from rig.store.rows import packed_values
from tests.measurements.plan import CURVE, LIMITS
from tests.pages.certificate.reading import Page, certificate
from tests.plans import by_name, write_plans
from tests.record.samples import fill


def values(record, name):
    return {each.name: each.value for each in with_cases(record.measurements) if each.name.startswith(name)}


def as_in_0_1_0(record):
    """With its readings, which then had no case."""
    ripple = by_name(record)["ripple"]
    readings = tuple(each.model_copy(update={"case": ""}) for each in ripple.readings)
    return record.model_copy(update={"measurements": (ripple.model_copy(update={"readings": readings}),)})


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("ripple", ("ripple", "")),
        ("ripple[a[0]::b]", ("ripple", "a[0]::b")),
        ("[old]/test_a.py::Test::test_b[5-x]", ("[old]/test_a.py::Test::test_b", "5-x")),
        ("a[1]/test_a.py::test_b", ("a[1]/test_a.py::test_b", "")),
    ],
)
def test_a_name_is_split_at_its_case(name, parts):
    assert split_case(name) == parts


def test_the_record_keeps_one_measurement_and_the_reason_names_the_case(bad):
    assert list(by_name(bad)) == ["warmth", "gain", "ripple"]
    assert values(bad, "ripple") == {"ripple": 70, "ripple[4V]": 10, "ripple[5V]": 70, "ripple[6V]": 30}
    assert (bad.reasons[1].check, bad.reasons[1].text) == ("ripple", "Ripple (5V): 70 mV, needs 5 to 50 mV.")
    assert [row for row in Page(certificate(bad)).rows if row.startswith("Ripple")] == [
        "Ripple (4V) 10 mV 5 … 50 house* PASS",
        "Ripple (5V) 70 mV 5 … 50 house* FAIL",
        "Ripple (6V) 30 mV 5 … 50 house* PASS",
    ]


def test_a_run_that_stops_in_the_first_case_still_names_it(run):
    assert values(run(case="measure('ripple', 99)", stop=True), "ripple") == {"ripple": 99, "ripple[4V]": 99}


def test_cases_with_a_limit_each_stay_as_they_were(run):
    more = "".join(f'[limits.at_{volts}]\nhigh = 9\nsource = "house"\n' for volts in (4, 5, 6))
    record = run(limits=LIMITS + more, case="measure(f'at_{volts}', volts)")
    assert values(record, "at_") == {"at_4": 4, "at_5": 5, "at_6": 6}


def test_cases_with_no_limit_have_no_worst(run):
    record = run(value="", case="measure('warmth', volts)")
    assert values(record, "warmth") == {"warmth[4V]": 4, "warmth[5V]": 5, "warmth[6V]": 6}


@pytest.mark.parametrize(
    ("count", "said"),
    [
        (6, []),
        (2, ["Gain (5V): the sweep covers 10 … 20 kHz"]),
        (0, ["Gain (5V) was required and not measured"]),
    ],
)
def test_each_case_of_a_sweep_must_be_whole(run, count, said):
    body = f"for x, y in CURVE[: {count} if volts == 5 else 6]: measure('gain', y, x=x)"
    record = run(sweep="measure('ripple', 10)", case=body)
    assert [reason.text.partition(",")[0].rstrip(".") for reason in record.reasons] == said


def test_cases_of_one_point_each_are_one_sweep(run):
    body = f"x, y = {[CURVE[0], CURVE[2], CURVE[5]]}[volts - 4]; measure('gain', y, x=x)"
    record = run(limits=LIMITS.replace("points = 5", "points = 3"), sweep="measure('ripple', 10)", case=body)
    assert (record.verdict, list(values(record, "gain"))) == ("PASS", ["gain"])


def test_statistics_follow_each_case_beside_the_older_runs(good, bad, tmp_path):
    fill(tmp_path, [as_in_0_1_0(good).model_copy(update={"id": "old", "serial": "A0"}), good, bad])
    with open_archive(tmp_path) as archive:
        found = summarise(archive, Selection(simulated=True))
    assert [(one.name, one.newest, one.worst_of_cases) for one in found.products[0].measurements] == [
        ("ripple", [10, 10, 70], True),
        ("ripple[4V]", [10, 10], False),
        ("ripple[5V]", [20, 70], False),
        ("ripple[6V]", [30, 30], False),
        ("warmth", [23.5, 23.5], False),
    ]
    rows = Page(render_statistics(found).encode()).rows
    assert "Warmth – °C 2 23.5 0 Recorded, not judged." in rows
    assert any(row.startswith("Ripple (5V) 5 … 50 mV 2 45 ") for row in rows)


def test_a_baseline_keeps_the_cases(good, tmp_path):
    documents.save(tmp_path / "baseline", snapshot(good))
    assert load_baseline(tmp_path / "baseline", "sum1356m").quantities["ripple[5V]"].values == [20] * 5


def test_an_older_records_packed_values_are_unchanged(good):
    assert packed_values(as_in_0_1_0(good))[0] == '[["ripple", "Ripple", "mV", 5, 50, "house"]]'


def test_no_limits_are_proposed_from_the_worst_case_alone(good, tmp_path):
    limits = load_limits(write_plans(tmp_path, "", LIMITS), "sum1356m", "end-of-line").file
    (proposal,) = propose(limits, [good] * 30)
    assert (proposal.name, proposal.changed, proposal.reason[:19]) == ("ripple", False, "Kept: several cases")


def snapshot(record):
    return summary.summarise([summary.Run(record, ())] * 5)


def changes(before, now):
    found = compare(before and snapshot(before), snapshot(now))
    return [(change.kind, change.name) for change in found.changes], found.notes


def test_a_regression_sees_a_shift_that_the_worst_case_hides(run, good):
    moved = run(case="measure('ripple', {4: 10, 5: 25, 6: 30}[volts])")
    assert changes(good, moved) == ([("shift", "ripple[5V]")], [])
    assert compare(snapshot(good), snapshot(moved), {"ripple": 6}).changes == []


def test_a_known_failure_of_one_case_does_not_hide_another(run, bad):
    worse = run(bad.serial, case="measure('ripple', {4: 10, 5: 70, 6: 60}[volts])")
    assert changes(bad, worse) == ([("failure", "ripple[6V]"), ("shift", "ripple[6V]")], [])
    assert changes(None, worse)[0] == [("failure", "ripple")]


def test_an_older_baseline_is_compared_as_before(good, bad):
    old_good, old_bad = as_in_0_1_0(good), as_in_0_1_0(bad)
    assert changes(old_good, bad)[0] == [("failure", "gain"), ("failure", "ripple"), ("shift", "ripple")]
    assert changes(old_bad, bad)[0] == []
