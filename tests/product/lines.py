"""Products on virtual time, with a look into the twin before and after each run."""

import json
from contextlib import contextmanager
from dataclasses import replace

from rig.runner import VirtualLine
from rig.runner.product import checked_product

SECRET = "5E1A77C0AAD3"
BLANK = "FFFFFFFFFFFF"
DOOR = """
part_number = "DR-200"
revision = "C"
module = "sm132"

[ship]
baud = 115200
keys = [{ slot = 3, kind = "A", secret_env = "DOOR_KEY" }]
"""
METER = """
part_number = "AC/9"
revision = "1"
module = "ssrfid"

[ship]
baud = 57600
checksum = true
eeprom = [
    { address = 0x11F8, serial_bytes = 16 },
    { address = 0x1000, text = "AC-9" },
    { address = 0x1100, hex = "01 AB" },
]
"""
# A worker builds its own twin. This runs the text in `before` on it, and writes its last state to `after`.
CONFTEST = """
import gc, json
from pathlib import Path
import pytest
from rig.plugin.fixtures import RUN
from rig.virtual.world import World

@pytest.fixture(scope="session", autouse=True)
def twin():
    world = next(each for each in gc.get_objects() if isinstance(each, World))
    unit, run, here = world.slot(1).unit, RUN.get(), Path(__file__).parent
    exec((here / "before").read_text(), {"unit": unit, "world": world, "run": run})
    end = run.end

    def ended():
        end()
        keys = getattr(unit, "keys", {})
        keys = keys.items() if isinstance(keys, dict) else enumerate(keys)
        keys = {str(slot): key.hex().upper() for slot, key in keys}
        state = {"baud": getattr(unit, "stored_baud", unit.baud), "keys": keys}
        if hasattr(unit, "eeprom"):
            state |= {"checksum": unit.checksum, "eeprom": unit.eeprom.cells.hex()}
        (here / "after").write_text(json.dumps(state))

    run.end = ended
"""


def product_file(folder, text):
    (folder / "product.toml").write_text(text)
    return checked_product(folder / "product.toml")


@contextmanager
def product_line(plans, monkeypatch):
    """Gives `run(product, before=, ...)`, which returns the trial and the twin's state after it."""
    (plans / "conftest.py").write_text(CONFTEST)
    monkeypatch.setenv("DOOR_KEY", SECRET)
    with VirtualLine("sm132", testplans=plans) as line:
        bare = line._job

        def run(text, unit="A0001", *, before="", **options):
            (plans / "before").write_text(before)
            product = text and product_file(plans.parent, text)
            model = product.product.module if product else "sm132"
            line._job = replace(bare, model=model, product=product, made_up_keys=False)
            trial = line.run(unit, **options)
            assert trial.abuses == ()
            return trial, json.loads((plans / "after").read_text())

        yield run


def holds_secret(data, secret=SECRET):
    """Any three bytes of it in a row, as bytes or in hexadecimal."""
    key = bytes.fromhex(secret)
    parts = [key[at : at + 3] for at in range(4)]
    spaced = [part.hex(" ").encode() for part in parts] + [key[at : at + 4].hex().encode() for at in range(3)]
    return key in data or any(form in data.lower() for form in [*spaced, repr(key)[2:-1].lower().encode()])
