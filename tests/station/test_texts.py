import ast
import re

import pytest

from rig.pages.templates import _environment
from rig.resources import data_folder
from tests.pages.test_language import untranslated
from tests.support import ROOT


def test_every_text_of_the_page_has_its_chinese():
    source = "".join(path.read_text() for path in data_folder("reports").glob("station/*.html"))
    texts = [text for _, text in re.findall(r"""\bt\((["'])(.+?)\1[,)]""", source)]
    assert len(texts) > 50
    assert untranslated(texts) == []


@pytest.mark.parametrize(
    "name",
    [
        *("rules", "slot", "tender", "routing", "inputs", "screen", "tiles", "lot_strip", "station", "lamps"),
        *("badge_filter", "centre", "desk", "names", "standing", "virtual_units"),
    ],
)
def test_every_sentence_for_the_operator_has_its_chinese(name):
    tree = ast.parse((ROOT / "rig" / "station" / f"{name}.py").read_text())
    for_engineers = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    texts = [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant)
        and id(node) not in for_engineers
        and node.value not in ("NFKC", "SLOT", "POST")
        and re.fullmatch(r"[A-Z][^%]+[.?]|[A-Z ]{4,}", str(node.value))
    ]
    assert texts
    assert untranslated(texts) == []


def test_prompts_with_numbers_have_their_chinese():
    texts = [
        "Put the test card 0A1B2C3D (4K) in the holder.",
        "Put the card on the 40.5 mm spacer.",
        "Take the card at least 100 mm away from the antenna.",
        "The same check failed 5 units in a row. Call the line leader.",
        "The known-bad reference unit gave PASS.",
    ]
    assert untranslated(texts) == []


def test_each_kind_of_prompt_and_verdict_has_a_drawing_of_its_own():
    macros = _environment("en", "").get_template("station/pictures.html").module
    prompts = "card:s50 card:s70 gap:20 gap:40.5 power:on power:off confirm:card confirm:unit seat start led"
    assert len({macros.picture(name) for name in prompts.split()}) == len(prompts.split())
    assert macros.picture("") == macros.picture("led")
    assert "<b>" not in macros.picture("card:<b>")
    looks = ["pass", "fail", "error", "incomplete", "refused", "stopped", "checked", "running", "idle"]
    assert len({macros.shape(look).replace(f'"{look}"', "") for look in looks}) == len(looks)
