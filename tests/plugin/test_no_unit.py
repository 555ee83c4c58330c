"""pytest as an editor calls it: with no rig option."""

import shutil
import subprocess
import sys

import pytest

from rig.runner import VirtualLine
from tests.plans import write_plans
from tests.support import ROOT


def plain_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-pno:cacheprovider", "-q", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize("copied", [True, pytest.param(False, marks=pytest.mark.campaign)])
def test_the_plans_are_collected_without_a_warning(tmp_path, copied):
    shutil.copytree(ROOT / "testplans", tmp_path / "testplans")
    done = plain_pytest(
        tmp_path if copied else ROOT, "testplans", "--collect-only", "-Werror", "--strict-markers"
    )
    assert (done.returncode, "test_10_power_up.py::" in done.stdout) == (0, True), done.stdout


@pytest.mark.slow
def test_a_plan_does_not_run_without_a_unit(tmp_path):
    write_plans(tmp_path, "def test_needs_no_fixture(): pass\n", starts=False)
    done = plain_pytest(tmp_path)
    said = done.stdout + done.stderr
    assert (done.returncode, "passed" in said, said.count("A plan needs a unit")) == (2, False, 1)


@pytest.mark.campaign
def test_other_tests_still_run_beside_a_plan(tmp_path):
    write_plans(tmp_path / "plans", "def test_needs_no_fixture(): pass\n", starts=False)
    (tmp_path / "limits").mkdir()
    (tmp_path / "limits" / "api.toml").write_text("[limits]\nrequests = 5\n")
    (tmp_path / "test_other.py").write_text("def test_other(): pass\n")
    done = plain_pytest(tmp_path)
    assert (done.returncode, "1 passed, 1 error" in done.stdout) == (1, True)


def test_all_that_was_left_out_takes_one_line(tmp_path):
    (tmp_path / "conftest.py").write_text("def pytest_collection_modifyitems(items): del items[:3]\n")
    code = "@pytest.mark.parametrize('pin', range(4))\ndef test_pin(pin): pass\n"
    with VirtualLine("sum1356m", testplans=write_plans(tmp_path, code)) as line:
        (reason,) = line.run().record.reasons
    assert reason.verdict == "INCOMPLETE"
    assert reason.text == "3 tests were left out of the run, such as test_unit.py::test_pin[0]."
