"""Mistakes in the fixture file or a plug-in are refused before anything is opened."""

import pytest

from rig.errors import InputError
from tests.bench.extras.standin import EXAMPLE, Shop, plugin

OVEN = {"kind": "chamber", "address": "TCPIP0::127.0.0.1::9::SOCKET"}
BOX = OVEN | {"kind": "scpi", "safe": []}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"oven": OVEN | {"kind": "chambre"}}, r"oven\.kind`.*scpi, chamber.*`plugins`"),
        ({"oven": OVEN | {"options": {"rest": 1}}}, r"oven\.options\.rest`\. Did you mean `rest_c`"),
        (
            {"oven": OVEN | {"options": {"rest_c": "23"}}},
            r"options\.rest_c` is '23'\. It must be a valid number",
        ),
        ({"oven": OVEN | {"rest_c": 23}}, "unknown key.*options"),
        ({"oven": OVEN | {"calibration_du": 1}}, "Did you mean `calibration_due`"),
        ({"oven": OVEN | {"safe": ["OUTP OFF"]}}, "takes no `safe`"),
        ({"oven": OVEN | {"kind": "scpi"}}, r"`safe = \[\]`"),
        ({"oven": OVEN | {"kind": "meter", "together": True}}, "takes no `together`"),
        ({"oven": BOX | {"safe": ["OUTP OFF\nOUTP ON"]}}, "one line"),
        ({"oven": BOX | {"address": "127.0.0.1"}}, "not an instrument's address"),
        ({"oven": BOX | {"baud": 9600}}, "serial device"),
        ({"oven": BOX, "other": OVEN}, "both use"),
        ({"uart": BOX}, "Choose another"),
        ({"reset": BOX}, "Choose another"),
        ({"stage": BOX}, "Choose another"),
    ],
)
def test_a_mistake_in_the_fixture_file(tmp_path, tables, said):
    with pytest.raises(InputError, match=f"fixture.toml: .*{said}"):
        Shop(tmp_path, tables, EXAMPLE)


@pytest.mark.parametrize(
    ("named", "said"),
    [({"oven": "psu"}, "no extra instrument is called 'psu'"), ({"a": "oven", "b": "oven"}, "twice")],
)
def test_a_slot_names_only_what_there_is(tmp_path, named, said):
    with pytest.raises(InputError, match=said):
        Shop(tmp_path, {"oven": BOX}, change=lambda document: document["slots"][0].update(instruments=named))


SAFE = "class C(rig.Instrument):\n def make_safe(self): pass\n"


@pytest.mark.parametrize(
    ("code", "name", "said"),
    [
        ("class C: pass", "chamber", "subclass of rig.Instrument"),
        ("class C(rig.Instrument):\n def makesafe(self): pass", "chamber", "has no `make_safe`"),
        (SAFE.replace("def", "async def"), "chamber", "plain method"),
        (SAFE + " def __init__(self, port): pass", "chamber", "options in `open`"),
        (SAFE + " def open(self, port): pass", "chamber", r"`instruments.oven.options.port` is missing"),
        (SAFE, "supply", "offers 'supply', and so does rfid-rig"),
        (SAFE, "scpi", "offers 'scpi', and so does rfid-rig"),
    ],
)
def test_a_mistake_in_the_class(tmp_path, code, name, said):
    own = plugin(tmp_path, f"{code}\ndef rig_instruments(): return {{{name!r}: C}}")
    with pytest.raises(InputError, match=said):
        Shop(tmp_path, {"oven": OVEN}, own)
