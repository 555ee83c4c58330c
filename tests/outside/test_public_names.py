"""The example proves the sockets only while it uses nothing else, and the core knows nothing of it."""

import ast
import importlib
import re
import sys
import textwrap

import pytest

from rig.virtual import api
from tests.outside.packages import PN532
from tests.support import ROOT

SOURCES = {path.stem: path.read_text() for path in (PN532 / "rig_pn532").glob("*.py")}
MANUAL = (ROOT / "docs/adding-a-module.md").read_text()
MAY_IMPORT = {
    "__init__": [],
    "frames": ["rig", "rig.modules"],
    "driver": ["rig", "rig.modules", "rig_pn532.frames"],
    "twin": ["rig.virtual.api"],
}


def nodes(source, kind):
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, kind)]


def named_in(text):
    return set(re.findall(r"\w+", " ".join(re.findall("`(.*?)`", re.sub("(?s)```.*?```", "", text)))))


@pytest.mark.parametrize("name", SOURCES)
def test_it_imports_only_public_names_and_driver_and_twin_share_none(name):
    plain = {alias.name for node in nodes(SOURCES[name], ast.Import) for alias in node.names}
    assert plain <= sys.stdlib_module_names - {"importlib"}
    for node in nodes(SOURCES[name], ast.ImportFrom):
        assert node.module in {*MAY_IMPORT[name], *sys.stdlib_module_names} - {"importlib"}
        if node.module.partition(".")[0] == "rig":
            assert {alias.name for alias in node.names} <= set(importlib.import_module(node.module).__all__)


@pytest.mark.parametrize("name", ["frames", "driver", "twin"])
def test_all_that_it_inherits_and_uses_or_overrides_is_in_the_manual(pn532, name):
    documented = named_in(MANUAL) | named_in((ROOT / "docs/reference/library.md").read_text())
    attributes = [
        each for each in nodes(SOURCES[name], ast.Attribute) if ast.unparse(each).startswith("self.")
    ]
    used = {each.attr for each in attributes}
    own = {each.attr for each in attributes if isinstance(each.ctx, ast.Store)}
    classes = vars(importlib.import_module(f"rig_pn532.{name}")).values()
    for each in (each for each in classes if isinstance(each, type) and each.__name__.startswith("Pn532")):
        declared = {key for key in vars(each) if not key.startswith(("__", "_abc"))}
        inherited = {
            *dir(each.__base__),
            *(key for base in each.__mro__[1:-1] for key in base.__annotations__),
        }
        used, own = used | declared, own | (declared - inherited)
    assert used - own - documented - {*dir(bytes), *dir(dict)} == set()


def test_the_manual_names_all_that_a_twin_is_offered():
    offered = [*api.__all__, *vars(api.Chip), *api.Twin.__annotations__, *api.Figures.__annotations__]
    assert {name for name in offered if not name.startswith("_")} - named_in(MANUAL) == set()


def test_the_manuals_code_is_the_examples():
    whole = "\n".join([*SOURCES.values(), (PN532 / "pyproject.toml").read_text()])
    blocks = re.findall(r"(?s)```(?:python|toml)\n(.*?)```", MANUAL)
    assert blocks
    for part in (part for block in blocks for part in re.split(r"(?m)^ *\.\.\.\n", block)):
        assert part in whole or textwrap.indent(part, "    ") in whole


def test_nothing_that_is_installed_with_the_station_mentions_it():
    files = [
        path for name in ("rig", "testplans", "fixtures", "reports") for path in (ROOT / name).rglob("*")
    ]
    texts = {path: path.read_bytes() for path in files if path.is_file() and path.suffix != ".pyc"}
    assert [path for path, text in texts.items() if re.search(rb"(?i)pn[ _-]?532", text)] == []
