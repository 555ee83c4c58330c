"""The real plan on virtual time: each build is reported, and a build does not differ from itself."""

import random
from dataclasses import replace

import pytest

from rig.firmware.build_bench import BuildBench
from rig.firmware.comparison import compare
from rig.firmware.regression import Order, regress
from rig.firmware.summary import Run, summarise
from rig.runner import Job, Unit
from rig.settings import Settings
from rig.settings.unit import UnitSettings
from rig.store import Selection
from rig.virtual import BUILDS

pytestmark = pytest.mark.slow

MODELS = ("sum1356m", "sm132", "ssrfid")


def test_every_build_is_tried_on_every_model():
    assert {name: set(build.models) for name, build in BUILDS.items()} == {
        f"build_{name}": set(MODELS) for name in ("slow_start", "more_current", "status_byte", "purse_bug")
    }


@pytest.fixture(scope="module")
def build_bench(tmp_path_factory, brief_plans):
    settings = Settings(unit=UnitSettings(hang_command="7E"))
    results = tmp_path_factory.mktemp("results")
    job = Job("sum1356m", plan="regression", testplans=brief_plans, results=results, settings=settings)
    with BuildBench(job, virtual_time=True, noise_seed=0) as opened:
        yield opened


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.campaign
def test_builds_are_reported_and_noise_is_not(build_bench, model):
    build_bench.noise_seed = 0

    def tested(*builds, against=None, steps=0, runs=5):
        build_bench.job = replace(build_bench.job, model=model, defects=builds)
        return regress(build_bench, Order(Unit("A1", kind="reference"), runs, steps=steps), against)

    def named(result, kind):
        return {change.name for change in result.changes if change.kind == kind}

    first = tested()
    again = tested(against=first.build)
    assert (first.verdict, again.verdict, again.changes, again.notes) == ("PASS", "PASS", [], [])
    assert again.comparison.dialogues_compared > 40
    assert "watchdog_timeout" in {shift.name for shift in again.comparison.shifts}
    assert not build_bench.store.count(Selection(kind="production"))

    # Two builds at a time, for speed: each shows in findings of its own, and only where it is in.
    one = tested("build_slow_start", "build_status_byte", against=first.build, runs=3)
    other = tested("build_more_current", "build_purse_bug", against=first.build, steps=40)
    assert (one.verdict, other.verdict) == ("FAIL", "FAIL")

    start = next(shift for shift in one.comparison.shifts if shift.name == "startup_first_reply")
    assert start.changed
    assert start.became / start.was == pytest.approx(1.1, abs=0.02)
    assert not any(name.startswith("startup_") for name in named(other, "shift"))

    was, now = {"sum1356m": ("DE", "DF"), "sm132": ("85 4E", "85 55"), "ssrfid": ("FC", "FD")}[model]
    assert {(each.before[0].form, each.now[0].form) for each in one.comparison.replies} == {(was, now)}
    assert not named(other, "reply")

    currents = [shift for shift in other.comparison.shifts if shift.changed]
    assert currents
    assert [each for each in currents if not (each.name.startswith("current_") and 3 < each.size < 8)] == []
    assert not any(name.startswith("current_") for name in named(one, "shift"))

    assert "random_sequence" in named(other, "failure")
    assert [step.do for step in other.played.steps] == ["decrement", "decrement", "increment"]

    # A hundred comparisons a model, drawn from the ten runs of the unchanged build.
    pool = [Run.read(record, build_bench.store.trace(record)) for record in first.records + again.records]
    assert len({tuple(each.value for each in run.record.measurements) for run in pool}) == 10
    chance, alarms = random.Random(1), []
    for _ in range(50):
        chance.shuffle(pool)
        a, b = summarise(pool[:5]), summarise(pool[5:])
        alarms += [found.changes for found in (compare(a, b), compare(b, a)) if found.changes]
    assert len(alarms) <= 1, alarms
