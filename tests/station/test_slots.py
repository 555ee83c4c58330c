"""The station on the fixture file of a virtual bench, whose sockets and buttons the tests work by hand."""

import configparser
import os
import re
import shlex
import signal
import time
from contextlib import closing

import pytest

import rig.station
from rig.bench import load_fixture
from rig.bench.backends import SystemDevices
from rig.record.events import RunEnded
from rig.record.journal import Follower
from rig.store import Store
from rig.virtual import Simulator
from tests.station.served import eventually, station
from tests.support import rig as run_rig

pytestmark = pytest.mark.slow

NO_UNIT_CHANGE = "[line]\nrequire_unit_change = false\n"


def test_four_slots_pass_the_real_plan_at_once(tmp_path):
    with station(tmp_path, "--slots", 4, real_plan=True) as served:
        assert served.http.get("/api/status").json() == {"slots": [{"state": "ready"}] * 4}
        ids = [served.start(f"A{number}") for number in range(4)]
        assert [served.status(slot)["state"] for slot in (1, 2, 3, 4)] == ["running"] * 4
        records = [served.record(id) for id in ids]
        assert [(record["verdict"], record["reasons"]) for record in records] == [("PASS", [])] * 4
        assert [record["slot"] for record in records] == [1, 2, 3, 4]


def test_a_killed_worker_a_stop_and_a_killed_station_leave_every_slot_off(tmp_path):
    with Simulator("sum1356m", slots=3, shared_supply=True) as bench:
        options = {"fixture": bench.fixture_path, "settings": NO_UNIT_CHANGE}
        with station(tmp_path, **options) as served:
            for slot in (1, 2, 3):
                served.order("hold", slot)
            ids = [served.start(f"A{slot}", slot=slot) for slot in (1, 2, 3)]
            workers = [served.holding(slot) for slot in (1, 2, 3)]
            os.kill(workers[0], signal.SIGKILL)
            assert served.record(ids[0])["verdict"] == "INCOMPLETE"
            assert [bench.powered(slot) for slot in (1, 2, 3)] == [False, True, True]
            served.order("pass", 2)
            assert served.record(ids[1])["verdict"] == "PASS"
            assert served.run("A1", slot=1)["verdict"] == "PASS"
            served.process.terminate()
            assert served.process.wait(60) == 0
        assert not bench.powered(3)
        with Store(served.results) as store:
            assert store.get(ids[2]).verdict == "INCOMPLETE"

        with station(tmp_path, **options) as served:
            assert '<b id="units">2</b>' in served.screen()
            served.order("hold")
            served.start("B1", slot=1)
            worker = served.holding()
            refused = run_rig("safe", "--fixture", bench.fixture_path, "--wait", 0)
            assert (refused.returncode, "in use" in refused.stderr, bench.powered(1)) == (3, True, True)
            os.kill(worker, signal.SIGSTOP)
            served.process.send_signal(signal.SIGSTOP)
            os.kill(worker, signal.SIGKILL)
            served.process.kill()
        assert bench.powered(1)
        safe = run_rig("safe", "--fixture", bench.fixture_path, "--wait", 30)
        assert (safe.returncode, bench.powered(1)) == (0, False)
        assert bench.abuses() == []


def test_the_switch_the_start_button_and_the_lamps(tmp_path):
    with Simulator("sum1356m", panel=True, powered=True) as bench:
        lines = load_fixture(bench.fixture_path).slot(1).lines
        with (
            station(tmp_path, fixture=bench.fixture_path) as served,
            closing(SystemDevices().pins(lines.backend, {lines.start.place: True}, [])) as pins,
        ):

            def lamps():
                return pins.read(lines.lamp_pass.place), pins.read(lines.lamp_fail.place)

            def press():
                eventually(lambda: served.prompt()["picture"] == "start")
                for _ in range(50):
                    for level in (True, False):
                        pins.write(lines.start.place, level)
                        served.http.get(f"/api/runs/{id}?wait=0.1")
                    if not served.status().get("prompt"):
                        return pins.write(lines.start.place, True)
                return pytest.fail("the button started nothing")

            eventually(lambda: served.status()["state"] == "ready")
            assert not bench.powered()
            served.order("pass")
            id = served.start("A1")
            press()
            assert served.record(id)["verdict"] == "PASS"
            eventually(lambda: lamps() == (True, False))

            unchanged = served.post("A2")
            assert (unchanged.status_code, "still in the socket" in unchanged.text) == (409, True)
            assert all(text in served.screen() for text in ("PASS", "NOT TESTED", "A1", "A2"))

            served.order("fail")
            bench.lift()
            id = eventually(lambda: served.post("A2").json().get("id"))
            seat = served.prompt()
            assert seat["picture"] == "seat"
            said_so = served.http.post(f"/api/runs/{id}/answer", json={"prompt": seat["number"], "yes": True})
            assert said_so.status_code == 409
            bench.seat()
            press()
            assert served.record(id)["verdict"] == "FAIL"
            eventually(lambda: lamps() == (False, True))

            served.order("hold")
            id = served.start("A2")
            press()
            served.holding()
            bench.lift()
            record = served.record(id)
            assert (record["verdict"], "lifted" in record["reasons"][0]["text"]) == ("INCOMPLETE", True)
            assert not bench.powered()


def test_a_serial_number_never_goes_to_the_unit_in_another_socket(tmp_path):
    with Simulator("sum1356m", slots=2, seated=False) as bench:

        def into_empty_socket(serial, slot):
            id = eventually(lambda: served.post(serial, slot=slot).json().get("id"))
            assert served.prompt(slot)["picture"] == "seat"
            return id

        def put_in(slot):
            bench.seat(slot)
            eventually(lambda: served.status(slot).get("prompt", {}).get("picture") != "seat")

        with station(tmp_path, fixture=bench.fixture_path) as served:
            id = into_empty_socket("A1", 1)
            put_in(1)
            assert served.record(id)["verdict"] == "PASS"
            elsewhere = served.post("A1", slot=2)
            assert (elsewhere.status_code, "in another slot" in elsewhere.text) == (409, True)

            bench.lift(1)
            served.order("fail", 2)
            id = into_empty_socket("A1", 2)
            put_in(2)
            assert served.record(id)["verdict"] == "FAIL"
            assert "PASS" not in served.screen()

            # Scanned for slot 1 and put into slot 2: the next unit in slot 1 may be another.
            bench.lift(2)
            # With the defect the scan is refused in any case, with 400 once the switch has seen the unit go.
            eventually(lambda: served.post("A1", slot=1, defect="none").status_code == 400)
            id = into_empty_socket("A3", 1)
            bench.seat(2)
            eventually(lambda: "A new unit" in served.screen())
            put_in(1)
            assert served.prompt(1)["picture"] == "confirm:change"
            served.answer(id)
            assert served.record(id)["verdict"] == "PASS"

        # While the station was off, the units may have changed places.
        with station(tmp_path, fixture=bench.fixture_path) as served:
            served.start("A3", slot=1)
            assert served.prompt(1)["picture"] == "confirm:change"


def test_the_switch_stays_watched_while_a_changed_plan_loads(tmp_path):
    loading = tmp_path / "loading"
    slow = (
        f"\nopen({str(loading)!r}, 'w').close()\nwhile os.path.exists({str(loading)!r}): time.sleep(0.02)\n"
    )
    with Simulator("sum1356m") as bench, station(tmp_path, fixture=bench.fixture_path) as served:
        assert served.run("A1")["verdict"] == "PASS"
        with (tmp_path / "plans/test_unit.py").open("a") as plan:
            plan.write(slow)
        eventually(loading.exists)
        try:
            bench.lift()
            # With the defect the scan is refused in any case, with 400 once the switch has seen the unit go.
            eventually(lambda: served.post("A2", defect="none").status_code == 400, 20)
            bench.seat()
        finally:
            loading.unlink()
        assert served.run("A2")["verdict"] == "PASS"


def test_the_switch_stays_watched_while_a_record_is_slow_to_store(tmp_path):
    def stored_slowly(serial, meanwhile):
        served.order("hold")
        id = eventually(lambda: served.post(serial).json().get("id"))
        served.holding()
        with Store(served.results) as store, store.exclusive():
            served.order("pass")
            journal = served.results / f"journals/{id}.jsonl"
            eventually(lambda: any(isinstance(event, RunEnded) for event in events_in(journal)))
            meanwhile()
            time.sleep(1.5)
        assert served.record(id)["verdict"] == "PASS"

    def events_in(journal):
        with journal.open() as file:
            return Follower(file.fileno()).poll()

    def swap():
        bench.lift()
        time.sleep(0.8)
        bench.seat()

    with Simulator("sum1356m") as bench, station(tmp_path, fixture=bench.fixture_path) as served:
        stored_slowly("A1", lambda: None)
        assert "still in the socket" in served.post("A2").text
        assert "A new unit" not in served.screen()
        swap()
        stored_slowly("A2", swap)
        eventually(lambda: "A new unit" in served.screen())
        assert served.run("A3")["verdict"] == "PASS"


def test_a_broken_limits_file_shows_before_the_next_scan(tmp_path):
    with station(tmp_path) as served:
        with (tmp_path / "plans/limits/sum1356m.toml").open("a") as limits:
            limits.write("broken[")
        assert "sum1356m.toml" in eventually(lambda: served.status().get("problem"))
        assert served.status()["state"] == "fault"
        assert re.search('"fault">[^<]+不是有效的 TOML[^<]+每个键只能出现一次', served.screen("zh"))


def test_a_station_that_fails_everything_is_not_called_ok(tmp_path):
    with station(tmp_path, settings='[line]\nreference_good = ["GOLD"]\nreference_bad = ["RED"]') as served:
        served.run("GOLD", "fail")
        served.run("RED", "fail")
        eventually(lambda: "known-bad reference unit gave" in served.screen())
        served.run("GOLD")
        assert served.status()["state"] == "stopped"
        assert "STATION OK" not in served.screen()
        served.http.post("/api/resume", json={"slot": 1, "name": "Li"}).raise_for_status()
        assert "STATION OK" in served.screen()


@pytest.mark.campaign
def test_a_failure_is_chinese_with_its_detail(tmp_path):
    with station(tmp_path, real_plan=True) as served:
        served.record(served.start("A1", defect="purse_double_charge"))
        reason = eventually(lambda: re.search('class="detail">(.*?钱包.*?)<', served.screen("zh")))[1]
    assert reason.startswith("“钱包运算”检查不合格：")
    assert not re.search("[a-z]", reason)


def test_with_no_switch_the_operator_vouches_for_the_change(tmp_path):
    with (
        Simulator("sum1356m", without=["seated"]) as bench,
        station(tmp_path, fixture=bench.fixture_path) as served,
    ):
        assert served.run("A1")["verdict"] == "PASS"
        id = served.start("A2")
        served.answer(id, False)
        assert served.http.get(f"/api/runs/{id}?wait=60").status_code == 409
        id = served.start("A2")
        served.answer(id)
        assert served.record(id)["attempt"] == 1
        assert served.post("A3", defect="short").status_code == 400


def test_an_rf_group_takes_turns(tmp_path):
    with (
        Simulator("sum1356m", slots=2, shielded=False, rf_group="table") as bench,
        station(tmp_path, fixture=bench.fixture_path) as served,
    ):
        # The defect has this scan refused in any case, also before the switches have been read.
        eventually(lambda: "Several slots" in served.post("A0", defect="none").text)
        served.order("hold", 1)
        served.order("hold", 2)
        first = served.start("A1", slot=1)
        served.holding(1)
        second = served.start("A2", slot=2)
        eventually(lambda: "Waiting for another slot" in served.screen())
        assert not bench.powered(2)
        served.order("pass", 1)
        served.holding(2)
        assert not bench.powered(1)
        served.order("pass", 2)
        assert [served.record(id)["verdict"] for id in (first, second)] == ["PASS", "PASS"]


def test_another_slots_card_is_the_stations_fault(tmp_path):
    with Simulator("sum1356m", slots=2) as bench:
        mine, theirs = (slot.cards[0].uid for slot in load_fixture(bench.fixture_path).slots)
        text = bench.fixture_path.read_text()
        swapped = tmp_path / "fixture.toml"
        swapped.write_text(theirs.join(part.replace(theirs, mine) for part in text.split(mine)))
        with station(tmp_path, fixture=swapped, real_plan=True) as served:
            record = served.record(served.start("A1", slot=1))
    assert record["verdict"] == "ERROR"
    assert "slot 2" in record["reasons"][0]["text"]


def test_the_service_forces_the_safe_state_after_every_stop():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(f"{rig.station.__path__[0]}/rfid-rig.service")
    start, stop = (shlex.split(unit["Service"][key]) for key in ("ExecStart", "ExecStopPost"))
    assert (start[1], stop[:2], stop[2:]) == ("station", [start[0], "safe"], start[-2:])
    assert unit["Service"]["KillMode"] == "mixed"
