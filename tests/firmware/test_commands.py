"""The commands as a user runs them."""

import json
import re
import shlex
import signal
import subprocess
import sys
import tomllib

import pytest
from junitparser import JUnitXml
from typer.testing import CliRunner

from rig.cli import regress as command
from rig.errors import InputError
from rig.firmware.flash import FlashFailed, flash
from rig.firmware.sequence import load_sequence
from rig.modules import Ssrfid
from rig.settings import Settings
from rig.settings.firmware import FirmwareSettings
from rig.store import Selection, Store
from rig.virtual import Simulator
from tests.firmware.benches import unit
from tests.firmware.small import small_plan
from tests.support import ROOT, rig, rig_command

pytestmark = pytest.mark.slow


def blocks(language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs/how-to/check-firmware.md").read_text(), re.DOTALL
    )


@pytest.mark.campaign
def test_the_commands_of_the_manual(tmp_path):
    done = [rig(*shlex.split(line)[1:], cwd=tmp_path) for line in blocks("sh")[0].splitlines()]
    assert [each.returncode for each in done] == [0, 1, 1, 0], [each.stdout + each.stderr for each in done]
    for line in blocks("text")[0].splitlines():
        assert line in done[1].stdout
    assert re.search(r"Random sequence: .*\n +1\. decrement", done[1].stdout)
    assert "at most 5.82 % with 95 % confidence" in done[3].stdout

    result = json.loads((tmp_path / "report/result.json").read_text())
    (suite,) = JUnitXml.fromfile(str(tmp_path / "report/junit.xml"))
    failed = {case.name for case in suite if not (case.is_passed or case.is_skipped)}
    assert failed == {change["name"] for change in result["changes"]} >= {"startup_time", "random_sequence"}
    assert suite.failures == len(failed)
    page = (tmp_path / "report/report.html").read_text()
    assert all(words in page for words in ("REGRESSION", "SIMULATED", "<svg", "no hang command"))
    with Store(tmp_path / "results") as store:
        assert [record.firmware for record in store.records(Selection())] == ["UM 1.3"] * 3 + ["1.4-rc1"] * 3
        assert store.documents("regression", result["id"])[0].body == result


def test_the_files_of_the_manual(tmp_path):
    settings, sequence = blocks("toml")
    assert Settings.model_validate(tomllib.loads(settings)).firmware.flash
    (path := tmp_path / "sequence.toml").write_text(sequence)
    assert len(load_sequence(path, Ssrfid)) == 3


# It can talk to the unit only if that is on, and the station has let go of the port.
FLASHER = """
import sys
from rig.modules import Ssrfid
with Ssrfid.open(sys.argv[1]) as reader:
    reader.wait_ready()
print("flashed", sys.argv[2])
"""


@pytest.mark.campaign
def test_flashing_and_runs_on_wires(tmp_path):
    words = json.dumps([sys.executable, "-c", FLASHER, "{port}", "{firmware}"])
    (tmp_path / "station.toml").write_text(f"[firmware]\nflash = {words}")
    label = "<b>$(id); {port}"
    with Simulator("ssrfid", without=["power"]) as simulator:
        done = rig(
            *(
                "regress",
                "--model",
                "ssrfid",
                "--serial",
                "A1",
                "--fixture",
                simulator.fixture_path,
                "--json",
            ),
            *(
                "--settings",
                "station.toml",
                "--testplans",
                small_plan(tmp_path / "plans"),
                "--firmware",
                label,
            ),
            *("--baseline", "new/b.toml", "--save", "--runs", 3, "--steps", 3),
            cwd=tmp_path,
        )
        assert done.returncode == 0, done.stderr
        assert not simulator.powered()
        assert not simulator.abuses()
    result = json.loads(done.stdout)
    assert "flashed &lt;b&gt;$(id); {port}" in (tmp_path / result["files"]["page"]).read_text()
    assert list((tmp_path / "results/cards").glob("*.json"))
    with Store(tmp_path / "results") as store:
        assert {(each.kind, each.firmware) for each in map(store.get, result["records"])} == {
            ("reference", label)
        }


@pytest.fixture
def regress(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_plan(tmp_path / "plans")

    def run(more, settings=""):
        (tmp_path / "station.toml").write_text(settings)
        usual = "--model ssrfid --serial A1 --fixture virtual --virtual-time --runs 3 --steps 0 --output out"
        arguments = f"{usual} --testplans plans --settings station.toml --baseline b.toml {more}"
        return CliRunner().invoke(command.app, arguments.split(), catch_exceptions=False)

    return run


def test_a_failing_build_becomes_a_baseline_only_with_consent(regress, tmp_path):
    small_plan(tmp_path / "plans", passes=False)
    refused = regress("--save")
    assert (refused.exit_code, (tmp_path / "b.toml").exists()) == (1, False)
    assert "--accept-failures" in refused.output
    assert regress("--save --accept-failures").exit_code == 0
    (tmp_path / "plans/test_small.py").write_text(
        (tmp_path / "plans/test_small.py").read_text() + "# Changed.\n"
    )
    known = regress("")
    assert known.exit_code == 0
    assert "KNOWN  Link answers" in known.output
    assert "The plan's code differs" in known.output


def test_a_known_failure_does_not_hide_a_check_that_was_left_out(regress, tmp_path):
    plans = small_plan(tmp_path / "plans", passes=False)
    with (plans / "limits/ssrfid.toml").open("a") as limits:
        limits.write('[limits.link_steady]\nequals = true\nsource = "datasheet"\n')
    (plans / "test_then.py").write_text("def test_steady(measure):\n    measure('link_steady', True)\n")
    assert regress("--save --accept-failures").exit_code == 0
    assert regress("").exit_code == 0
    (plans / "test_then.py").write_text("import pytest\ndef test_steady():\n    pytest.skip('Not today.')\n")
    done = regress("")
    assert (done.exit_code, "GAP    “Link steady”" in done.output) == (4, True), done.output


def test_a_reused_folder_keeps_no_earlier_builds_sequence(regress, tmp_path):
    sequence = tmp_path / "out/sequence.toml"
    assert regress("--save --steps 300 --defect build_purse_bug").exit_code == 1
    assert sequence.exists()
    assert regress("--save").exit_code == 0
    assert not sequence.exists()
    sequence.write_text("# The user's own.")
    assert regress("").exit_code == 0
    assert sequence.exists()


def test_a_failed_flash_is_an_error_and_nothing_is_tested(regress, tmp_path):
    done = regress("--save", '[firmware]\nflash = ["sh", "-c", "echo no target found; exit 7"]')
    assert done.exit_code == 3
    assert "exit code 7" in done.output
    assert "no target found" in (tmp_path / "out/report.html").read_text()
    assert next(iter(JUnitXml.fromfile(str(tmp_path / "out/junit.xml")))).errors == 1
    assert json.loads((tmp_path / "out/result.json").read_text())["records"] == []
    assert not (tmp_path / "b.toml").exists()


def test_a_flash_that_hangs_is_ended_with_its_children(tmp_path):
    settings = FirmwareSettings(
        flash=["sh", "-c", "sleep 60 & wait"], flash_time_limit_s=0.2, flash_powered=False
    )
    with unit("ssrfid") as (bench, _):
        with pytest.raises(FlashFailed, match=r"time limit of 0\.2 s"):
            flash(bench, settings, None)
        assert not bench.power.edges


@pytest.mark.parametrize(
    ("more", "settings", "cause"),
    [
        ("", "", "There is no baseline b.toml"),
        ("--accept-failures", "", "only with --save"),
        ("--save --baseline plans/test_small.py", "", "is no firmware baseline"),
        ("--save --baseline plans", "", "is a folder"),
        ("--save --output station.toml/out", "", "cannot be written"),
        ("--save --fixture real.toml", "", "only with the fixture `virtual`"),
        ("--save", '[firmware]\nflash = ["make flash"]', "No shell reads it"),
        ("--save", '[firmware]\nflash = "make flash"', "Write a list"),
        ("--save", '[firmware]\nflash = ["echo", "{firmware}"]', "--firmware"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(regress, tmp_path, more, settings, cause):
    with pytest.raises(InputError, match=cause):
        regress(more, settings)
    assert not (tmp_path / "results").exists()


def test_ctrl_c_keeps_a_soaks_result(tmp_path):
    arguments = "soak --model ssrfid --serial A1 --fixture virtual --virtual-time"
    arguments += " --mode transactions --time 1d --json"
    with subprocess.Popen(
        rig_command(*arguments.split()),
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert "cycles failed" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, result["verdict"], result["failures"]) == (4, "INCOMPLETE", 0)
    assert json.loads((tmp_path / result["file"]).read_text())["cycles"] == result["cycles"] > 0
