"""``rig run`` and plain pytest, as a user calls them."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest

from rig.cli import main
from rig.interrupts import STOP_SIGNALS
from rig.runner.terminal import ask_at_terminal
from rig.virtual import Simulator
from tests.plans import LIMITS, write_plans
from tests.support import ROOT, rig, rig_command

GOOD = "def test_current(measure): measure('current_idle', 50)\ndef test_looks_right(): assert True\n"


@pytest.fixture(scope="module")
def fixture_file():
    with Simulator("sum1356m") as simulator:
        yield simulator.fixture_path


def run_arguments(*arguments, serial="A1", fixture="virtual"):
    return ("run", "--model", "sum1356m", "--serial", serial, "--fixture", fixture, "--json", *arguments)


@pytest.fixture
def rig_run(tmp_path, fixture_file, monkeypatch, capfd):
    """The command's own `main`, in this process, which spares each call the imports."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}

    def call(*arguments, serial="A1", fixture=fixture_file):
        given = run_arguments(*arguments, serial=serial, fixture=fixture)
        monkeypatch.setattr(sys, "argv", ["rig", *map(str, given)])
        with pytest.raises(SystemExit) as end:
            main()
        return subprocess.CompletedProcess(given, end.value.code, *capfd.readouterr())

    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def plain_pytest(tmp_path, fixture_file):
    def call(*arguments, fixture=fixture_file):
        given = ("--rig-model", "sum1356m", "--rig-serial", "A1", "--rig-fixture", fixture, *arguments)
        plugins = ("-prig.plugin", "-ppytest_metadata.plugin", "-ppytest_html.plugin")
        command = [sys.executable, "-m", "pytest", *plugins, *map(str, given)]
        env = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=180)

    return call


@pytest.mark.campaign
def test_plain_pytest_gives_the_same_record_as_rig_run(tmp_path):
    done = rig(*run_arguments(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    given = ("--rig-model", "sum1356m", "--rig-serial", "A1", "--rig-fixture", "virtual")
    command = [sys.executable, "-m", "pytest", "-pno:cacheprovider", ROOT / "testplans", *given]
    plain = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert (plain.returncode, "Warning" in plain.stdout) == (0, False), plain.stdout
    first, second = json.loads(rig("history", "--json", cwd=tmp_path).stdout)
    assert first == json.loads(done.stdout)
    assert (first["format"], first["verdict"], first["simulated"], second["attempt"]) == (1, "PASS", True, 2)
    for field in (
        "verdict",
        "limits",
        "software",
        "shipping_state",
        "not_applicable",
        "instruments",
        "notes",
    ):
        assert first[field] == second[field]
    for field in ("measurements", "steps"):
        assert [(each["name"], each["outcome"]) for each in first[field]] == [
            (each["name"], each["outcome"]) for each in second[field]
        ]
    for record in (first, second):
        assert "SIMULATED" in (tmp_path / record["certificate"]).read_text()
        report = (tmp_path / record["certificate"].replace("certificates", "reports")).read_text()
        assert all(part in report for part in ("startup_time", "uart tx AABB", "Timeline"))


WAYS_TO_LEAVE_OUT = {
    "-k": (["-k", "not looks_right"], {}),
    "PYTEST_ADDOPTS": ([], {"PYTEST_ADDOPTS": "-k 'not looks_right'"}),
    "nothing selected": (["-k", "no_such_test"], {}),
    "an ignored file": (["--ignore-glob", "*/test_more.py"], {}),
    "--setup-only": (["--setup-only"], {}),
    "--collect-only": (["--collect-only"], {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS_TO_LEAVE_OUT)
def test_leaving_a_test_out_is_never_a_pass(tmp_path, rig_run, plain_pytest, monkeypatch, way):
    arguments, variables = WAYS_TO_LEAVE_OUT[way]
    write_plans(tmp_path / "plans", GOOD)
    (tmp_path / "plans" / "test_more.py").write_text("def test_more(): assert True\n")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    done = rig_run("--testplans", "plans", "--", *arguments)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (4, "INCOMPLETE")
    assert plain_pytest("plans", *arguments).returncode == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "exit_code"),
    [
        (GOOD + "pytestmark = pytest.mark.skip\n", 4),
        ("pytest.skip(allow_module_level=True)\n" + GOOD, 4),
        ("def test_current(measure): measure('current_idle', 120.04)\n", 1),
        (GOOD + "def test_false(): return False\n", 3),
        (GOOD + "def test_exit(): pytest.exit('done', 0)\n", 4),
        (GOOD + "def broken(:\n", 2),
    ],
    ids=["all skipped", "module skipped", "bad value", "returns false", "pytest.exit", "syntax error"],
)
def test_the_exit_code_is_the_verdicts_and_not_pytests(tmp_path, rig_run, plain_pytest, code, exit_code):
    write_plans(tmp_path / "plans", code)
    assert rig_run("--testplans", "plans").returncode == exit_code
    assert plain_pytest("plans").returncode == exit_code


@pytest.mark.slow
def test_last_failed_cannot_drop_parameters_unseen(tmp_path, plain_pytest):
    code = """
        @pytest.mark.parametrize("pin", [1, 2])
        def test_pin(measure, pin):
            measure("current_idle", 50), measure("startup_time", 400)
            assert not os.path.exists(f"broken{pin}")
        """
    write_plans(tmp_path / "plans", code, starts=False)
    (tmp_path / "broken1").touch()
    assert plain_pytest("plans").returncode == 1
    (tmp_path / "broken1").rename(tmp_path / "broken2")
    done = plain_pytest("plans", "--lf")
    assert (done.returncode, "test_pin[2] was left out" in done.stdout) == (4, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hook", "exit_code"),
    [("sessionstart(): pytest.exit('No jig', 0)", 4), ("runtest_logreport(): 1 / 0", 3)],
)
def test_a_hook_cannot_choose_the_exit_code(tmp_path, plain_pytest, hook, exit_code):
    write_plans(tmp_path / "plans", GOOD)
    (tmp_path / "plans" / "conftest.py").write_text(f"import pytest\ndef pytest_{hook}\n")
    done = plain_pytest("plans")
    assert (done.returncode, "ERROR  A1" in done.stdout) == (exit_code, exit_code == 3)


@pytest.mark.slow
def test_a_results_folder_that_cannot_be_written_is_an_error(tmp_path, rig_run, plain_pytest):
    (tmp_path / "file").write_text("")
    done = rig_run("--results", "file/results")
    assert (done.returncode, "file/results" in done.stderr, "Traceback" in done.stderr) == (3, True, False)
    assert plain_pytest(ROOT / "testplans", "--rig-results", "file/results").returncode == 3


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--model", "sum1357"], "sum1356m"),
        (["--plan", "final"], "end-of-line"),
        (["--defect", "gremlins"], "gremlins"),
        (["--fixture", "missing.toml"], "missing.toml"),
        (["--fixture", "missing.toml", "--defect", "short"], "virtual"),
        (["--serial", "A" * 65], "64"),
        (["--testplans", "plans"], "Did you mean `high`?"),
        (["--", "--no-such-option"], "--no-such-option"),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, rig_run, arguments, says):
    write_plans(tmp_path / "plans", GOOD, LIMITS.replace("high", "hihg"))
    done = rig_run(*arguments, fixture="virtual")
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert says in done.stderr


def test_a_reference_reader_of_an_unknown_model_is_refused(tmp_path, rig_run, fixture_file):
    text = fixture_file.read_text()
    head, table, rest = text.partition("[slots.reference]")
    (tmp_path / "f.toml").write_text(head + table + re.sub('model = ".*"', 'model = "X"', rest, count=1))
    done = rig_run(fixture="f.toml")
    assert (done.returncode, "`slots[1].reference.model`" in done.stderr) == (2, True)


def test_steps_after_the_end_of_a_run_are_not_listed(tmp_path, rig_run):
    write_plans(tmp_path / "plans", "def test_supply(): raise rig.StationError('No supply')\n")
    done = rig_run("--testplans", "plans")
    assert ("No supply" in done.stderr, "Starts" in done.stderr) == (True, False)
    assert [step["outcome"] for step in json.loads(done.stdout)["steps"]] == ["ERROR", "NOT_RUN"]


def test_a_serial_number_stays_text(tmp_path, rig_run):
    write_plans(tmp_path / "plans", GOOD)
    serial = "../<b>=1+1[red]"
    done = rig_run("--testplans", "plans", serial=serial)
    record = json.loads(done.stdout)
    assert (record["serial"], serial in done.stderr) == (serial, True)
    pages = list(tmp_path.rglob("*.html"))
    assert len(pages) == 2
    assert all(page.is_relative_to(tmp_path / "results") and "<b>=" not in page.read_text() for page in pages)


@pytest.mark.slow
def test_a_console_that_knows_only_ascii_gets_the_verdict(tmp_path):
    write_plans(tmp_path / "plans", GOOD.replace("50", "50, uncertainty=1"))
    given = ("--model", "sum1356m", "--serial", "A1", "--fixture", "virtual", "--testplans", "plans")
    done = rig("run", *given, cwd=tmp_path, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, "PASS   A1" in done.stdout) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize("uses", ["", "capsys, caplog, extras"])
def test_what_a_plan_prints_logs_or_warns_of_is_in_the_engineers_report(tmp_path, rig_run, uses):
    talks = "import logging, warnings\ndef test_talks():\n"
    talks += "    print('said', 1); logging.warning('logged %d', 2); warnings.warn('warned ' + str(3))\n"
    write_plans(tmp_path / "plans", GOOD + talks + f"def test_uses({uses}): pass\n")
    assert rig_run("--testplans", "plans").returncode == 0
    (report,) = (tmp_path / "results" / "reports").rglob("*.html")
    assert all(text in report.read_text() for text in ("said 1", "logged 2", "warned 3"))


def test_a_report_that_cannot_be_made_says_why_and_changes_no_verdict(tmp_path, rig_run):
    plans = write_plans(tmp_path / "plans", GOOD)
    (plans / "conftest.py").write_text("def pytest_html_results_table_header(): 1 / 0\n")
    assert rig_run("--testplans", "plans").returncode == 0
    (report,) = (tmp_path / "results" / "reports").rglob("*.html")
    assert "ZeroDivisionError" in report.read_text()


@pytest.mark.slow
def test_the_surroundings_do_not_reach_the_plan(tmp_path, rig_run):
    write_plans(tmp_path / "plans", GOOD)
    (tmp_path / "conftest.py").write_text("raise RuntimeError('the parent folder')\n")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = -k nothing\n")
    assert rig_run("--testplans", "plans").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(("typed", "exit_code"), [("\n", 0), ("what\nn\n", 1), ("", 4)])
def test_a_prompt_is_answered_at_the_terminal(tmp_path, fixture_file, typed, exit_code):
    write_plans(
        tmp_path / "plans", GOOD + "def test_led(bench): assert bench.operator.ask('Is the LED on?')\n"
    )
    done = rig(*run_arguments("--testplans", "plans", fixture=fixture_file), cwd=tmp_path, input=typed)
    assert (done.returncode, "Is the LED on?" in done.stderr) == (exit_code, True)


@pytest.mark.slow
def test_an_enter_typed_before_a_prompt_is_no_yes(tmp_path, fixture_file):
    write_plans(tmp_path / "plans", GOOD + "def test_led(bench): assert bench.operator.ask('LED on?')\n")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\n")
    command = rig_command(*run_arguments("--testplans", "plans", fixture=fixture_file))
    pipes = {"stdin": terminal, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as child:
        said = b""
        while b"LED on?" not in said and (more := child.stderr.read1()):
            said += more
        os.write(keyboard, b"n\n")
        child.communicate()
    os.close(keyboard)
    os.close(terminal)
    assert child.returncode == 1


def test_a_terminal_that_has_gone_is_nobody(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Mock(write=Mock(side_effect=BrokenPipeError)))
    assert ask_at_terminal("Is the LED on?") is None


@pytest.mark.slow
def test_without_a_model_the_plugin_only_adds_options(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\n"
        "def test_untouched(request):\n"
        "    assert 'rig.runner' not in sys.modules and 'pydantic' not in sys.modules\n"
        "    assert request.config.getoption('rig_model') is None\n"
    )
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_unit_with_no_model_is_refused(tmp_path):
    write_plans(tmp_path, "def test_looks_right(): pass\n", starts=False)
    command = [sys.executable, "-m", "pytest", "--rig-serial", "A1", "--rig-fixture", "virtual"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "--rig-model" in done.stdout + done.stderr) == (2, True)


@pytest.mark.slow
def test_a_hook_that_exits_cannot_make_a_failure_exit_0(tmp_path, plain_pytest):
    write_plans(tmp_path / "plans", GOOD.replace("50", "500"))
    (tmp_path / "plans" / "conftest.py").write_text("def pytest_sessionfinish(): raise SystemExit(0)\n")
    assert plain_pytest("plans").returncode == 1


def test_a_name_may_hold_a_wide_space_and_pytest_warns_of_nothing(tmp_path, rig_run):
    write_plans(tmp_path / "plans", GOOD)
    done = rig_run("--testplans", "plans", "--operator", "王\u3000伟", "--", "-v")
    assert (json.loads(done.stdout)["operator"], "Warning" in done.stderr) == ("王\u3000伟", False)
