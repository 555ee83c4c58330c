import json
import random

import pytest

from rig.lots.comparison import compare
from rig.lots.sampling import sampling_plan, zero_acceptance_plan
from rig.stats.robust import is_shifted
from rig.store.sealing import NotGenuine, verify_certificate
from tests.pages.certificate.reading import Page
from tests.record.samples import SETTINGS, draft, measurement

FLAG = "may have been substituted"


def test_the_report_is_signed_and_leads_to_each_certificate(inspector):
    state, path = inspector.whole_lot("L1", failures=2)
    page, keys = path.read_bytes(), [inspector.store.key.public]
    shown = Page(page)
    for fact in (
        "REJECTED Lot L1 SUM-1356M · Acme",
        "2 of 8 units tested failed",
        "ANSI/ASQ Z1.4",
        "AQL 6.5",
    ):
        assert fact in shown.text
    assert "SIMULATED" not in shown.text
    links = [path.parent / target for name, target in shown.attributes if name == "href"]
    units = [json.loads(verify_certificate(link.read_bytes(), keys).record_bytes) for link in links]
    assert sorted(unit["serial"] for unit in units) == list(state.sample)
    assert json.loads(verify_certificate(page, keys).lot_bytes)["decision"] == "REJECTED"
    with pytest.raises(NotGenuine):
        verify_certificate(page.replace(b">REJECTED<", b">ACCEPTED<"), keys)


def test_new_firmware_and_a_shifted_current_are_flagged(inspector):
    inspector.whole_lot("S0", firmware="V0", simulated=True, values={"current_field_on": 60.0})
    for lot_id in ("L1", "L2"):
        assert FLAG not in Page(inspector.whole_lot(lot_id, firmware="V1")[1].read_bytes()).text
    state, path = inspector.whole_lot("L3", firmware="V2", values={"current_field_on": 86.0})
    text = Page(path.read_bytes()).text
    assert state.decision == "ACCEPTED"
    assert "Firmware changed: V2; earlier lots had V1." in text
    assert text.count("shifted: median") == 1
    assert "Current, field on shifted: median 86 mA" in text


def test_like_lots_are_seldom_flagged_and_shifted_ones_nearly_always():
    chance = random.Random(1)

    def flagged(shift):
        def lot(count, mean):
            return [chance.gauss(mean, 1) for _ in range(count)]

        return sum(is_shifted(lot(13, shift), lot(26, 0)) for _ in range(1000))

    assert flagged(0) <= 3
    assert flagged(2.5) >= 980
    assert not is_shifted([5.2] * 50, [5.0] * 50, uncertainty=0.3)


@pytest.mark.parametrize("language", ["en", "zh"])
@pytest.mark.parametrize("plan", [zero_acceptance_plan(50, 50), sampling_plan(50, "10")])
def test_an_abandoned_lot_with_hostile_names(inspector, language, plan):
    name = "../<img src=x></style>"
    inspector.open(name, plan, supplier=name, by=name)
    state, path = inspector.close(name, SETTINGS.model_copy(update={"language": language}), abandon=name)
    shown = Page(path.read_bytes())
    assert (state.decision, path.parent) == ("ABANDONED", inspector.store.folder / "lots")
    assert "img" not in shown.tags
    assert shown.text.count(name) >= 5


def test_the_failures_alone_are_not_shown_as_the_distribution_of_a_lot(inspector):
    bounded = [
        each.model_copy(update={"at_least": each.name == "read_distance"}) for each in draft().measurements
    ]
    failed, *passed = inspector.open().sample
    inspector.record(failed, "FAIL")
    for serial in passed:
        inspector.record(serial, measurements=bounded)
    state, _ = inspector.close()
    shown = {each.series.name for each in compare(inspector.store, state, [])}
    assert "startup_time" in shown
    assert "read_distance" not in shown


def test_the_failed_units_stand_right_below_the_decision(inspector):
    state, path = inspector.whole_lot("L1", failures=2)
    first, second = state.failed
    why = "Read distance 31.0 mm is out of limits."
    assert f"Failed units {first} {why} {second} {why} Opened" in Page(path.read_bytes()).text
    state, path = inspector.whole_lot("L2", failures=13, plan=zero_acceptance_plan(50, 13))
    assert f"Failed units {', '.join(state.failed)} " in Page(path.read_bytes()).text.partition("Opened")[0]


def test_a_value_with_no_limit_is_listed(inspector):
    warmth = measurement("warmth", 23.5, unit="°C", record_only=True, outcome="RECORDED")
    _, path = inspector.whole_lot("L1", measurements=[warmth])
    assert any(row.startswith("Warmth (°C) no limit 8 23.5") for row in Page(path.read_bytes()).rows)


def test_a_lot_that_was_judged_by_edited_limits_says_so(inspector):
    release = {"name": "R1-0a1b2c3d", "by": "test engineer", "at": "2026-03-01T08:00:00Z"}
    assert "differ" not in Page(inspector.whole_lot("L1", release=release)[1].read_bytes()).text
    shown = Page(inspector.whole_lot("L2", release={**release, "differs": ["limits"]})[1].read_bytes()).text
    assert "ACCEPTED differs from release" in shown
    assert shown.count("The limits differ from release R1-0a1b2c3d.") == 1
