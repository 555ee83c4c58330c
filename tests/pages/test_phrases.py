"""Whatever can reach a record or the operator's screen is a whole text or a phrase, and has its Chinese."""

import ast
import re

import pytest

from rig.pages import language, translate
from rig.pages.certificate import certificate_page
from rig.pages.language import _catalogue
from rig.record.record import Record
from rig.settings.site import StationSettings
from rig.text import _parsed
from rig.virtual import DEFECTS, FAULTS, MODELS
from tests.support import ROOT

IN_A_RUN = ["rig/bench", "rig/modules", "rig/procedures", "rig/profile", "rig/plugin", "testplans"]
SOURCES = [
    *IN_A_RUN,
    "rig/control",
    "rig/files.py",
    "rig/lots",
    "rig/record",
    "rig/runner",
    "rig/station",
    "rig/store",
]


def calls(folder, pattern):
    for path in sorted(ROOT.glob(folder if folder.endswith(".py") else f"{folder}/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and node.args and re.fullmatch(pattern, ast.unparse(node.func)):
                yield f"{path.relative_to(ROOT)}:{node.lineno}", node.args[0]


def has_words(text):
    return re.search("[a-z]{3}", re.sub(r"\{\w*\}", "", text))


@pytest.mark.parametrize("folder", SOURCES)
def test_every_phrase_has_its_chinese(folder):
    missing = []
    for place, template in calls(folder, "phrase"):
        assert not isinstance(template, ast.JoinedStr), f"{place}: a template is no f-string"
        if isinstance(template, ast.Constant):
            key, _ = _parsed(template.value)
            if has_words(key) and key not in _catalogue("zh", "").texts:
                missing.append(f"{place}: {key}")
    assert missing == []


@pytest.mark.parametrize("folder", IN_A_RUN)
def test_every_error_that_decides_a_verdict_can_be_translated(folder):
    errors = (
        r"(Fatal)?UnitError|StationError|CannotMeasure|NotDone|NotOffered|No[A-Z]\w+|Bad[A-Z]\w+|.*\._fault"
    )
    plain = []
    for place, text in calls(folder, errors):
        if isinstance(text, ast.JoinedStr | ast.BinOp):
            plain.append(f"{place}: use phrase()")
        elif isinstance(text, ast.Constant) and text.value not in _catalogue("zh", "").texts:
            plain.append(f"{place}: {text.value}")
    assert plain == []


@pytest.fixture
def no_patterns(monkeypatch):
    """Looks up only whole sentences. Taking one apart is for older records and for users' plans."""
    monkeypatch.setattr(language._Catalogue, "_sentence", lambda self, text: text)
    monkeypatch.setattr(language._Catalogue, "_match", lambda self, text: text)
    monkeypatch.setattr(language, "_translate_plain", language._translate_plain.__wrapped__)


UNITS = [
    *({"model": model, "minimal": minimal} for model in MODELS for minimal in (False, True)),
    *({"model": defect.models[-1], "defects": [name]} for name, defect in DEFECTS.items()),
    *({"model": MODELS[number % 3], "defects": [f"generated:{number}"]} for number in range(60)),
    *({"model": "sm132" if "meter" in name else "sum1356m", "faults": [name]} for name in FAULTS),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        each if at % 8 == 0 else pytest.param(each, marks=pytest.mark.campaign)
        for at, each in enumerate(UNITS)
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_a_chinese_certificate_and_screen_are_chinese_throughout(virtual_line, no_patterns, options):
    stored = virtual_line.run(**options).record.model_copy(update={"software": {}}).model_dump_json().encode()
    record = Record.model_validate_json(stored)
    page = certificate_page(record, stored, "", StationSettings(name="line-1", language="zh"))
    shown = re.findall(">([^<]+)<", re.sub(r"<(style|template|code)\b.*?</\1>", "", page, flags=re.DOTALL))
    steps = record.with_phrases().steps
    shown += [translate(text, "zh") for step in steps for text in (step.title, step.message)]
    assert {text for text in shown if re.search("[a-z]{2,} [a-z]{2,}", re.sub("`.*?`", "", text))} == set()
