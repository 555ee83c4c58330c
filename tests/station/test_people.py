"""Signing in by badge, what needs a supervisor, and badges that are scanned into the wrong field."""

from datetime import datetime

import pytest

from rig.control.people import BadgeRefused
from rig.errors import InputError
from rig.questions import Question
from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.station.badge_filter import FREE_LOOKS, BadgeFilter, MisplacedBadge
from rig.station.staff import Staff
from rig.store import Store
from tests.station.floor import Floor
from tests.station.people import LEADER, OPERATOR, files_with_a_code, listed, people
from tests.station.served import station


def test_a_sign_in_ends_with_the_shift_and_a_typed_name_does_not(tmp_path):
    now, line = [datetime(2026, 3, 2, 13, 59)], LineSettings(shifts=["06:00", "14:00"])
    badged, typed = (
        Staff(Settings(line=line, people=each), tmp_path, "", float, lambda: now[0])
        for each in (people(), [])
    )
    badged.sign_in(OPERATOR)
    typed.sign_in("day operator")
    assert badged.tester() == typed.tester() == "day operator"
    now[0] = datetime(2026, 3, 2, 14, 0)
    assert (badged.absent, typed.absent, typed.tester()) == (True, False, "day operator")


def test_a_name_cannot_stand_in_for_a_badge(tmp_path):
    with pytest.raises(InputError, match="Leave out --operator"):
        Staff(Settings(people=people()), tmp_path, "day operator", float)
    with pytest.raises(BadgeRefused):
        Staff(Settings(people=people()), tmp_path, "", float).sign_in("day operator")
    with pytest.raises(InputError, match="Leave out `badge`"):
        Staff(Settings(), tmp_path, "", float).tester(OPERATOR)


def test_the_filter_is_no_quick_way_to_guess_and_never_slows_a_line_that_tests(monkeypatch):
    monkeypatch.setattr("rig.station.badge_filter.owner_of", lambda code, people: code == LEADER)
    now_s = [0.0]
    scans = BadgeFilter(people(), lambda: now_s[0])
    for number in range(5 * FREE_LOOKS):
        scans.check(f"TESTED-{number}")
        scans.forgive()
    for number in range(FREE_LOOKS):
        scans.check(f"GUESS-{number}")
    scans.check("GUESS-0")
    for text in ("ANOTHER", LEADER):
        with pytest.raises(BadgeRefused, match="Wait 60 s"):
            scans.check(text)
    now_s[0] = 60
    with pytest.raises(MisplacedBadge):
        scans.check(LEADER)
    with pytest.raises(BadgeRefused, match="Wait 60 s"):
        scans.check("ANOTHER")


def test_a_unit_scanned_before_the_badge_is_not_taken_for_the_next_one(tmp_path):
    floor = Floor(1, people=people(), results=tmp_path)
    floor.seat(1, "UNIT-A")
    floor.scan("UNIT-A")
    assert (floor.station.slots[1].ticket, floor.station.refused.scanned) == (None, "")
    floor.scan(OPERATOR)
    floor.scan("UNIT-B")
    floor.wait(0.4)
    assert floor.prompt(1) == "confirm:change"


@pytest.mark.slow
def test_scripts_need_a_badge_or_a_signed_in_operator_and_only_a_supervisor_resumes(tmp_path):
    with station(tmp_path, settings="[line]\nstop_after_failures = 1\n" + listed()) as served:

        def name(given, role):
            return served.http.post("/page/name", json={"name": given, "role": role, "slot": 1, "sure": True})

        def resume(**body):
            return served.http.post("/api/resume", json={"slot": 1, **body})

        assert "Not signed in" in served.screen()
        assert served.post("A1").status_code == 409
        assert served.run("A1", "fail", badge=OPERATOR)["operator"] == "day operator"
        assert "Not signed in" in served.screen()

        refused = [resume(name="line leader"), resume(badge=OPERATOR), name(OPERATOR, "resume")]
        refused += [name("line leader", "resume"), name("line leader", "clock"), name(LEADER, "work_order")]
        refused += [served.post(LEADER, badge=OPERATOR), served.post("A2", work_order=LEADER, badge=OPERATOR)]
        refused += [served.http.post("/page/search", json={"serial": LEADER.lower()})]
        assert [each.status_code for each in refused] == [403] * len(refused)
        assert not any(code in each.text.upper() for each in refused for code in (OPERATOR, LEADER))
        assert served.status()["state"] == "stopped"
        assert resume(badge=LEADER, name="somebody else").status_code == 200

        assert name(OPERATOR, "clock").status_code == name(LEADER, "operator").status_code == 200
        assert served.run("A2")["operator"] == "line leader"
        name("", "sign_out")
        assert served.post("A3").status_code == 409
    with Store(served.results) as store:
        assert [each.body["by"] for each in store.documents("line-resumed")] == ["line leader"]
    assert files_with_a_code(tmp_path) == []


def test_a_badge_is_no_answer_to_a_prompt(tmp_path):
    floor = Floor(1, people=people(), results=tmp_path)
    floor.scan(OPERATOR)
    floor.seat(1, "UNIT-A")
    floor.scan("UNIT-A")
    floor.wait(0.4)
    ticket = floor.station.slots[1].ticket
    ticket.ask("Scan the box.", "", form=Question("Scan the box.", "text"))
    with pytest.raises(MisplacedBadge):
        floor.station.answer(ticket.unit.id, ticket.prompt.number, OPERATOR)
    floor.station.answer(ticket.unit.id, ticket.prompt.number, "BOX-0001")
    assert ticket.prompt is None
