import math
from contextlib import contextmanager

import pytest

from rig.bench.cards import POOLS
from rig.errors import Aborted, InputError
from rig.firmware.build_bench import BuildBench
from rig.firmware.card_model import balance_of, value_block
from rig.firmware.cycles import Mode
from rig.firmware.soak import DOCUMENT, Soak, read_duration, run_soak
from rig.runner import Job, Unit
from rig.stats.distributions import rate_upper_bound
from rig.virtual import VirtualBench
from tests.firmware.benches import opened

PURSES = POOLS["s50"]["purse"]


@pytest.fixture
def soak(tmp_path):
    def run(model, mode, count=None, seconds=None, on_cycle=None, meddle=None, **options):
        state, virtual = Soak(Unit("A1"), Mode(mode), count, seconds), VirtualBench(model, **options)
        for block in PURSES:
            card_memory(virtual)[block] = value_block(0)

        @contextmanager
        def open_it():
            with opened(virtual, model) as (bench, reader):
                if meddle:
                    meddle(bench, virtual)
                yield bench, reader

        with BuildBench(Job(model, results=tmp_path), virtual_time=True, plans=False) as build_bench:
            build_bench.open = open_it
            run_soak(state, build_bench, lambda state: on_cycle and on_cycle(state, virtual))
            stored = build_bench.store.documents(DOCUMENT, state.id)
        assert not virtual.abuses
        assert not virtual.powered()
        assert [each.body["ended"] for each in (stored[0], stored[-1])] == [False, True]
        assert (stored[-1].body["cycles"], stored[-1].body["verdict"]) == (state.cycles, state.verdict)
        return state, virtual

    return run


def card_memory(virtual):
    return virtual.world.slot(1).holder.card.memory


def torn_blocks(virtual):
    return [block for block in PURSES if balance_of(bytes(card_memory(virtual)[block])) is None]


@pytest.mark.parametrize(
    ("failures", "tries"), [(0, 1), (0, 300), (1, 10), (7, 1000), (99, 100), (3, 10**7), (0, 10**9)]
)
def test_the_bound_is_the_binomials(failures, tries):
    rate = rate_upper_bound(failures, tries, 0.95)
    so_few = sum(math.comb(tries, k) * rate**k * (1 - rate) ** (tries - k) for k in range(failures + 1))
    assert so_few == pytest.approx(0.05, rel=1e-5)


def test_nothing_is_claimed_from_no_success():
    assert rate_upper_bound(0, 0, 0.95) == rate_upper_bound(5, 5, 0.95) == 1


@pytest.mark.parametrize("model", ["sum1356m", "sm132", "ssrfid"])
def test_cuts_leave_old_new_and_torn_values_and_a_repaired_card(soak, model):
    state, virtual = soak(model, "power-cuts", 25)
    assert (state.verdict, state.card_writes, state.outcomes.total()) == ("PASS", 100, 25)
    assert set(state.outcomes) == {"old", "new", "torn"}
    assert not torn_blocks(virtual)


def test_a_unit_that_reads_a_value_from_a_torn_block_fails(soak):
    state, _ = soak("ssrfid", "power-cuts", 25, defects=["value_format_not_checked"])
    assert state.verdict == "FAIL"
    assert "and the unit reports" in state.findings[0]["text"]


def test_a_time_ends_it(soak):
    state, _ = soak("ssrfid", "power-cycles", seconds=5)
    assert (state.verdict, state.card_writes) == ("PASS", 0)
    assert 5 <= state.elapsed_s < 6


def test_a_rare_failure_gets_its_rate_and_a_steady_one_ends_the_soak(soak):
    state, _ = soak("ssrfid", "transactions", 12, defects=["write_sometimes_not_made"])
    assert 0 < state.failures < state.cycles
    assert state.failures / state.cycles < state.bound < 1
    state, _ = soak("ssrfid", "transactions", 1000, defects=["purse_double_charge"])
    assert (state.verdict, state.cycles, state.failures) == ("FAIL", 10, 10)


@pytest.mark.parametrize("fault", ["card_falls_off", "supply_switched_off", "adapter_unplugged", "card_worn"])
def test_a_station_fault_is_not_counted(soak, fault):
    def spoil(state, virtual):
        if state.cycles == 3:
            virtual.inject(fault)

    state, _ = soak("ssrfid", "transactions", 40, on_cycle=spoil)
    assert (state.verdict, state.failures) == ("ERROR", 0)
    assert state.cycles >= 3


def test_ctrl_c_just_after_a_cut_keeps_the_result_and_repairs_the_card(soak):
    def meddle(bench, virtual):
        on = bench.power.on

        def stopped_if_torn(*arguments, **options):
            edge = on(*arguments, **options)
            if torn_blocks(virtual):
                bench.power.on = on
                raise Aborted("Stopped by SIGINT.")
            return edge

        bench.power.on = stopped_if_torn

    state, virtual = soak("ssrfid", "power-cuts", 200, meddle=meddle)
    assert (state.verdict, state.gaps) == (
        "INCOMPLETE",
        ["The soak was stopped before its end. Stopped by SIGINT."],
    )
    assert state.cycles < 200
    assert not torn_blocks(virtual)


def test_cuts_need_a_load_switch(soak):
    state, _ = soak("ssrfid", "power-cuts", 5, without=["power"])
    assert (state.verdict, state.cycles) == ("INCOMPLETE", 0)


def test_times_are_read_with_their_unit():
    assert [read_duration(text) for text in ("90s", "1.5 H", "30min", "2d")] == [90, 5400, 1800, 172800]
    for text in ("10", "0s", "-1h", "91d", "nan s", ""):
        with pytest.raises(InputError, match="Write it like"):
            read_duration(text)
