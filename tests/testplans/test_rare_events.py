"""Failed starts and missed exchanges are counted: one miss is not fatal, and no retry erases anything."""

import pytest
import tomlkit

from rig.runner import VirtualLine
from rig.virtual import MODELS
from tests.support import ONE_MODEL_THEN_CAMPAIGN
from tests.testplans.running import copy_plans, failed, measured

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def line_without_the_counts(tmp_path_factory):
    """Plans as `rig init` of 0.1.0 copied them have neither these tests nor their limits."""
    plans = copy_plans(tmp_path_factory.mktemp("station") / "plans")
    last = plans / "test_90_last.py"
    last.write_text(last.read_text().partition('@pytest.mark.unpowered\n@pytest.mark.needs("startup_low')[0])
    for path in (plans / "limits").glob("*.toml"):
        document = tomlkit.parse(path.read_text())
        for name in ("startup_failures", "card_miss_rate", "profile_match"):
            del document["limits"][name]
        path.write_text(tomlkit.dumps(document))
    with VirtualLine("sum1356m", testplans=plans) as line:
        yield line


@pytest.mark.parametrize("model", MODELS)
def test_a_clean_unit_has_an_empty_tally_and_no_burst(virtual_line, model):
    trial = virtual_line.run(model=model)
    assert trial.record.rare_events == dict.fromkeys(
        ["failed_starts", "missed_cards", "damaged_replies", "stray_bytes"], 0
    )
    assert measured(trial, "card_miss_rate").readings[0].detail == ""


@pytest.mark.parametrize("profile", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_a_unit_that_hangs_at_its_first_start_fails(virtual_line, model, profile):
    trial = virtual_line.run(model=model, defects=["first_start_hangs"], station_profile=profile)
    assert (trial.record.verdict, trial.record.rare_events["failed_starts"]) == ("FAIL", 1)
    assert "startup_failures" in failed(trial)


@pytest.mark.parametrize("model", ONE_MODEL_THEN_CAMPAIGN)
def test_one_miss_in_a_thousand_is_counted_and_fails_no_unit(virtual_line, model):
    trials = [
        virtual_line.run(model=model, seed=seed, open_points=["misses_per_1000=1"]) for seed in range(1, 21)
    ]
    assert {trial.record.verdict for trial in trials} == {"PASS"}
    assert any(trial.record.rare_events["missed_cards"] for trial in trials)
    assert any("repeats of" in measured(trial, "card_miss_rate").readings[0].detail for trial in trials)


@pytest.mark.parametrize("model", MODELS)
def test_one_miss_in_ten_fails_every_unit(virtual_line, model):
    trials = [
        virtual_line.run(model=model, seed=seed, open_points=["misses_per_1000=100"]) for seed in (1, 2)
    ]
    assert {trial.record.verdict for trial in trials} == {"FAIL"}


@pytest.mark.parametrize("model", MODELS)
def test_stray_bytes_are_counted(virtual_line, model):
    record = virtual_line.run(model=model, open_points=["bytes_after_reply"]).record
    assert record.verdict == "PASS"
    assert record.rare_events["stray_bytes"] > 0


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("defects", "checks"),
    [
        ([], []),
        (["first_start_hangs"], ["startup_failures"]),
        (["card_often_missed"], ["card_miss_rate"]),
        (["uid_reversed"], ["profile_match"]),
    ],
    ids=str,
)
def test_a_plan_that_does_not_ask_forgets_nothing(line_without_the_counts, model, defects, checks):
    record = line_without_the_counts.run(model=model, defects=defects).record
    assert record.verdict == ("FAIL" if defects else "PASS")
    assert set(checks) <= {reason.check for reason in record.reasons}
