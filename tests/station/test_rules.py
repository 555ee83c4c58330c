import itertools
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from rig.errors import InputError
from rig.record.record import Reason, Verdict
from rig.settings import load_settings
from rig.settings.line import LineSettings
from rig.station.lamps import lamp_of
from rig.station.occupancy import Occupancy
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

    def run(self, serial, verdict="PASS", cause="read_distance", hours_ago=0, **fields):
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
        self.rules.note(self.store.save(record, b"", SETTINGS))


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
    line.start()
    assert line.rules.admit("A", 1) == ""
    assert line.rules.references_due(2) == ["good", "bad"]
    line.run("GOLD", "FAIL")
    assert line.rules.references_due(1) == ["good"]


def test_a_bounce_of_the_switch_is_no_change_of_units():
    socket = Occupancy(has_switch=True)

    def see(levels):
        for level in levels:
            socket.see(level == "1")

    see("1" * 8)
    socket.tested("A")
    see("0010011" + "1" * 8)
    assert (socket.changed_for("A"), socket.changed_for("B"), socket.renewed_at) == ("yes", "no", None)
    see("000" + "1" * 7)
    assert not socket.steady
    see("1")
    assert socket.steady
    assert socket.renewed_at
    assert socket.changed_for("B") == "yes"


def test_a_pass_does_not_come_back_when_an_untested_unit_is_taken_out():
    socket = Occupancy(has_switch=True)
    slot = SimpleNamespace(shown=draft("A", "PASS"), ticket=None, socket=socket)
    socket.tested("A")
    lamps = []
    for level in (True, False, True, False):
        for _ in range(8):
            socket.see(level)
        lamps.append(lamp_of(slot, 0.0))
    assert lamps == ["pass", "pass", None, None]
    socket.tested("B")
    assert lamp_of(slot, 0.0) == "pass"


def test_the_unit_of_an_earlier_shift_may_still_be_in_the_socket(line):
    line.run("OLD", hours_ago=60)
    line.start()
    assert (line.rules.last_serial(1), line.rules.last_serial(2)) == ("OLD", "")


def test_what_no_switch_has_seen_is_asked():
    assert Occupancy(has_switch=True, serial="A").changed_for("B") == "ask"
    blind = Occupancy(has_switch=False)
    assert blind.changed_for("A") == "yes"
    blind.tested("A")
    assert blind.changed_for("B") == "ask"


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
