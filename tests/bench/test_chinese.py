"""Every text of the bench that can reach a record or the operator's screen has its Chinese."""

import ast
import re

from rig.pages.language import _catalogue
from tests.support import ROOT

# These check files, and their messages go to the terminal.
FILE_CHECKS = {"fixture.py", "wiring.py", "config.py", "stage_config.py", "dialect.py", "offers.py"}
# Keys, a thread's name, and texts for the terminal or the trace.
NOT_TRANSLATED = {
    "card position",
    "power switched by",
    "instrument broker",
    "No device found.",
    "Another run is using it, and will make it safe.",
    "Spacers, placed by the operator",
    "the maker's one-year figures, not confirmed against its data sheet",
}


def texts_in(path):
    """String literals of several words, without docstrings and f-strings, as the catalogue keys them."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    skipped |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            words = re.sub(r"\{.*?\}", "", node.value)
            if (
                " " in words
                and re.search(r"\b[A-Za-z][a-z]+\b", words)
                and not re.search(r"\\|MIFARE|\d{4}", words)
            ):
                yield re.sub(r"\{(\w+)[!:].*?\}", r"{\1}", node.value)


def test_every_text_has_its_chinese():
    paths = [*(ROOT / "rig/bench").rglob("*.py"), ROOT / "rig/virtual/devices.py"]
    texts = {text for path in paths if path.name not in FILE_CHECKS for text in texts_in(path)}
    assert len(texts) > 150
    assert sorted(texts - NOT_TRANSLATED - set(_catalogue("zh", "").texts)) == []
