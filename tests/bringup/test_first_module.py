"""A module that is not our twin goes from `rig init` to a certificate, on wires and in real time."""

import json

import pytest
import tomlkit

from rig.virtual import MODELS, Simulator
from rig.virtual.kinds import random_kind
from tests.support import rig

pytestmark = pytest.mark.slow

SEEDS = {"sum1356m": 4, "sm132": 2, "ssrfid": 7}
"""Kinds with many other ways and quick replies, which keeps the test short."""


def fill_in_addresses(fixture, bench):
    own, theirs = (tomlkit.parse(path.read_text()) for path in (fixture, bench.fixture_path))
    own["instruments"]["psu"]["address"] = theirs["instruments"]["psu"]["address"]
    slot, wired = own["slots"][0], theirs["slots"][0]
    slot["uart"]["port"] = wired["uart"]["port"]
    if "i2c" in slot:
        slot["i2c"]["bus"] = wired["i2c"]["bus"]
    for name in list(slot["lines"]):
        slot["lines"][name] = wired["lines"][name]
    fixture.write_text(tomlkit.dumps(own))


def bring_up(folder, model, kind):
    shop = folder / "shop"
    assert rig("init", shop, "--model", model).returncode == 0

    def succeeds(*command):
        done = rig(*command, "--model", model, "--fixture", "fixture.toml", cwd=shop, timeout=400)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    options = {"blank_cards": True, "panel": True, "without": ["stage", "reference"], "open_points": kind}
    with Simulator(model, folder / "sim", **options) as bench:
        fill_in_addresses(shop / "fixture.toml", bench)
        succeeds("card", "prepare")
        assert "run `rig learn`" in succeeds("doctor")
        learnt = json.loads(succeeds("learn", "--serial", "GOOD", "--json"))
        assert learnt["sha256"][:16] in succeeds("doctor", "--no-power")
        bench.seat(seed=2)
        record = json.loads(succeeds("run", "--serial", "A1", "--json"))
        assert [abuse for abuse in bench.abuses() if abuse.kind != "trailer_written"] == []
    assert (record["verdict"], record["profile"], record["attempt"]) == ("PASS", learnt["sha256"], 1)
    assert learnt["sha256"][:16] in (shop / record["certificate"]).read_text()
    assert (shop / learnt["profile"]) == shop / "profiles" / f"{model}.toml"
    assert (shop / learnt["report"]).is_file()
    assert [each["serial"] for each in json.loads(rig("history", "--json", cwd=shop).stdout)] == ["A1"]
    return learnt


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.campaign
def test_a_module_of_a_new_kind_gets_from_init_to_a_certificate(tmp_path, model):
    learnt = bring_up(tmp_path, model, random_kind(model, SEEDS[model]))
    assert any(True in ways for ways in learnt["learnt"]["ways"].values())


def test_a_bad_unit_is_refused_with_exit_1_and_leaves_the_profile_alone(tmp_path):
    with Simulator("ssrfid", tmp_path, defects=["short"]) as bench:
        earlier = tmp_path / "profiles" / "ssrfid.toml"
        earlier.parent.mkdir()
        earlier.write_text("An earlier profile, which need not even be readable.")
        station = ("--model", "ssrfid", "--fixture", bench.fixture_path)
        done = rig("learn", *station, "--serial", "BAD", "--json", cwd=tmp_path)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["profile"], answer["reasons"][0]["verdict"]) == (1, None, "FAIL")
    assert answer["reasons"][0]["text"] in done.stderr
    assert earlier.read_text().startswith("An earlier profile")
