"""--pdb and breakpoint() on a real pseudo-terminal: where a run stops, and that every way out is safe."""

import json
import os
import signal
import subprocess
import time

import pytest

from rig.record.events import Debugging
from rig.runner import Job, Supervisor, Unit, VirtualLine, deadline
from rig.virtual import Simulator
from tests.plans import write_plans
from tests.runner.desk import command, desk, left_behind
from tests.runner.kills import descendants
from tests.station.served import eventually
from tests.support import rig

BOTH = ["rig run", "pytest"]
TOO_HIGH = """
@pytest.fixture
def heater():
    yield
    open("heater-off", "w").close()

@pytest.mark.time_limit(20)
def test_current(bench, reader, measure, heater):
    drawn = 150
    assert measure("current_idle", drawn)
"""
BREAKS = """
def test_current(bench, reader, measure):
    drawn = 150
    breakpoint()
    measure("current_idle", drawn)
"""


def campaign(*values):
    return pytest.param(*values, marks=pytest.mark.campaign)


@pytest.fixture
def bench():
    with Simulator("sum1356m") as simulator:
        yield simulator


def only_a_report(folder):
    (name,) = left_behind(folder)
    return name.startswith("trials/") and name.endswith(".html")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "option"),
    [("rig run", ["--pdb"]), campaign("rig run", ["--", "--pdb", "-v"]), campaign("pytest", ["--pdb"])],
)
def test_a_failed_reading_stops_once_in_the_plans_frame_with_the_unit_on(tmp_path, bench, how, option):
    write_plans(tmp_path / "plans", TOO_HIGH)
    with desk(tmp_path, command(how, bench.fixture_path, *option)) as at:
        said = at.sees("(Pdb) ")
        assert "Stopped at test_unit.py:13: Current idle: 150 mA, needs 10 to 120 mA." in said
        assert '-> assert measure("current_idle", drawn)' in said
        assert bench.powered()
        assert "151" in at.asks("p drawn + 1")
        assert "_pytest" not in at.asks("where")
        at.types("c\n")
        assert (at.ends(), at.screen.count("Stopped at"), at.echoes) == (1, 1, True)
    assert "TRIAL" in at.screen.partition("FAIL   A1")[2].splitlines()[0]
    assert (bench.powered(), bench.abuses(), only_a_report(tmp_path)) == (False, [], True)


WAYS_OUT = {
    "quit": lambda at, bench: at.types("q\n"),
    "Ctrl-C": lambda at, bench: at.types("\x03"),
    "end of input": lambda at, bench: at.types("\x04"),
    "closed terminal": lambda at, bench: at.closes(),
    "SIGTERM": lambda at, bench: at.process.terminate(),
    "lifted": lambda at, bench: bench.lift(),
    "Ctrl-C in a command": lambda at, bench: (
        at.types("print(6 * 7); time.sleep(600)\n"),
        at.sees("42"),
        at.types("\x03"),
    ),
    "SIGTERM in interact": lambda at, bench: (
        at.types("interact\n"),
        at.sees(">>> "),
        at.process.terminate(),
    ),
}


@pytest.mark.campaign
@pytest.mark.parametrize("way", WAYS_OUT)
@pytest.mark.parametrize("how", BOTH)
def test_every_way_out_ends_the_run_with_the_unit_off(tmp_path, bench, how, way):
    code = TOO_HIGH.replace("drawn = 150", "drawn = 50; breakpoint()") + "    open('went-on', 'w').close()\n"
    write_plans(tmp_path / "plans", code)
    with desk(tmp_path, command(how, bench.fixture_path, "--trial")) as at:
        at.sees("(Pdb) ")
        assert bench.powered()
        WAYS_OUT[way](at, bench)
        code = at.ends()
        assert at.keyboard is None or (code, at.echoes, "Traceback" in at.screen) == (4, True, False), (
            at.screen
        )
    assert code != 0
    assert (bench.powered(), only_a_report(tmp_path)) == (False, True)
    assert ((tmp_path / "heater-off").exists(), (tmp_path / "went-on").exists()) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["rig run", campaign("pytest")])
def test_a_production_run_that_stood_in_the_debugger_is_no_pass_and_is_not_stored(tmp_path, bench, how):
    write_plans(tmp_path / "plans", BREAKS)
    with desk(tmp_path, command(how, bench.fixture_path)) as at:
        assert "Stopped at test_unit.py:7: breakpoint()" in at.sees("(Pdb) ")
        at.asks("drawn = 50")
        at.types("c\n")
        assert at.ends() == 4, at.screen
    assert "so it became a trial" in at.screen
    assert [
        name.partition("/")[0] for name in left_behind(tmp_path) if name.endswith((".html", ".jsonl"))
    ] == ["trials"]
    assert json.loads(rig("history", "--json", cwd=tmp_path).stdout) == []


@pytest.mark.campaign
@pytest.mark.parametrize("everything", [False, True])
def test_a_run_killed_in_the_debugger_is_never_recovered(tmp_path, bench, everything):
    plans = write_plans(tmp_path / "plans", BREAKS)
    with desk(tmp_path, command("rig run", bench.fixture_path)) as at:
        at.sees("(Pdb) ")
        for pid in [*(descendants(at.process.pid) if everything else ()), at.process.pid]:
            os.kill(pid, signal.SIGKILL)
        at.ends()
    assert len(list(tmp_path.glob("results/journals/*"))) == 1
    assert bench.powered() == everything
    with Supervisor(Job("sum1356m", str(bench.fixture_path), testplans=plans, results=tmp_path / "results")):
        assert not bench.powered()
    assert list(tmp_path.glob("results/journals/*")) == []
    assert json.loads(rig("history", "--json", cwd=tmp_path).stdout) == []


@pytest.mark.campaign
@pytest.mark.parametrize("how", BOTH)
def test_time_limits_rest_during_a_stop_and_hold_again_after_it(tmp_path, bench, how):
    code = """
        @pytest.mark.time_limit(1)
        def test_current(bench, measure):
            breakpoint()
            measure("current_idle", 50)
            open("went-on", "w").close()
            time.sleep(600)
        """
    write_plans(tmp_path / "plans", code)
    with desk(tmp_path, command(how, bench.fixture_path, "--trial")) as at:
        at.sees("(Pdb) ")
        at.types("p bench.operator.ask_number('Gap' + '?')\n")
        at.sees("Gap? [")
        assert "2.5" in at.asks("2,5")
        time.sleep(deadline._GRACE_S + 3)
        at.types("c\n")
        assert at.ends() == 3
    assert ((tmp_path / "went-on").exists(), "its time limit of 1 s" in at.screen) == (True, True)


@pytest.mark.campaign
@pytest.mark.parametrize("how", BOTH)
def test_stepping_stays_in_the_plan_and_an_exception_stops_there_too(tmp_path, bench, how):
    code = """
        def test_current(reader, measure):
            measure("current_idle", 150)
            second = 2
            third = measure("current_idle", 160)
            reader.read_block(-1)
        """
    write_plans(tmp_path / "plans", code)
    with desk(tmp_path, command(how, bench.fixture_path, "--pdb")) as at:
        at.sees("(Pdb) ")
        assert "-> second = 2" in at.asks("step")
        assert "-> third = " in at.asks("next")
        at.types("\x1a" if how == "rig run" else "")
        said = at.asks("continue")
        assert ("Stopped at test_unit.py:9: " in said, "-> reader.read_block(-1)" in said) == (True, True)
        assert ("rig/modules" in at.asks("down"), bench.powered()) == (True, True)
        at.types("q\n")
        assert at.ends() == 3
    assert not bench.powered()


@pytest.mark.campaign
@pytest.mark.parametrize("how", BOTH)
def test_trace_stops_at_each_test_and_a_trial_takes_commands_from_a_pipe(tmp_path, bench, how):
    write_plans(tmp_path / "plans", "def test_current(measure):\n    measure('current_idle', 50)\n")
    arguments = command(how, bench.fixture_path, "--", "--trace")
    done = subprocess.run(arguments, cwd=tmp_path, input="c\nc\n", capture_output=True, text=True, timeout=60)
    said = done.stdout + done.stderr
    assert (done.returncode, said.count("(Pdb)"), only_a_report(tmp_path)) == (0, 2, True), said


@pytest.mark.campaign
@pytest.mark.parametrize("how", BOTH)
def test_a_script_with_an_open_pipe_is_not_kept_waiting(tmp_path, bench, how):
    write_plans(tmp_path / "plans", BREAKS)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command(how, bench.fixture_path), cwd=tmp_path, **pipes) as child:
        assert eventually(child.poll) == 3
    assert not bench.powered()


@pytest.mark.parametrize(
    "call",
    ["breakpoint()", *map(campaign, ("pdb.set_trace()", "pytest.set_trace()", "pdb.Pdb().set_trace()"))],
)
def test_with_nobody_to_debug_it_a_breakpoint_is_a_bug_in_the_plan(tmp_path, call):
    plans = write_plans(tmp_path, "import pdb" + BREAKS.replace("breakpoint()", call))
    with VirtualLine("sum1356m", testplans=plans) as line:
        record = line.run().record
    (reason,) = record.reasons
    assert (record.verdict, record.kind) == ("ERROR", "production")
    assert ("`breakpoint()`" in reason.text, "test_unit.py:7" in reason.hint) == (True, True)


@pytest.mark.campaign
def test_a_station_stores_that_error_and_never_stops(tmp_path, bench):
    plans, events = write_plans(tmp_path / "plans", BREAKS), []
    job = Job("sum1356m", str(bench.fixture_path), testplans=plans, results=tmp_path, pytest_args=("--pdb",))
    with Supervisor(job) as supervisor:
        record = supervisor.run(Unit("A1"), events.append)
    assert (record.verdict, bool(record.certificate), bench.powered()) == ("ERROR", True, False)
    assert not any(isinstance(event, Debugging) for event in events)
