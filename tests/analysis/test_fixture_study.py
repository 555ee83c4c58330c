import json

import pytest

from rig.store import open_archive
from rig.virtual import Simulator
from tests.plans import write_plans
from tests.support import rig

pytestmark = pytest.mark.slow

PLAN = """
def test_current(bench, reader, measure):
    measure("current_idle", bench.supply.read_current().value)
"""


def gauge(tmp_path, arguments, **options):
    plans = write_plans(tmp_path / "plans", PLAN)
    places = ["--testplans", plans, "--results", tmp_path / "results"]
    return rig("gauge", *arguments.split(), "--model", "sum1356m", *places, "--json", **options)


def test_crossed_study_on_the_virtual_bench_tells_its_parts_apart(tmp_path):
    done = gauge(tmp_path, "crossed --fixture virtual --serial P1 --serial P2 --trials 2")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    current, constant = (one["result"] for one in found["measurements"])
    assert found["simulated"]
    assert current["pv"] > current["grr"]
    assert constant["rating"] == "not computable"
    with open_archive(tmp_path / "results") as archive:
        assert [record.kind for record in archive.records()] == ["reference"] * 4


def test_a_person_is_led_and_can_stop_and_go_on(tmp_path):
    with Simulator("sum1356m") as bench:
        command = f"type1 --fixture {bench.fixture_path} --serial P1 --repeats 2 --study week-9"
        stopped = gauge(tmp_path, command, input="\nn\n")
        resumed = gauge(tmp_path, command, input="\n")
    assert stopped.returncode == 4
    assert "seat P1" in stopped.stderr
    assert "add --study week-9" in stopped.stderr
    assert "[1/2]" not in resumed.stderr
    assert json.loads(resumed.stdout)["measurements"][0]["result"]["n"] == 2


def test_bad_arguments_power_nothing(tmp_path):
    done = gauge(tmp_path, "type1 --fixture virtual --column nothing")
    assert (done.returncode, "Choose one of: current_idle" in done.stderr) == (2, True)
    assert not (tmp_path / "results").exists()
