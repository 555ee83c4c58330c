import itertools
from datetime import datetime, timedelta

import pytest

from rig.control.holds import lift_hold, place_hold
from rig.control.ledger import Ledger
from rig.control.life import life_of
from rig.control.repairs import allow_retest, enter_repair
from rig.errors import InputError
from rig.record.record import Reason, Verdict
from rig.settings import load_settings
from rig.settings.line import LineSettings
from rig.station.rules import ALREADY_PASSED, RETEST, Refused, Rules, shift_start
from rig.store import Store
from tests.record.samples import SETTINGS, draft

# Twelve hours off, so that no shift begins during a test.
SHIFT = (datetime.now() - timedelta(hours=12)).strftime("%H:%M")


class Line:
    def __init__(self, store):
        self.store, self._seeds = store, itertools.count(1)
        self.start()

    def start(self, **settings):
        """As after a restart; it keeps the settings given before."""
        self._settings = {**getattr(self, "_settings", {"shifts": [SHIFT]}), **settings}
        line = LineSettings(**self._settings)
        self.rules = Rules(
            self.store, line, station="s1", model="sum1356m", plan="end-of-line", simulated=False
        )
        self.rules.stop(1)

    def run(self, serial, verdict="PASS", cause="read_distance", hours_ago=0, at_station=True, **fields):
        reasons = () if verdict == "PASS" else (Reason(verdict=Verdict(verdict), check=cause, text="No."),)
        fields = {
            "station": "s1",
            "slot": 1,
            "simulated": False,
            "kind": "reference" if self.rules.reference(serial) else "production",
            "reasons": reasons,
            "started_at": datetime.now().astimezone() - timedelta(hours=hours_ago),
            **fields,
        }
        record = draft(serial, verdict, seed=next(self._seeds)).model_copy(update=fields)
        stored = self.store.save(record, b"", SETTINGS)
        if at_station:
            self.rules.note(stored)

    def about(self, serial, simulated=False):
        """The first arguments of a document about this unit."""
        return self.store, "s1", life_of(Ledger(self.store), serial, simulated)


@pytest.fixture
def line(tmp_path):
    with Store(tmp_path, create=True) as store:
        yield Line(store)


@pytest.mark.parametrize(
    ("now", "start"),
    [("02 05:59", "01 22:00"), ("02 06:00", "02 06:00"), ("02 21:59", "02 14:00"), ("02 23:00", "02 22:00")],
)
def test_a_night_shift_runs_over_midnight(now, start):
    begin = shift_start(["22:00", "6:00", "14:00"], datetime.fromisoformat(f"2026-03-{now}"))
    assert begin == datetime.fromisoformat(f"2026-03-{start}")


def test_the_shift_counts_each_unit_once_by_its_first_judgement(line):
    line.start(reference_good=["GOLD"])
    line.run("OLD", "FAIL", hours_ago=13)
    for serial, verdict in [("OLD", "PASS"), ("A", "ERROR"), ("A", "PASS"), ("B", "FAIL"), ("B", "PASS")]:
        line.run(serial, verdict)
    line.run("GOLD")
    line.run("C", simulated=True)
    line.run("D", station="s2")
    line.start()
    shift = line.rules.shift()
    assert (shift.units, shift.passed, shift.failed, shift.retests, shift.unjudged) == (2, 1, 1, 2, 1)


def test_a_unit_that_has_passed_gets_a_warning_however_often_it_comes(line):
    assert line.rules.admit("A", 1) == ""
    for _ in range(4):
        line.run("A")
    assert line.rules.admit("A", 1) == ALREADY_PASSED


def test_retests_are_limited_and_only_judgements_use_them_up(line):
    for verdict in ("FAIL", "ERROR", "INCOMPLETE", "FAIL"):
        line.run("A", verdict)
    assert line.rules.admit("A", 1) == RETEST
    line.run("A", "FAIL", slot=2)
    line.start()
    with pytest.raises(Refused, match="No retest is left"):
        line.rules.admit("A", 1)
    line.start(max_retests=0)
    line.run("B", "FAIL")
    with pytest.raises(Refused, match="No retest is left"):
        line.rules.admit("B", 1)


@pytest.mark.parametrize(
    "act",
    [
        lambda *unit: allow_retest(*unit, by="line leader"),
        lambda *unit: enter_repair(*unit, by="repairer", cause="Dry joint", action="Resoldered"),
    ],
)
def test_a_repair_or_a_supervisor_gives_one_more_judged_run(line, act):
    line.start(max_retests=0)
    line.run("A", "FAIL")
    line.run("A", "FAIL", simulated=True)
    act(*line.about("A", simulated=True))
    assert line.rules.at_limit("A")
    for _ in range(2):
        act(*line.about("A"))
    line.run("A", "ERROR")
    line.start()
    assert line.rules.admit("A", 1) == RETEST
    line.run("A", "FAIL")
    with pytest.raises(Refused, match="No retest is left"):
        line.rules.admit("A", 1)


def test_a_scrapped_unit_is_refused_until_that_is_undone_and_a_held_one_is_tested(line):
    line.run("A", "FAIL")
    place_hold(line.store, "s1", ["A"], simulated=False, reason="Suspect", by="quality")
    scrap = enter_repair(*line.about("A"), by="repairer", cause="Cracked", scrap=True)
    with pytest.raises(Refused, match="Scrapped by repairer: Cracked"):
        line.rules.admit("A", 1)
    lift_hold(line.store, "s1", scrap.id, line.about("A")[2:], reason="Wrong unit", by="line leader")
    assert line.rules.admit("A", 1) == RETEST


@pytest.mark.parametrize(
    ("runs", "stop"),
    [
        ("A:FAIL:x B:FAIL:x C:FAIL:x", "same check failed 3"),
        ("A:FAIL:x B:ERROR: B:FAIL:x C:INCOMPLETE: C:FAIL:x", "same check failed 3"),
        ("A:FAIL:x B:FAIL:y C:FAIL:x D:FAIL:x", ""),
        ("A:FAIL:x B:FAIL:x C:PASS: D:FAIL:x", ""),
        ("A:FAIL:x A:FAIL:x A:FAIL:x", ""),
        ("A:ERROR: A:INCOMPLETE: A:ERROR:", "2 errors in a row"),
        ("A:ERROR: A:FAIL:x B:ERROR:", ""),
    ],
)
def test_stop_rules_are_the_same_before_and_after_a_restart(line, runs, stop):
    line.start(stop_after_failures=3, stop_after_errors=2)
    for run in runs.split():
        line.run(*run.split(":"))
    before = line.rules.stop(1)
    line.start()
    assert line.rules.stop(1) == before
    assert stop in before if stop else not before
    assert line.rules.admit("NEW", 2) == ""


def test_a_stop_holds_until_somebody_signs_for_it(line):
    line.start(stop_after_errors=2)
    with pytest.raises(Refused, match="not stopped"):
        line.rules.resume(1, "Li")
    line.run("A", "ERROR")
    line.run("A", "ERROR")
    with pytest.raises(Refused, match="2 errors"):
        line.rules.admit("B", 1)
    line.rules.resume(1, "Li")
    line.run("A", "ERROR")
    line.start()
    assert line.rules.admit("B", 1) == ""
    assert [document.body["by"] for document in line.store.documents("line-resumed")] == ["Li"]
    line.run("A", "ERROR")
    assert line.rules.stop(1)


def test_no_run_made_while_the_station_is_off_lifts_a_stop(line):
    line.start(stop_after_errors=2)
    line.run("A", "ERROR")
    line.run("A", "ERROR")
    line.run("B", at_station=False)
    line.start(stop_after_errors=0)
    assert "2 errors" in line.rules.stop(1)
    line.rules.resume(1, "Li")
    line.start()
    assert not line.rules.stop(1)


def test_errors_at_the_terminal_that_were_put_right_stop_nothing(line):
    line.start(stop_after_errors=2)
    for verdict in ("ERROR", "ERROR", "PASS"):
        line.run("A", verdict, at_station=False)
    line.start()
    assert not line.rules.stop(1)


@pytest.mark.parametrize("noted", [True, False], ids=["as usual", "with a power cut after the record"])
@pytest.mark.parametrize(("serial", "wrong", "right"), [("GOLD", "FAIL", "PASS"), ("RED", "PASS", "FAIL")])
def test_a_wrong_reference_stops_the_slot_until_somebody_signs(line, serial, wrong, right, noted):
    line.start(reference_good=["GOLD"], reference_bad=["RED"])
    line.run("GOLD")
    line.run("RED", "FAIL")
    line.run(serial, wrong, at_station=noted)
    line.start()
    line.run(serial, right)
    line.start()
    with pytest.raises(Refused, match="wrong verdict"):
        line.rules.admit("A", 1)
    line.rules.resume(1, "Li")
    line.start()
    assert line.rules.admit("A", 1) == ""


def test_runs_from_the_future_belong_to_no_shift(line):
    line.start(reference_good=["GOLD"])
    line.run("GOLD", hours_ago=-80_000)
    line.run("A", hours_ago=-80_000)
    assert (line.rules.references_due(1), line.rules.shift().units) == (["good"], 0)


def test_zero_switches_a_stop_rule_off(line):
    line.start(stop_after_errors=0, stop_after_failures=0)
    line.run("A", "FAIL")
    line.run("B", "ERROR")
    assert not line.rules.stop(1)


def test_each_slot_needs_both_reference_units_in_each_shift(line):
    assert line.rules.references_due(1) == []
    line.start(reference_good=["GOLD"], reference_bad=["RED"], reference_bad_check="read_*")
    line.run("GOLD", hours_ago=13)
    with pytest.raises(Refused, match="known-good"):
        line.rules.admit("A", 1)
    assert line.rules.admit("RED", 1) == ""
    line.run("GOLD")
    for verdict, cause in [("PASS", ""), ("ERROR", "read_distance"), ("FAIL", "current_idle")]:
        line.run("RED", verdict, cause)
        assert line.rules.references_due(1) == ["bad"]
    line.run("RED", "FAIL")
    line.rules.resume(1, "Li")
    line.start()
    assert line.rules.admit("A", 1) == ""
    assert line.rules.references_due(2) == ["good", "bad"]
    line.run("GOLD", "FAIL")
    assert line.rules.references_due(1) == ["good"]


def test_the_unit_of_an_earlier_shift_may_still_be_in_the_socket(line):
    line.run("OLD", hours_ago=60)
    line.start()
    assert (line.rules.last_serial(1), line.rules.last_serial(2)) == ("OLD", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('shifts = ["25:00"]', "hours and minutes"),
        ("shifts = []", "line.shifts"),
        ("max_retests = -1", "line.max_retests"),
        ('reference_good = ["A"]\nreference_bad = ["A"]', "Keep it in one"),
        ('reference_bad_check = "x"', "needs the units"),
    ],
)
def test_wrong_settings_name_their_cause(tmp_path, text, cause):
    (tmp_path / "station.toml").write_text(f"[line]\n{text}\n")
    with pytest.raises(InputError, match=cause):
        load_settings(tmp_path / "station.toml")
