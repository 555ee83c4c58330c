import json
import shutil
from fnmatch import fnmatchcase

import pytest
import tomlkit

from rig.proof.case_result import CaseResult
from rig.proof.cases import select
from rig.runner import VirtualLine
from rig.virtual import DEFECTS, MODELS
from tests.plans import write_plans
from tests.support import ONE_MODEL_THEN_CAMPAIGN, ROOT, rig

pytestmark = pytest.mark.slow


def prove(folder, model, *arguments):
    done = rig("prove", "--model", model, "--json", *arguments, cwd=folder, timeout=550)
    return done.returncode, json.loads(done.stdout)


@pytest.mark.parametrize("model", ONE_MODEL_THEN_CAMPAIGN)
def test_no_escape_and_no_false_fail(tmp_path, model):
    exit_code, counts = prove(tmp_path, model, "--good", 25)
    assert (counts["problems"], counts["unproven_checks"], counts["out_of_scope"], exit_code) == (
        [],
        [],
        [],
        0,
    )
    assert (counts["escapes"], counts["false_fails"], counts["good_units"]) == (0, 0, 25)
    own = [defect for defect in DEFECTS.values() if model in defect.models]
    assert counts["defects"] + len(counts["blind_spots"]) == len(own)
    page = (tmp_path / counts["matrix"]).read_text()
    assert all(defect.name in page for defect in own)


def test_the_docs_list_every_defect_that_is_beyond_end_of_line():
    manual = (ROOT / "docs/reference/defects.md").read_text()
    beyond = [each.name for each in DEFECTS.values() if each.plan != "end-of-line" or each.requires]
    assert [name for name in beyond if f"`{name}`" not in manual] == []


@pytest.mark.campaign
def test_a_users_plan_that_measures_nothing_real_is_shown_up(tmp_path):
    asks = "def test_led(bench): assert bench.operator.ask('Is the LED lit?')\n"
    write_plans(tmp_path / "plans", f"def test_current(measure): measure('current_idle', 50)\n{asks}")
    exit_code, counts = prove(
        tmp_path, "sum1356m", "--testplans", "plans", "--good", 2, "--plan", "end-of-line"
    )
    assert (exit_code, counts["escapes"], counts["false_fails"]) == (1, counts["defects"], 0)
    assert counts["unproven_checks"] == ["current_idle", "startup_time"]


@pytest.fixture
def plans(tmp_path, brief_plans):
    return shutil.copytree(brief_plans, tmp_path / "plans", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.campaign
def test_widening_any_limit_is_reported(plans, model):
    """Each is widened by half of itself, and its own defects then show it."""
    path = plans / "limits" / f"{model}.toml"
    original, unnoticed = path.read_text(), []
    cases = [case for case in select(model, None, None, 0, 0).cases if case.kind == "defect"]
    with VirtualLine(model, testplans=plans) as line:
        for name, limit in tomlkit.parse(original)["limits"].items():
            if "equals" in limit:
                continue
            widened = tomlkit.parse(original)
            for side, sign in (("low", -1), ("high", 1)):
                if side in limit:
                    widened["limits"][name][side] = float(limit[side]) + sign * (
                        float(limit[side]) / 2 or 1000
                    )
            path.write_text(tomlkit.dumps(widened))
            own = (case for case in cases if case.check != "*" and fnmatchcase(name, case.check))
            trials = (
                (case, line.run(plan=case.plan, settings=case.settings, **case.options)) for case in own
            )
            if not any(CaseResult.of(case, trial).flaw for case, trial in trials):
                unnoticed.append(name)
    assert unnoticed == []


GUTTED = """
from pathlib import Path

def pytest_pyfunc_call(pyfuncitem):
    return pyfuncitem.nodeid == Path(__file__).with_name("gutted").read_text() or None
"""


@pytest.mark.campaign
def test_deleting_the_body_of_any_check_is_reported(plans):
    (plans / "conftest.py").write_text(GUTTED)
    # With no large sector in the table, the check of those is left out as reduced coverage.
    with (plans / "conditions.toml").open("a") as table:
        table.write("once.large_sector = [16]\n")
    settings = next(
        case.settings for case in select(MODELS[0], None, None, 0, 0).cases if case.settings.unit.sleep
    )
    tried = set()
    with VirtualLine(MODELS[0], testplans=plans, settings=settings) as line:
        for plan, model in ((plan, model) for plan in ("end-of-line", "regression") for model in MODELS):
            (plans / "gutted").write_text("")
            for step in line.run(model=model, plan=plan).record.steps:
                if step.name not in tried:
                    tried.add(step.name)
                    (plans / "gutted").write_text(step.name)
                    assert line.run(model=model, plan=plan).record.verdict != "PASS", step.name
    assert len(tried) >= sum(path.read_text().count("\ndef test_") for path in plans.glob("test_*.py"))
