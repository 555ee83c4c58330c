"""A driver that was written for release 0.1.0, with no twin and no limits in its package."""

import json
import shutil
import tomllib

import pytest

from rig.bringup.folder import create_station
from rig.errors import InputError
from rig.runner import Job
from rig.virtual import VirtualBench
from tests.outside.packages import ACME, install, sim, visible
from tests.support import ROOT, rig


@pytest.fixture
def acme(tmp_path):
    install(tmp_path / "site", ACME)
    with visible(tmp_path / "site", ACME):
        yield


def measured_in_a_pass(folder, plans):
    arguments = ("--model", "acme1", "--serial", "A1", "--fixture", "sim/fixture.toml", "--testplans", plans)
    with sim("sum1356m", folder / "sim"):
        done = rig("run", *arguments, "--json", cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    record = json.loads(done.stdout)
    assert (record["model"], record["verdict"]) == ("acme1", "PASS")
    limits = tomllib.loads((folder / plans / "limits/acme1.toml").read_text())["limits"]
    assert {each["name"] for each in record["measurements"]} == set(limits)
    return record


@pytest.mark.slow
def test_it_passes_the_plans(acme, tmp_path):
    shutil.copytree(ROOT / "testplans", tmp_path / "plans")
    shutil.copy(ACME / "acme1.toml", tmp_path / "plans/limits")
    measured_in_a_pass(tmp_path, "plans")


def test_rig_init_writes_a_first_limits_file_with_no_guessed_numbers(acme, tmp_path):
    create_station(tmp_path / "station", "acme1")
    job = Job("acme1", testplans=tmp_path / "station/testplans")
    assert "purse_arithmetic" in job.limits().file.limits
    assert not any(limit.unit for limit in job.limits().file.limits.values())
    path = job.folder / "limits/acme1.toml"
    rules, heading, numbers = path.read_text().partition("before each line.\n")
    numbers = numbers.replace("# ", "").replace("low = FILL-IN", "low = 1").replace("FILL-IN", "500")
    path.write_text(rules + heading + numbers)
    assert job.limits().file.limits["startup_time"].high == 500


@pytest.mark.campaign
def test_it_passes_the_first_limits_and_the_record_says_what_they_leave_out(acme, tmp_path):
    create_station(tmp_path / "station", "acme1")
    record = measured_in_a_pass(tmp_path, "station/testplans")
    assert any("Measure the current" in line for line in record["not_tested"])


def test_the_virtual_bench_says_that_it_needs_a_twin(acme):
    with pytest.raises(InputError, match=r"no virtual module 'acme1'.*needs a twin"):
        VirtualBench("acme1")
