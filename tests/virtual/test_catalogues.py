import re
import tomllib
from fnmatch import fnmatchcase

import pytest

from rig.errors import InputError
from rig.virtual import BUILDS, DEFECTS, FAULTS, MODELS, PARTS, VirtualBench
from rig.virtual.cards import value_block, value_of
from rig.virtual.population import make_traits
from rig.virtual.traits import TYPICAL, current_factor
from tests.support import ROOT
from tests.virtual.probe import KEY, POLLS, Probe, sm_frame, ss_frame, sum_frame

each_model = pytest.mark.parametrize("model", MODELS)


def limits_of(model):
    return tomllib.loads((ROOT / f"testplans/limits/{model}.toml").read_text())["limits"]


def defects_of(model):
    return [defect for defect in DEFECTS.values() if model in defect.models]


@each_model
def test_there_are_enough_distinct_defects_and_few_steady_ones_that_need_regression(model):
    defects = defects_of(model)
    units = {make_traits(model, 0, [defect.name]) for defect in defects}
    assert len(units) == len(defects) >= 60
    assert TYPICAL[model] not in units
    steady = [each for each in defects if not each.described or each.described[model].rate == 1]
    assert sum(defect.plan == "regression" for defect in steady) <= len(steady) / 10


@each_model
def test_each_limit_has_a_defect_meant_for_it_and_each_defect_a_limit(model):
    limits, checks = limits_of(model), [defect.check_on(model) for defect in defects_of(model) if defect.plan]
    assert [name for name in limits if name not in checks] == []
    assert [check for check in checks if not any(fnmatchcase(name, check) for name in limits)] == []


def test_the_catalogue_and_the_twins_know_the_same_flaws():
    package = ROOT / "rig/virtual"
    source = "".join(path.read_text() for path in (package / "flawed_radio.py", *package.glob("twins/*.py")))
    entries = [*DEFECTS.values(), *BUILDS.values()]
    named = {
        flaw for each in entries for model in each.models for flaw in make_traits(model, 0, [each.name]).flaws
    }
    assert {flaw for flaw in named if f'"{flaw}"' not in source} == set()
    assert set(re.findall(r'"(\w+)"\s+(?:not )?in self\._?flaws', source)) <= named


@each_model
def test_good_units_vary_and_some_lie_just_inside_the_limits(model):
    units, limits = [make_traits(model, seed) for seed in range(1000)], limits_of(model)
    high = current_factor(5.4 if model == "sm132" else 5.5)
    margins = {
        "start": [limits["startup_time"]["high"] - 1000 * max(unit.boot_s, unit.usb_s) for unit in units],
        "current": [limits["current_field_on_high"]["high"] - (u.idle_ma + u.field_ma) * high for u in units],
        "read": [unit.read_mm - limits["read_distance"]["low"] for unit in units],
        "write": [unit.write_mm - limits["write_distance"]["low"] for unit in units],
    }
    for name, uncertainty in (("start", 10), ("current", 3.05), ("read", 0.5), ("write", 0.5)):
        assert 2 * uncertainty <= min(margins[name]) <= 2.7 * uncertainty, name
    assert len(set(units)) == len(units)
    assert units[0] == TYPICAL[model]


def test_the_same_seed_gives_the_same_run():
    def run(**options):
        probe = Probe("sum1356m", defects=["reply_corrupted"], **options)
        probe.off()
        probe.on()
        return (
            probe.seconds_until_answer(),
            [probe.ask(POLLS["sum1356m"]) for _ in range(40)],
            probe.unit.traits,
        )

    first, again, noisier, other = run(seed=5), run(seed=5), run(seed=5, noise_seed=1), run(seed=6)
    assert first == again
    assert first[1] != noisier[1]
    assert first[2] == noisier[2] != other[2]


@each_model
def test_builds_shift_start_and_current(model):
    usual, changed = make_traits(model, 3), make_traits(model, 3, ["build_slow_start", "build_more_current"])
    assert max(changed.boot_s, changed.usb_s) == pytest.approx(1.1 * max(usual.boot_s, usual.usb_s))
    assert changed.idle_ma == pytest.approx(usual.idle_ma + 5)


@each_model
def test_a_build_changes_one_status_byte(model):
    wrong_key = {
        "sum1356m": sum_frame("21 00 08" + "00" * 6),
        "sm132": sm_frame("85 08 AA" + "00" * 6),
        "ssrfid": ss_frame("03 08 00" + "00" * 6),
    }[model]
    replies = set()
    for defects in ([], ["build_status_byte"]):
        probe = Probe(model, defects=defects)
        probe.ask(sm_frame("83") if model == "sm132" else "")
        replies.add(probe.ask(wrong_key))
    assert len(replies) == 2
    assert len({len(reply) for reply in replies}) == 1


@pytest.mark.parametrize(("steps", "error"), [("--+", 1), ("-+", 0), ("-+-+", 0), ("+--", 0)])
def test_the_purse_bug_needs_its_three_steps(steps, error):
    probe = Probe("ssrfid", defects=["build_purse_bug"])
    memory = probe.slot.holder.card.memory
    memory[8] = value_block(0, 8)
    for step in steps:
        probe.ask(ss_frame(("06" if step == "+" else "07") + "08 00" + KEY + "05 00 00 00"))
    assert value_of(memory[8]) == 5 * (steps.count("+") - steps.count("-")) + error


@each_model
def test_every_variant_of_the_bench_has_a_valid_fixture_file(model):
    variants = [{"without": [part]} for part in PARTS]
    variants += [{"faults": [name]} for name, fault in FAULTS.items() if model in fault.models]
    variants += [
        {"minimal": True},
        {"slots": 4, "supply": "ka3005p"},
        {"slots": 4, "shared_supply": True, "panel": True},
    ]
    for options in variants:
        fixture = VirtualBench(model, **options).fixture
        assert fixture.simulated
        assert len(fixture.slots) == options.get("slots", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"defects": ["antena_open"]}, "Did you mean antenna_open"),
        ({"defects": ["usb_dead"]}, "cannot have the defect usb_dead"),
        ({"faults": ["stage_alarm"], "without": ["stage"]}, "cannot occur"),
        ({"slots": 5}, "1 to 4 slots"),
        ({"supply": "battery"}, "Use one of: "),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        VirtualBench("sum1356m", **options)
