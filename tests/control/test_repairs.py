from datetime import UTC, datetime

import pytest

from rig.analysis import render_statistics, summarise
from rig.analysis.terminal import statistics_lines
from rig.control.ledger import Ledger
from rig.control.repairs import allow_retest, has_retest, mended_before
from rig.control.under_way import UNDER_WAY
from rig.errors import InputError
from rig.record.events import RunBegan
from rig.record.journal import Journal
from rig.runner.job import Job, Unit, start_of
from rig.store import Selection
from rig.virtual import VirtualBench
from tests.record.samples import draft


def may_retest(floor):
    life = floor.life("A")
    return has_retest(life, life.runs)


def test_a_repair_or_a_supervisor_gives_one_retest_whatever_the_clock_says(floor):
    floor.test("A", "FAIL", started_at=datetime(2026, 3, 9, tzinfo=UTC))
    assert not may_retest(floor)
    floor.repair("A")
    allow_retest(floor.store, "another name", floor.life("A"), by="line leader")
    assert may_retest(floor)
    floor.test("A", "FAIL", started_at=datetime(2026, 3, 1, tzinfo=UTC))
    assert not may_retest(floor)


def test_scrap_holds_the_unit_until_it_is_lifted(floor):
    floor.test("A", "FAIL")
    scrap = floor.repair("A", "", scrap=True)
    assert (floor.life("A").standing, may_retest(floor)) == (["Scrapped by repairer: Dry joint"], False)
    with pytest.raises(InputError, match="Scrapped by"):
        floor.repair("A")
    floor.hold("--lift", scrap.id)
    assert floor.life("A").standing == []


def test_a_repair_needs_a_unit_that_is_here_and_says_what_was_done(floor):
    with pytest.raises(InputError, match="Test the unit first"):
        floor.repair("A")
    passed = floor.test("A")
    with pytest.raises(InputError, match="The action is missing"):
        floor.repair("A", " ")
    floor.sign_shipment("S1", passed)
    with pytest.raises(InputError, match="Enter its return first"):
        floor.repair("A")


def test_statistics_and_hint_say_what_mended_a_check(floor):
    stories = [
        ("Resoldered", "PASS"),
        (" resoldered ", "PASS"),
        ("Resoldered", "FAIL"),
        ("<b>Cleaned", "FAIL"),
    ]
    for number, (action, verdict) in enumerate(stories):
        floor.test(f"U{number}", "FAIL")
        floor.repair(f"U{number}", action, part="L1")
        floor.test(f"U{number}", "ERROR")
        floor.test(f"U{number}", "PASS", plan="incoming")
        floor.test(f"U{number}", verdict)
    floor.repair("U3", "", scrap=True)

    def hint(check="read_distance", simulated=False):
        unit = {"model": "sum1356m", "part_number": "", "simulated": simulated}
        return mended_before(Ledger(floor.store), check=check, **unit)

    assert hint() == "Mended on this line by: Resoldered (L1), 2 of 3."
    assert hint("startup_time") == hint(simulated=True) == ""
    statistics = summarise(floor.store, Selection(plan="end-of-line"))
    assert [tuple(each.values()) for each in statistics.as_json()["products"][0]["repairs"]] == [
        ("read_distance", "Resoldered (L1)", 3, 2, 1),
        ("read_distance", "", 1, 0, 0),
        ("read_distance", "<b>Cleaned (L1)", 1, 0, 1),
    ]
    assert any(
        line.split() == ["read_distance", "1", "0", "0", "Scrapped"] for line in statistics_lines(statistics)
    )
    assert "&lt;b&gt;Cleaned (L1)" in render_statistics(statistics)
    assert summarise(floor.store, Selection(plan="incoming")).products[0].repairs == []


def test_while_a_run_is_only_a_journal_its_unit_is_neither_repaired_nor_shipped(floor, tmp_path):
    floor.test("A")
    retest = draft("A", "FAIL")
    (floor.results / "journals").mkdir()
    with Journal(floor.results / "journals" / f"{retest.id}.jsonl") as journal:
        start = start_of(Job("sum1356m"), Unit("A"), VirtualBench("sum1356m").fixture, "")
        journal.append(RunBegan(start=start.model_copy(update={"record": retest})))
    with pytest.raises(InputError, match="under way"):
        floor.repair("A")
    refused = floor.json("ship", "S1", "--by", "packer", input="A\n")["refused"]
    assert [each["why"] for each in refused] == [UNDER_WAY]
    floor.test("A", "FAIL", id=retest.id)
    assert floor.repair("A").check == "read_distance"
