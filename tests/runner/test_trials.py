"""A trial leaves an engineer's report and the cards' wear, and nothing else."""

import json
import os
import signal
import subprocess

import pytest

from rig.virtual import Simulator
from tests.plans import write_plans
from tests.runner.desk import command, desk, left_behind
from tests.runner.kills import descendants
from tests.support import rig

WEARS = """
def test_current(bench, reader, measure):
    measure("current_idle", 50)
    bench.cards.count_write(bench.cards.block())
"""
HOOKS = """
def rig_admit(unit):
    open("called", "w").close()

def rig_record_stored(record):
    open("called", "w").close()
"""


@pytest.fixture
def bench():
    with Simulator("sum1356m") as simulator:
        yield simulator


def run(folder, arguments):
    return subprocess.run(arguments, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "options"),
    [
        ("rig run", ["--settings=station.toml", "--json", "--trial"]),
        pytest.param(
            "rig run", ["--settings=station.toml", "--json", "--", "--rig-trial"], marks=pytest.mark.campaign
        ),
        pytest.param("pytest", ["--rig-settings=station.toml", "--trial"], marks=pytest.mark.campaign),
    ],
)
def test_a_trial_is_marked_stores_nothing_and_calls_no_hook(tmp_path, bench, how, options):
    write_plans(tmp_path / "plans", WEARS)
    (tmp_path / "mes.py").write_text(HOOKS)
    (tmp_path / "station.toml").write_text('[station]\nplugins = ["mes.py"]\n')
    done = run(tmp_path, command(how, bench.fixture_path, *options))
    said = done.stdout + done.stderr
    assert (done.returncode, "s, TRIAL, SIMULATED" in said, "Certificate" in said) == (0, True, False), said
    (report,) = left_behind(tmp_path)
    page = (tmp_path / "results" / report).read_text()
    assert (f"report: results/{report}" in said, "TRIAL: PASS A1" in page, "current_idle" in page) == (
        True,
    ) * 3
    assert (bool(list(tmp_path.glob("results/cards/*"))), (tmp_path / "called").exists()) == (True, False)
    if how == "rig run":
        record = json.loads(done.stdout)
        assert (record["kind"], record["certificate"], record["attempt"]) == ("trial", "", 0)
        assert record["measurements"][0]["value"] == 50


@pytest.mark.campaign
@pytest.mark.parametrize("how", ["rig run", "pytest"])
def test_a_killed_trial_is_not_recovered_and_is_no_attempt(tmp_path, bench, how):
    write_plans(tmp_path / "plans", WEARS + "    bench.operator.ask('Go on?')\n")
    with desk(tmp_path, command(how, bench.fixture_path, "--trial")) as at:
        at.sees("Go on?")
        for pid in [*descendants(at.process.pid), at.process.pid]:
            os.kill(pid, signal.SIGKILL)
        at.ends()
    write_plans(tmp_path / "plans", WEARS)
    assert run(tmp_path, command(how, bench.fixture_path)).returncode == 0
    assert [each["attempt"] for each in json.loads(rig("history", "--json", cwd=tmp_path).stdout)] == [1]
    assert run(tmp_path, command(how, bench.fixture_path, "--trial")).returncode == 0
    assert list(tmp_path.rglob("*.jsonl")) == []
    assert rig("verify", cwd=tmp_path).returncode == 0


@pytest.mark.campaign
def test_a_trial_whose_worker_dies_is_switched_off(tmp_path, bench):
    write_plans(tmp_path / "plans", WEARS + "    os._exit(0)\n")
    done = run(tmp_path, command("rig run", bench.fixture_path, "--trial"))
    assert (done.returncode, bench.powered(), left_behind(tmp_path)) == (4, False, [])


@pytest.mark.campaign
def test_a_trial_belongs_to_no_lot(tmp_path):
    done = run(tmp_path, command("rig run", "virtual", "--trial", "--lot", "L1"))
    assert (done.returncode, "--lot" in done.stderr) == (2, True)
