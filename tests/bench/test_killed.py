"""A station that is killed outright, with the unit on."""

import os
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from rig.store import Selection, Store
from rig.virtual import Simulator
from tests.plans import write_plans
from tests.support import rig, rig_command

pytestmark = pytest.mark.slow

HOLDS_ON = """
def test_holds_on(bench, measure):
    if not os.path.exists("powered"):
        bench.power.on()
        open("powered", "w").write(str(os.getpid()))
        bench.clock.sleep(50)
    measure("current_idle", 50)
"""


def start_and_wait(simulator, folder):
    write_plans(folder / "plans", HOLDS_ON.replace('"powered"', repr(str(folder / "powered"))))
    arguments = ["run", "--model", "sum1356m", "--serial", "K1", "--fixture", simulator.fixture_path]
    arguments += ["--testplans", folder / "plans", "--results", folder / "results"]
    process = subprocess.Popen(rig_command(*arguments), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    while not (folder / "powered").exists() or not (folder / "powered").read_text():
        assert process.poll() is None
        time.sleep(0.02)
    assert simulator.powered()
    return process, int((folder / "powered").read_text()), arguments


def test_scenario_03_after_a_kill_with_the_power_pin_high_the_next_run_starts_from_all_off(tmp_path):
    with Simulator("sum1356m") as simulator:
        process, worker, arguments = start_and_wait(simulator, tmp_path)
        # Stopped first, so that neither can tidy up after the other.
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in (worker, process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, number)
        process.wait()
        assert simulator.powered()
        assert rig(*arguments).returncode == 0
        assert (simulator.powered(), simulator.abuses()) == (False, [])
    with Store(tmp_path / "results") as store:
        assert [record.verdict for record in store.records(Selection())] == ["INCOMPLETE", "PASS"]
