"""Plug-ins under `rig run`, plain pytest and `rig doctor`."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rig.errors import InputError
from rig.runner import Unit, VirtualLine
from tests.hooks.factory import Plugin, settings_with
from tests.plans import write_plans
from tests.station.served import eventually
from tests.support import rig, rig_command

PLAN = """
import json

def test_current(measure, unit):
    measure("current_idle", 50)
    measure.note(json.dumps(vars(unit)))
"""
WHERE = ("--model", "sum1356m", "--fixture", "virtual", "--settings", "station.toml", "--testplans", "plans")


@pytest.fixture
def mes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plans(tmp_path / "plans", PLAN)
    settings_with(tmp_path, "mes.py")
    return Plugin(tmp_path)


def run(serial, *options):
    return rig("run", *WHERE, "--serial", serial, "--json", *options)


def plain_pytest(serial, *options):
    named = ("--rig-model=sum1356m", "--rig-fixture=virtual", "--rig-settings=station.toml")
    command = [sys.executable, "-m", "pytest", "plans", *named, f"--rig-serial={serial}", *options]
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)


@pytest.mark.slow
def test_run_asks_before_power_and_delivers_before_it_exits(mes):
    refused = run("REFUSE")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "Refused by mes.py: <b>Not</b> soldered" in refused.stderr
    assert list(Path("results/journals").iterdir()) == []

    ran = run("A1", "--work-order", " WO<7> ", "--operator", "Li")
    record = json.loads(ran.stdout)
    assert (ran.returncode, record["sequence"], record["work_order"]) == (0, 1, "WO<7>")
    assert mes.records() == [record]
    assert mes.asked() == json.loads(record["notes"][0])
    assert mes.asked() == {
        **{"serial": "A1", "model": "sum1356m", "product": None, "plan": "end-of-line", "slot": 1},
        **{"attempt": 1, "operator": "Li", "work_order": "WO<7>", "simulated": True},
    }
    assert "<dd>WO&lt;7&gt;</dd>" in Path(record["certificate"]).read_text()


@pytest.mark.campaign
def test_an_outage_or_ctrl_c_in_delivery_changes_no_exit_code(mes):
    assert run("RAISE").returncode == 3
    mes.order("down")
    ran = run("A1")
    assert (ran.returncode, json.loads(ran.stdout)["verdict"]) == (0, "PASS")
    assert "Next is record 1 (A1). Records that wait for mes.py: 1." in ran.stderr
    mes.order("hang")
    with subprocess.Popen(rig_command("run", *WHERE, "--serial", "A1"), stdin=subprocess.DEVNULL) as command:
        eventually(mes.hung)
        command.send_signal(signal.SIGINT)
    assert (command.returncode, mes.asked()["attempt"]) == (0, 2)
    mes.order("")
    assert run("REFUSE", "--reference").returncode == 0
    assert mes.serials() == ["A1", "A1", "REFUSE"]


@pytest.mark.campaign
def test_plain_pytest_calls_both_hooks(mes):
    refused = plain_pytest("REFUSE")
    assert refused.returncode == 2
    assert "Refused by mes.py" in refused.stdout + refused.stderr
    assert plain_pytest("RAISE").returncode == 3
    assert plain_pytest("A1", "--rig-work-order=W1").returncode == 0
    assert [(each["sequence"], each["work_order"]) for each in mes.records()] == [(1, "W1")]


@pytest.mark.campaign
def test_a_plug_in_that_cannot_be_loaded_stops_every_command_and_doctor_names_it(mes):
    mes.path.write_text("import absent")
    for ran in (run("A1"), plain_pytest("A1"), rig("station", *WHERE, "--port", 0)):
        assert ran.returncode == 2
        assert "mes.py cannot be loaded" in ran.stdout + ran.stderr
    assert not Path("results").exists()
    doctor = rig("doctor", *WHERE, "--json")
    assert doctor.returncode == 3
    assert "mes.py cannot be loaded" in json.loads(doctor.stdout)[0]["text"]


@pytest.mark.campaign
def test_a_plan_that_has_a_fixture_unit_of_its_own_keeps_it(tmp_path):
    plans = write_plans(tmp_path, "def test_current(measure, unit): measure('current_idle', unit)")
    (plans / "conftest.py").write_text("import pytest\n@pytest.fixture\ndef unit(): return 50")
    with VirtualLine("sum1356m", testplans=plans) as line:
        assert line.run().record.verdict == "PASS"


@pytest.mark.parametrize("text", ["W" * 101, "W\n1", "W\udc80"], ids=["long", "two lines", "no UTF-8"])
def test_a_work_order_is_one_short_line(text):
    with pytest.raises(InputError, match="work order may have up to 100 printable"):
        Unit("A1", work_order=text)
