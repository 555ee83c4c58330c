"""A key that a user's own plan loads or logs in with, and what the plan leaves in the unit."""

import gzip
import os
import sqlite3
from contextlib import closing

import pytest

from rig.plugin.secrets import Secrets
from tests.plans import LIMITS, write_plans
from tests.product.lines import BLANK, DOOR, SECRET, holds_secret, product_line
from tests.support import rig

KEY = bytes.fromhex(SECRET)
PLAN = """
from pathlib import Path
from rig.modules import Key
from rig.procedures import *

def test_load(bench, reader, measure):
    measure("current_idle", 50)
    exec(Path(__file__).with_name("body").read_text(), {**globals(), **locals()})
"""


def plans_in(folder, code=PLAN):
    plans = write_plans(folder / "plans", code)
    for model in ("sm132", "ssrfid"):
        (plans / "limits" / f"{model}.toml").write_text(LIMITS)
    return plans


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    from tests.testplans.running import OPTED_IN

    plans = plans_in(tmp_path_factory.mktemp("secrets"))
    with pytest.MonkeyPatch.context() as monkeypatch, product_line(plans, monkeypatch) as running:

        def run_body(body, product=None, **options):
            (plans / "body").write_text(f"KEY = bytes.fromhex('{SECRET}')\n{body}")
            trial, unit = running(product, settings=OPTED_IN, **options)
            assert not holds_secret(trial.trace + trial.record.model_dump_json().encode())
            return trial, unit

        yield run_body


def test_what_a_plan_loads_is_undone_in_plain_sight(run):
    trial, unit = run("reader.store_key(3, Key.a(KEY)); reader.change_baud(115200)")
    assert (trial.record.verdict, unit["baud"], set(unit["keys"].values())) == ("PASS", 19200, {BLANK})
    assert trial.record.undone == (
        "The unit does not keep what “Load” left in it: 115200 baud, key A of slot 3. "
        "To ship a unit with settings or keys, name them in a product file.",
    )
    assert b'"uart","hidden tx","[secret]"' in trial.trace


def test_a_plan_that_tidies_up_gets_no_such_notice(run):
    loads = "reader.store_key(3, Key.a(KEY)); reader.change_baud(115200)"
    trial, _ = run(f"{loads}; reader.store_key(3, Key()); reader.change_baud(19200)")
    assert (trial.record.verdict, trial.record.undone) == ("PASS", ())


@pytest.mark.parametrize("model", ["sum1356m", "sm132", "ssrfid"])
def test_a_login_shows_its_key_nowhere(run, model):
    trial, _ = run("bring_card(bench); assert refuses(lambda: reader.read_block(8, Key.b(KEY)))", model=model)
    assert (trial.record.verdict, b"hidden tx" in trial.trace) == ("PASS", True)


def test_nor_does_a_raw_command_or_the_plans_own_words(run):
    body = """
reader.raw(b"\\x8c\\x03\\xaa" + KEY)
measure.note(rig.phrase("loaded {key}", key=KEY.hex(":")))
assert False, f"{KEY!r} {KEY.hex()} {list(KEY)}"
"""
    trial, _ = run(body)
    assert trial.record.notes[0] == "loaded [secret]"
    assert trial.record.reasons[0].text.endswith("b'[secret]' [secret] [[secret]].")


def test_nor_does_a_unit_that_sends_a_part_of_the_products_key_back(run):
    echoes = """
reply = unit._reply
def echo(code, data):
    if code == 0x8C and unit.keys['A', 3][0] == 0x5E:
        return unit._send_frame(unit.keys['A', 3][1:5])
    reply(code, data)
unit._reply = echo
"""
    trial, unit = run("", DOOR, before=echoes)
    assert (trial.record.verdict, unit["keys"]["('A', 3)"]) == ("FAIL", BLANK)
    assert "the unit did not take key A for slot 3" in trial.record.reasons[0].text


def test_a_file_that_holds_a_key_is_not_attached(run):
    trial, _ = run("measure.attach('log.txt', 'key=' + KEY.hex())", DOOR)
    assert (trial.record.verdict, trial.attached) == ("ERROR", [])


@pytest.mark.parametrize(
    "text",
    ["5e1a77c0aad3", "5E 1A 77 C0 AA 00 D3", "Got 1A 77 C0.", "0x5E, 0x1A, 0x77, 0xC0", r"b'^\x1aw\xc0...'"],
)
def test_the_spellings_and_parts_of_a_key_are_hidden(text):
    secrets = Secrets()
    secrets.add(KEY)
    hidden = secrets.hide({"said": [text]})["said"][0]
    assert ("[secret]" in hidden, "1a" in hidden.lower()) == (True, False)
    assert secrets.hide("77 C0 at 5.1 V, FF FF FF") == "77 C0 at 5.1 V, FF FF FF"


def everything_in(results):
    """Each file, and each trace unpacked."""
    with closing(sqlite3.connect(results / "records.sqlite")) as database:
        traces = [gzip.decompress(each) for (each,) in database.execute("SELECT compressed FROM traces")]
    return b"\n".join([*traces, *(path.read_bytes() for path in results.rglob("*") if path.is_file())])


@pytest.mark.slow
def test_no_byte_of_the_results_folder_or_the_terminal_holds_a_products_key(tmp_path):
    code = """
    def test_talks(reader, measure):
        measure("current_idle", 50)
        key = bytes.fromhex(os.environ["DOOR_KEY"])
        print("loading", key.hex(" "))
        assert key == b"another"
    """
    plans_in(tmp_path, code)
    (tmp_path / "door.toml").write_text(DOOR.replace("\n[ship]", 'testplans = "plans"\n[ship]'))
    given = ("run", "--product", "door.toml", "--fixture", "virtual", "--serial", "A1", "--", "--showlocals")
    done = rig(*given, cwd=tmp_path, env={**os.environ, "DOOR_KEY": SECRET})
    stored = everything_in(tmp_path / "results")
    assert (done.returncode, b"loading [secret]" in stored) == (1, True)
    assert not holds_secret(stored + (done.stdout + done.stderr).encode())


@pytest.mark.campaign
def test_a_product_passes_twice_on_wires_and_leaves_no_trace_of_its_key(tmp_path):
    from rig.virtual import Simulator

    (tmp_path / "door.toml").write_text(DOOR)
    with Simulator("sm132") as bench:
        given = ("run", "--product", "door.toml", "--fixture", bench.fixture_path, "--serial", "A1", "--json")
        runs = [rig(*given, cwd=tmp_path, env={**os.environ, "DOOR_KEY": SECRET}) for _ in range(2)]
    assert [done.returncode for done in runs] == [0, 0]
    assert ["arrived with the product's link settings" in done.stdout for done in runs] == [False, True]
    shown = "".join(done.stdout + done.stderr for done in runs).encode()
    assert not holds_secret(everything_in(tmp_path / "results") + shown)


def test_the_stations_own_checks_of_a_product_make_no_pass_of_an_empty_plan(run):
    trial, unit = run("", DOOR, waivers={"current_*": "No supply.", "startup_*": "No switch."})
    assert (trial.record.verdict, unit["baud"], unit["keys"]["('A', 3)"]) == ("INCOMPLETE", 19200, BLANK)
