"""A product under plain pytest, in a trial and at the station."""

import json
import os
import subprocess
import sys

import pytest

from tests.plans import LIMITS, write_plans
from tests.product.lines import DOOR, SECRET
from tests.station.served import station
from tests.support import rig

pytestmark = pytest.mark.campaign

PLAN = """
def test_current(reader, measure, unit):
    measure("current_idle", 50)
    measure.note(f"{unit.product.part_number} {unit.product.revision} {unit.plan}")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DOOR_KEY", SECRET)
    monkeypatch.chdir(tmp_path)
    (write_plans(tmp_path / "plans", PLAN) / "limits" / "sm132.toml").write_text(LIMITS)
    (tmp_path / "door.toml").write_text(
        DOOR.replace("\n[ship]", 'testplans = "plans"\nplan = "regression"\n[ship]')
    )
    return tmp_path


def plain_pytest(*options):
    unit = ("--rig-product=door.toml", "--rig-serial=A1", "--rig-fixture=virtual")
    command = [sys.executable, "-m", "pytest", "-pno:cacheprovider", "plans", *unit, *options]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def test_plain_pytest_tests_a_product_with_its_own_plan(folder):
    done = plain_pytest()
    assert (done.returncode, "Ships as DR-200 with: 115200 baud" in done.stdout) == (0, True), done.stdout
    (run,) = json.loads(rig("history", "--part-number", "DR-200", "--json").stdout)
    assert run["plan"] == "regression"
    both = plain_pytest("--rig-model=sm132")
    assert (both.returncode, "and not both" in both.stdout + both.stderr) == (2, True)


@pytest.mark.parametrize("reference", [False, True])
def test_a_trial_leaves_a_reference_unit_alone_and_takes_the_keys_out_of_any_other(folder, reference):
    given = ("run", "--product", "door.toml", "--fixture", "virtual", "--serial", "A1", "--trial", "--json")
    done = rig(*given, *["--reference"] * reference)
    record = json.loads(done.stdout)
    assert (done.returncode, record["kind"]) == (0, "trial")
    assert record["shipping_state"] == ("untouched" if reference else "not configured")
    assert ("The keys were taken out again." in done.stderr, "Ships as" in done.stderr) == (
        not reference,
        False,
    )
    assert any("key slots" in note for note in record["notes"]) != reference


def test_the_station_tests_a_product(folder):
    with station(folder, "--product", "door.toml", real_plan=True, env=os.environ) as served:
        record = served.run("A1")
        assert (record["verdict"], record["shipping_state"]) == ("PASS", "confirmed")
        assert "DR-200 C regression" in record["notes"]
        assert "DR-200 C" in served.http.get("/").text
