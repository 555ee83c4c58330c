"""The hooks and the work order at the station."""

import pytest

from rig.virtual import Simulator
from tests.hooks.factory import Plugin, settings_text
from tests.station.operator import CLIPPED, runs_of
from tests.station.served import eventually, station

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    mes = Plugin(folder)
    with station(folder, "--slots", 2, "--work-order", "W1", settings=settings_text("mes.py")) as served:
        yield served, mes


@pytest.mark.parametrize(
    ("serial", "status", "said"),
    [("REFUSE", 409, "Refused by mes.py: <b>Not</b> soldered"), ("RAISE", 503, "ZeroDivisionError")],
)
def test_a_script_is_told_why_and_nothing_is_recorded(line, serial, status, said):
    served, _ = line
    response = served.post(serial)
    assert response.status_code == status
    assert said in response.json()["error"]
    assert said.replace("<", "&lt;").replace(">", "&gt;") in served.screen()
    assert runs_of(served, serial) == 0


def test_a_hook_that_hangs_holds_up_no_page_and_no_other_slot_and_can_be_called_off(line):
    served, mes = line
    clock = served.http.get("/page/screen").json()["clock"]
    scan = {"page": "p", "number": 1, "clock": clock, "text": "HANG"}
    assert served.http.post("/page/scan", json=scan).status_code == 200
    eventually(mes.hung)
    assert "Asking whether this unit may be tested." in served.screen()
    assert served.record(served.start("B1"))["verdict"] == "PASS"
    assert mes.still_hangs()
    (id,) = (each["id"] for each in served.http.get("/api/status").json()["slots"] if "id" in each)
    served.http.post(f"/api/runs/{id}/abort")
    assert served.http.get(f"/api/runs/{id}?wait=60").status_code == 409
    eventually(lambda: not mes.still_hangs())


def test_a_script_may_name_a_work_order_in_place_of_the_stations(line):
    served, mes = line
    orders = [{}, {"work_order": "W2"}, {"work_order": ""}]
    assert [served.run("C1", **each)["work_order"] for each in orders] == ["W1", "W2", None]
    assert mes.asked()["attempt"] == 3
    assert served.post("C2", work_order="W" * 101).status_code == 400


def test_an_outage_shows_and_holds_up_no_unit(line):
    served, mes = line

    def standing():
        return served.http.get("/api/status").json()["plugins"][0]

    eventually(lambda: standing()["backlog"] == 0)
    mes.order("down")
    records = [served.run(serial) for serial in ("D1", "D2")]
    assert "The MES is down" in eventually(lambda: standing()["problem"])
    assert "Waiting for mes.py: 2" in served.screen()
    mes.order("")
    eventually(lambda: standing() == {"name": "mes.py", "backlog": 0, "problem": ""})
    assert mes.records()[-2:] == records


@pytest.mark.campaign
def test_the_operator_sets_the_work_order_and_sees_a_refusal_and_a_backlog(tmp_path, at):
    mes = Plugin(tmp_path)
    mes.order("down")
    with station(tmp_path, settings=settings_text("mes.py")) as served:
        operator = at(served)
        operator.taps("Work order")
        operator.scan("<i>WO-7")
        operator.reads("#work-order", "<i>WO-7")
        operator.page.locator("[data-mode=scan]").wait_for()
        operator.scan("A1")
        operator.sees("PASS", "A1")
        assert mes.asked()["work_order"] == "<i>WO-7"
        operator.reads(".delivery", "The MES is down")
        operator.scan("REFUSE")
        assert "<b>Not</b> soldered" in operator.sees("NOT TESTED", "REFUSE").inner_text()
        assert operator.page.evaluate(CLIPPED) == []
        operator.pauses()
        operator.taps("Work order")
        operator.scan("A1")
        operator.reads("#naming .problem", "looks like a unit's label")


@pytest.mark.campaign
def test_a_refused_retest_is_not_powered_and_leaves_the_verdict_on_view(tmp_path):
    mes = Plugin(tmp_path)
    with (
        Simulator("sum1356m") as bench,
        station(tmp_path, fixture=bench.fixture_path, settings=settings_text("mes.py")) as served,
    ):
        assert served.run("A1")["verdict"] == "PASS"
        mes.path.with_suffix(".closed").touch()
        served.order("hold")
        assert served.post("A1").status_code == 409
        assert not bench.powered(1)
        assert 'class="tile pass verdict' in served.screen()
        assert "The order is closed." in served.screen().partition("<main")[0]
