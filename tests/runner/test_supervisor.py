"""The process model on wires: every way out leaves the slot off and the run on record."""

import json
import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from rig.errors import InputError, StationError
from rig.record.events import Noted, Prompt
from rig.runner import Job, Supervisor, Unit
from rig.virtual import Simulator
from tests.plans import LIMITS, by_name, write_plans
from tests.runner.kills import descendants, kill_repeatedly
from tests.support import rig, rig_command

pytestmark = pytest.mark.slow

GOOD = "def test_current(measure): measure('current_idle', 50)\n"
WAITS_POWERED = """
def test_current(bench, reader, measure):
    measure("current_idle", 50)
    measure.note(str(os.getpid()))
    assert bench.operator.ask("Go on?")
"""


@pytest.fixture
def bench():
    with Simulator("sum1356m") as simulator:
        yield simulator


def job(folder, code, fixture="virtual", **more):
    plans = write_plans(folder / "plans", code)
    return Job("sum1356m", str(fixture), testplans=plans, results=folder / "results", **more)


def arguments(folder, bench):
    fixed = ("run", "--model", "sum1356m", "--serial", "A1", "--json", "--fixture", bench.fixture_path)
    return (*fixed, "--testplans", folder / "plans", "--results", folder / "results")


@contextmanager
def held_at_the_prompt(folder, bench, hang_up="default"):
    write_plans(folder / "plans", WAITS_POWERED)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = ["env", f"--{hang_up}-signal=HUP", *rig_command(*arguments(folder, bench))]
    with subprocess.Popen(command, **pipes) as child:
        try:
            said = b""
            while b"Go on?" not in said:
                said += (more := child.stderr.read1())
                assert more, said
            assert bench.powered(1)
            yield child
        finally:
            child.kill()


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_run_with_the_power_off(tmp_path, bench, number):
    with held_at_the_prompt(tmp_path, bench) as child:
        child.send_signal(number)
        record = json.loads(child.stdout.read())
        assert (child.wait(), record["verdict"]) == (4, "INCOMPLETE")
    assert (bench.powered(1), bench.abuses()) == (False, [])


def test_under_nohup_a_hang_up_changes_nothing(tmp_path, bench):
    with held_at_the_prompt(tmp_path, bench, hang_up="ignore") as child:
        child.send_signal(signal.SIGHUP)
        assert json.loads(child.communicate(b"y\n")[0])["verdict"] == "PASS"


@pytest.mark.parametrize("workers_too", [False, True], ids=["kill -9", "power cut"])
def test_the_next_start_stores_a_broken_run_and_makes_the_bench_safe(tmp_path, bench, workers_too):
    with held_at_the_prompt(tmp_path, bench) as child:
        family = list(descendants(child.pid)) if workers_too else []
        child.send_signal(signal.SIGSTOP)
        for pid in [*family, child.pid]:
            os.kill(pid, signal.SIGKILL)
    if workers_too:
        assert bench.powered(1)
    else:
        eventually(lambda: not bench.powered(1))
    write_plans(tmp_path / "plans", GOOD)
    assert rig(*arguments(tmp_path, bench)).returncode == 0
    assert not bench.powered(1)
    broken, retest = json.loads(rig("history", "--results", tmp_path / "results", "--json").stdout)
    assert (broken["verdict"], broken["measurements"][0]["value"]) == ("INCOMPLETE", 50)
    assert (retest["verdict"], retest["attempt"]) == ("PASS", 2)


def test_a_start_on_another_slot_switches_the_broken_runs_slot_off(tmp_path):
    with Simulator("sum1356m", slots=2) as bench:
        with held_at_the_prompt(tmp_path, bench) as child:
            child.send_signal(signal.SIGSTOP)
            for pid in [*descendants(child.pid), child.pid]:
                os.kill(pid, signal.SIGKILL)
        assert bench.powered(1)
        with Supervisor(job(tmp_path, GOOD, bench.fixture_path, slots=(2,))):
            assert not bench.powered(1)


def test_storing_an_old_run_does_not_switch_off_a_unit_under_test(tmp_path, monkeypatch):
    with (
        Simulator("sum1356m", slots=2) as bench,
        Supervisor(job(tmp_path, WAITS_POWERED, bench.fixture_path, slots=(1, 2))) as supervisor,
        ThreadPoolExecutor() as pool,
    ):
        running = pool.submit(supervisor.run, Unit("A1", slot=1))
        try:
            eventually(lambda: bench.powered(1))
            (journal,) = (tmp_path / "results" / "journals").iterdir()
            start = json.loads(journal.read_text().partition("\n")[0])
            start["start"]["record"] |= {"id": "old", "serial": "A0"}
            journal.with_name("old.jsonl").write_text(json.dumps(start) + "\n")
            monkeypatch.setattr(supervisor._recorder, "_store_in_doubt", True)
            supervisor.run(Unit("A2", slot=2), lambda event: supervisor.answer(2, True))
            assert (supervisor.store.get("old").verdict, bench.powered(1)) == ("INCOMPLETE", True)
        finally:
            supervisor.abort(1)
            running.result()


def test_a_journal_that_cannot_be_read_or_removed_costs_no_verdict(tmp_path, bench, monkeypatch):
    (tmp_path / "results" / "journals" / "odd.jsonl").mkdir(parents=True)
    unlink = os.unlink

    def refuse(path, **more):
        if str(path).endswith(".jsonl"):
            raise PermissionError
        unlink(path, **more)

    monkeypatch.setattr(os, "unlink", refuse)
    with Supervisor(job(tmp_path, GOOD, bench.fixture_path)) as supervisor:
        assert supervisor.run(Unit("A1")).verdict == "PASS"
    assert len(json.loads(rig("history", "--results", tmp_path / "results", "--json").stdout)) == 1


def test_two_processes_cannot_take_one_slot(tmp_path, bench):
    with held_at_the_prompt(tmp_path, bench) as first:
        second = rig(*arguments(tmp_path, bench))
        assert (second.returncode, "in use by another process" in second.stderr) == (3, True)
        assert bench.powered(1)
        assert json.loads(first.communicate(b"y\n")[0])["verdict"] == "PASS"


def test_a_killed_worker_leaves_its_slot_off_while_the_other_finishes(tmp_path):
    events = {1: [], 2: []}

    def asked(slot):
        return any(isinstance(event, Prompt) for event in events[slot])

    with Supervisor(job(tmp_path, WAITS_POWERED, slots=(1, 2))) as supervisor, ThreadPoolExecutor() as pool:
        runs = [pool.submit(supervisor.run, Unit(f"A{slot}", slot), events[slot].append) for slot in events]
        eventually(lambda: asked(1) and asked(2))
        with pytest.raises(StationError, match="testing another unit"):
            supervisor.run(Unit("B1"))
        os.kill(int(next(event.text for event in events[1] if isinstance(event, Noted))), signal.SIGKILL)
        assert runs[0].result().verdict == "INCOMPLETE"
        assert [supervisor.simulator.powered(slot) for slot in events] == [False, True]
        assert [supervisor.answer(2, True), supervisor.answer(2, False)] == [True, False]
        assert runs[1].result().verdict == "PASS"


def test_a_changed_plan_or_limit_applies_from_the_next_unit(tmp_path):
    with Supervisor(job(tmp_path, GOOD)) as supervisor:
        first = supervisor.run(Unit("A1"))
        write_plans(tmp_path / "plans", GOOD.replace("50", "60"))
        second = supervisor.run(Unit("A2"))
        write_plans(tmp_path / "plans", GOOD.replace("50", "60"), LIMITS.replace("120", "55"))
        third = supervisor.run(Unit("A3"))
        write_plans(tmp_path / "plans", "def broken(:\n")
        with pytest.raises(InputError, match="cannot be loaded"):
            supervisor.run(Unit("A4"))
        write_plans(tmp_path / "plans", GOOD)
        fifth = supervisor.run(Unit("A5"))
    seen = [
        (record.verdict, by_name(record)["current_idle"].value) for record in (first, second, third, fifth)
    ]
    assert seen == [("PASS", 50), ("PASS", 60), ("FAIL", 60), ("PASS", 50)]
    assert first.software["plan"] != second.software["plan"]


def test_a_record_that_cannot_be_saved_is_an_error_and_is_stored_later(tmp_path, monkeypatch):
    def disk_full(*arguments):
        raise OSError(28, "No space left on device")

    with Supervisor(job(tmp_path, GOOD)) as supervisor:
        with monkeypatch.context() as patch:
            patch.setattr(os, "posix_fallocate", disk_full)
            lost = supervisor.run(Unit("A1"))
            with pytest.raises(StationError, match="No space"):
                supervisor.run(Unit("A2"))
        assert (lost.verdict, lost.certificate, "No space" in lost.reasons[0].text) == ("ERROR", "", True)
        assert supervisor.run(Unit("A2")).verdict == "PASS"
        kept = supervisor.store.get(lost.id)
    assert (kept.verdict, by_name(kept)["current_idle"].value) == ("INCOMPLETE", 50)


def test_a_results_folder_removed_in_mid_run_is_an_error(tmp_path, bench):
    def remove(event):
        if isinstance(event, Prompt):
            shutil.rmtree(tmp_path / "results")
            supervisor.answer(1, True)

    with Supervisor(job(tmp_path, WAITS_POWERED, bench.fixture_path)) as supervisor:
        record = supervisor.run(Unit("A1"), remove)
        with pytest.raises(StationError, match="results"):
            supervisor.run(Unit("A2"))
    assert (record.verdict, by_name(record)["current_idle"].value, bench.powered(1)) == ("ERROR", 50, False)


def test_an_abort_ends_any_prompt_and_a_killed_host_is_replaced(tmp_path, bench):
    code = """
        def test_current(request, bench, reader, measure):
            measure.note(str(os.getppid()))
            request.addfinalizer(lambda: bench.operator.ask("Is the heater off?"))
        """

    def abort(event):
        if isinstance(event, Noted):
            os.kill(int(event.text), signal.SIGKILL)
        elif isinstance(event, Prompt):
            supervisor.abort(1)

    with Supervisor(job(tmp_path, code, bench.fixture_path)) as supervisor:
        for serial in ("A1", "A2"):
            record = supervisor.run(Unit(serial), abort)
            assert (record.reasons[0].text, bench.powered(1)) == ("The run was aborted.", False)


def test_a_prompt_that_a_full_disk_keeps_from_the_operator_is_not_waited_for(tmp_path, bench):
    code = """
        import resource

        def test_current(bench, reader):
            resource.setrlimit(resource.RLIMIT_FSIZE, (1, -1))
            try:
                bench.operator.ask("Go on?")
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        """
    with Supervisor(job(tmp_path, code, bench.fixture_path)) as supervisor:
        record = supervisor.run(Unit("A1"))
    assert (record.verdict, "cannot be written" in record.reasons[0].text) == ("ERROR", True)
    assert not bench.powered(1)


def test_a_reading_spoilt_by_lifting_the_unit_is_no_failure(tmp_path, bench):
    code = """
        def test_current(bench, reader, measure):
            measure("current_idle", 0)
            bench.operator.ask("Go on?")
        """

    def lift(event):
        if isinstance(event, Prompt):
            bench.lift(1)
            supervisor.answer(1, True)

    with Supervisor(job(tmp_path, code, bench.fixture_path)) as supervisor:
        record = supervisor.run(Unit("A1"), lift)
    assert (record.verdict, by_name(record)["current_idle"].value, bench.powered(1)) == (
        "INCOMPLETE",
        0,
        False,
    )


def test_lifting_the_unit_ends_a_prompt_that_nobody_answers(tmp_path, bench):
    with held_at_the_prompt(tmp_path, bench) as child:
        bench.lift(1)
        record = json.loads(child.stdout.read())
    assert (record["verdict"], "lifted" in record["reasons"][0]["text"]) == ("INCOMPLETE", True)
    assert not bench.powered(1)


def run_waived(folder, waivers):
    with (
        Simulator("sum1356m", waivers=waivers) as bench,
        Supervisor(job(folder, GOOD, bench.fixture_path)) as supervisor,
    ):
        return supervisor.run(Unit("A1"))


def test_a_waived_measurement_reduces_the_coverage(tmp_path):
    record = run_waived(tmp_path, {"current_*": "No supply"})
    assert (record.verdict, by_name(record)["current_idle"].outcome) == ("PASS", "WAIVED")
    assert "reduced coverage" in (tmp_path / "results" / record.certificate).read_text().lower()


def test_waiving_everything_is_no_pass(tmp_path):
    assert run_waived(tmp_path, {"*": "In a hurry"}).verdict == "INCOMPLETE"


def test_the_plans_beside_a_fixture_file_are_the_default(tmp_path):
    own = write_plans(tmp_path / "testplans", GOOD)
    assert Job("sum1356m", str(tmp_path / "fixture.toml")).folder == own


def test_kills_at_random_moments_lose_nothing(tmp_path):
    assert set(kill_repeatedly(tmp_path, 6)) <= {"PASS", "INCOMPLETE"}
