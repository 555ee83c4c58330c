"""The example's chamber on a whole station, through the commands."""

import json
import os
import shutil
import signal
import subprocess
import time
import tomllib
from contextlib import suppress
from datetime import date

import pytest
import tomli_w

from rig.runner import VirtualLine
from rig.virtual import Simulator
from tests.bench.extras.standin import EXAMPLE, Chamber, plugin
from tests.plans import write_plans
from tests.support import rig, rig_command

pytestmark = pytest.mark.slow

PLAN = """
@pytest.mark.measures("current_idle")
def test_hot(bench, measure):
    oven = bench.instrument("oven")
    oven.go_to(85)
    bench.set_line("fan", True)
    assert oven.celsius() == 85
    {then}
    measure("current_idle", 50)
"""


class Station:
    def __init__(self, folder, simulator, chamber):
        self.folder, self.simulator, self.chamber = folder, simulator, chamber
        self.fixture = folder / "fixture.toml"
        shutil.copy(EXAMPLE, folder)
        (folder / "station.toml").write_text('[station]\nplugins = ["chamber.py"]\n')
        self.wire()
        self.plan()

    def wire(self, more=(), **keys):
        document = tomllib.loads(self.simulator.fixture_path.read_text())
        document["instruments"] |= {**dict(more), "oven": self.chamber.table(**keys)}
        for slot in document["slots"]:
            slot["lines"]["fan"] = {"pin": 40, "safe": "low"}
        self.fixture.write_text(tomli_w.dumps(document))

    def plan(self, then=""):
        write_plans(self.folder / "testplans", PLAN.format(then=then))

    def arguments(self, slot=1):
        unit = ["--model", "sum1356m", "--serial", f"A{slot}", "--slot", slot]
        return ["run", *unit, "--fixture", self.fixture, "--results", self.folder / "results", "--json"]

    def run(self):
        return json.loads(rig(*self.arguments()).stdout)

    def safe(self, *more):
        return rig("safe", "--fixture", self.fixture, *more)


@pytest.fixture(scope="module")
def simulator():
    with Simulator("sum1356m", slots=2) as running:
        yield running


@pytest.fixture
def station(tmp_path, simulator, chamber):
    return Station(tmp_path, simulator, chamber)


def test_the_example_is_under_40_lines():
    assert len(EXAMPLE.read_text().splitlines()) < 40


def test_it_is_on_the_certificate_and_blocks_a_pass_once_its_calibration_has_lapsed(station, chamber):
    station.wire(calibration_due=date(2999, 1, 2))
    record = station.run()
    assert (record["verdict"], chamber.running) == ("PASS", False)
    page = (station.folder / record["certificate"]).read_text()
    assert chamber.identity in page
    assert "2999-01-02" in page
    station.wire(calibration_due=date(2020, 1, 2))
    chamber.heard.clear()
    record = station.run()
    assert record["verdict"] == "ERROR"
    assert "chamber “oven” ran out on 2020-01-02" in record["reasons"][0]["text"]
    assert "OUTP ON" not in chamber.heard


def test_after_kill_9_rig_safe_makes_it_safe(station, chamber):
    marker = station.folder / "hot"
    station.plan(f"bench.power.on(); os.symlink(str(os.getpid()), {str(marker)!r}); bench.clock.sleep(50)")
    command = rig_command(*station.arguments())
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        while not marker.is_symlink():
            assert process.poll() is None
            time.sleep(0.02)
        busy = station.safe("--wait", "0")
        # Stopped first, so that neither can tidy up after the other.
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in (int(str(marker.readlink())), process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, number)
    assert (busy.returncode, "“oven” is in use" in busy.stderr) == (3, True)
    assert (chamber.running, station.simulator.powered()) == (True, True)
    done = station.safe()
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "The instrument “oven” is safe.")
    assert (chamber.running, station.simulator.powered()) == (False, False)


def test_the_supervisor_makes_it_safe_after_a_killed_worker(station, chamber):
    station.plan("os.kill(os.getpid(), signal.SIGKILL)")
    assert (station.run()["verdict"], chamber.running) == ("INCOMPLETE", False)
    assert "OUTP ON" in chamber.heard


def test_rig_safe_does_all_it_can_with_broken_settings_and_plug_ins(station, chamber):
    plugin(station.folder, "class Lost(:", "broken.py")
    settings = '[station]\nname = unquoted\nplugins = [\n"missing.py", "broken.py", "chamber.py"]\n'
    (station.folder / "station.toml").write_text(settings)
    with Chamber() as box:
        chamber.running = box.running = True
        station.wire({"lost": {"kind": "lost", "address": "A"}, "box": box.table("scpi", safe=["OUTP OFF"])})
        done = station.safe()
    assert (done.returncode, chamber.running, box.running) == (3, False, False)
    assert "Slot 2 is off." in done.stdout
    for said in ("missing.py", "broken.py", "“lost” is not known to be safe"):
        assert said in done.stderr


@pytest.mark.campaign
def test_the_doctor_examines_it(station, chamber):
    chamber.running = True
    station.wire(calibration_due=date(2020, 1, 2))
    done = rig(
        "doctor", "--model", "sum1356m", "--fixture", station.fixture, "--slot", 1, "--no-power", "--json"
    )
    found = [tuple(each.values()) for each in json.loads(done.stdout)]
    assert ("ok", "slot 1 oven", f"{chamber.identity}, in its safe state.") in found
    assert any(level == "problem" and "oven ran out" in text for level, _, text in found)
    assert (done.returncode, chamber.running) == (3, False)


def test_the_virtual_bench_lacks_it_so_its_checks_are_incomplete_or_waived(tmp_path):
    plans = write_plans(tmp_path, PLAN.format(then=""))
    with VirtualLine("sum1356m", testplans=plans) as line:
        lacking, waived = line.run().record, line.run(waivers={"current_*": "No oven"}).record
    assert (lacking.verdict, waived.verdict, len(waived.waivers)) == ("INCOMPLETE", "PASS", 1)
    assert "no instrument “oven”" in lacking.reasons[0].text


@pytest.mark.campaign
@pytest.mark.parametrize(
    ("method", "then"),
    [
        ("raise rig.UnitError('x')", "try: oven.bad()\n    except Exception: pass"),
        ("import time; time.sleep(99)", "oven.bad()"),
    ],
    ids=["swallowed", "hangs"],
)
def test_a_bug_in_the_class_is_an_error(station, chamber, method, then):
    code = EXAMPLE.read_text().replace("    def celsius", f"    def bad(self): {method}\n    def celsius")
    (station.folder / "chamber.py").write_text(code)
    write_plans(station.folder / "testplans", "@pytest.mark.time_limit(3)" + PLAN.format(then=then))
    assert (station.run()["verdict"], chamber.running) == ("ERROR", False)


@pytest.mark.campaign
def test_a_make_safe_that_hangs_at_the_end_is_an_error_with_a_record(station):
    marker = station.folder / "hot"
    hang = f"import os, time; time.sleep(99 * os.path.exists({str(marker)!r}))\n        "
    code = EXAMPLE.read_text().replace('self.write("OUTP OFF")', hang + 'self.write("OUTP OFF")')
    (station.folder / "chamber.py").write_text(code)
    station.wire(time_limit_s=3)
    station.plan(f"bench.power.on(); os.mkdir({str(marker)!r})")
    record = station.run()
    assert (record["verdict"], bool(record["certificate"]), station.simulator.powered()) == (
        "ERROR",
        True,
        False,
    )
    assert "“oven” did not return from `make_safe`" in record["reasons"][0]["text"]


@pytest.mark.campaign
def test_an_installed_plug_in_needs_no_settings(station, chamber):
    (station.folder / "station.toml").unlink()
    (info := station.folder / "oven-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: oven\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rig.plugins]\noven = chamber\n")
    environment = os.environ | {"PYTHONPATH": str(station.folder)}
    assert rig(*station.arguments(), env=environment).returncode == 0
    with (info / "entry_points.txt").open("a") as entries:
        entries.write("broken = not_installed\n")
    chamber.running = True
    done = rig("safe", "--fixture", station.fixture, env=environment)
    assert (done.returncode, chamber.running, "not_installed" in done.stderr) == (0, False, True)


@pytest.mark.campaign
@pytest.mark.parametrize("together", [False, True])
def test_two_runs_share_it(station, chamber, together):
    station.wire(together=together)
    station.plan("bench.clock.sleep(2 * bench.slot); assert oven.celsius() == 85")
    runs = [
        subprocess.Popen(rig_command(*station.arguments(slot)), stdin=subprocess.DEVNULL) for slot in (1, 2)
    ]
    assert ([run.wait() for run in runs], chamber.running) == ([0, 0], False)


@pytest.mark.campaign
@pytest.mark.parametrize("command", [["probe", "lines"], ["card", "prepare"], ["sequence", "--steps", "2"]])
def test_the_other_commands_find_the_plug_ins(station, chamber, command):
    chamber.running = True
    settings = (station.folder / "station.toml").rename(station.folder / "other.toml")
    arguments = [*command, "--model", "sum1356m", "--fixture", station.fixture]
    assert "there is no kind 'chamber'" in rig(*arguments, cwd=station.folder).stderr
    done = rig(*arguments, "--settings", settings, cwd=station.folder)
    assert (done.returncode, chamber.running) == (0, False), done.stderr
