"""What the text of the plans, procedures and limits must and must not hold."""

import ast
import re
import tomllib
from fnmatch import fnmatchcase

import pytest

import rig
import rig.modules
import rig.procedures
from rig.pages import translate
from rig.runner import VirtualLine
from rig.virtual import MODELS
from tests.support import ROOT
from tests.testplans.running import PLANS, copy_plans, measured

PLAN_FILES = sorted(PLANS.glob("*.py"))
TREES = [ast.parse(path.read_text()) for path in PLAN_FILES]
LIMITS = [tomllib.loads((PLANS / "limits" / f"{model}.toml").read_text())["limits"] for model in MODELS]
FUNCTIONS = [node for tree in TREES for node in tree.body if isinstance(node, ast.FunctionDef)]


def arguments_of(call):
    nodes = (node for tree in TREES for node in ast.walk(tree) if isinstance(node, ast.Call))
    return {each.value for node in nodes if ast.unparse(node.func) == call for each in node.args}


@pytest.mark.parametrize(
    "path", PLAN_FILES + sorted(ROOT.glob("rig/procedures/*.py")), ids=lambda path: path.name
)
def test_nothing_knows_a_model_or_that_the_bench_is_virtual(path):
    assert not re.findall(r"(?i)sum.?1356|sm.?13[02]|ssrfid|\.model\b|virtual|simulated", path.read_text())


def test_plans_import_only_public_names():
    public = {module.__name__: module.__all__ for module in (rig, rig.modules, rig.procedures)}
    for node in (node for tree in TREES for node in ast.walk(tree)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rig"):
            assert {each.name for each in node.names} <= set(public[node.module])
        if isinstance(node, ast.Import):
            assert not any(each.name.startswith("rig") for each in node.names)


def test_marks_and_limits_name_each_other():
    names, measures = {name for limits in LIMITS for name in limits}, arguments_of("pytest.mark.measures")
    globs = measures | arguments_of("pytest.mark.needs")
    assert [glob for glob in globs if not any(fnmatchcase(name, glob) for name in names)] == []
    assert [name for name in names if not any(fnmatchcase(name, glob) for glob in measures)] == []


def test_every_limit_has_a_title_and_a_hint_and_a_house_limit_its_reason():
    for name, limit in (item for limits in LIMITS for item in limits.items()):
        assert limit["title"], name
        assert limit["hint"], name
        assert ("note" in limit) == (limit["source"] == "house"), name


def test_every_text_for_operator_or_certificate_has_its_chinese():
    texts = {
        limit[key]
        for limits in LIMITS
        for limit in limits.values()
        for key in {"title", "hint", "note"} & {*limit}
    }
    tests = (node for node in FUNCTIONS if node.name.startswith("test_"))
    texts |= {ast.get_docstring(node).partition("\n")[0].removesuffix(".") for node in tests}
    texts |= arguments_of("measure.note")
    without_commands = {text: re.sub("`.*?`", "", translate(text, "zh")) for text in texts}
    assert sorted(text for text, zh in without_commands.items() if re.search("[a-z]{2,} [a-z]{2,}", zh)) == []


def test_the_manual_names_every_limit():
    named = re.findall(r"`([a-z0-9_*]+)`", (ROOT / "docs/reference/checks.md").read_text())
    names = {name for limits in LIMITS for name in limits}
    assert [name for name in names if not any(fnmatchcase(name, glob) for glob in named if "_" in glob)] == []


@pytest.mark.slow
def test_the_manuals_example_runs(tmp_path):
    manual = (ROOT / "docs/how-to/write-a-check.md").read_text()
    code, limit = (re.search(f"```{language}\n(.*?)```", manual, re.S)[1] for language in ("python", "toml"))
    plans = copy_plans(tmp_path / "plans", test_55_read_time=code)
    with (plans / "limits" / "sum1356m.toml").open("a") as file:
        file.write(f"\n{limit}")
    with VirtualLine("sum1356m", testplans=plans) as line:
        trial, other = line.run(), line.run(model="ssrfid")
    assert (trial.record.verdict, other.record.verdict) == ("PASS", "PASS")
    assert 0 < measured(trial, "card_read_time").value < 100
    assert not any("read_time" in step.name for step in other.record.steps)
