from collections import Counter

import pytest

from rig.bench.cards import KEYED_TRAILER, POOLS
from rig.errors import CannotMeasure, StationError
from rig.modules.mifare import is_trailer, sector_of
from tests.bench.spy import Spied


def brief(**options):
    return Spied(minimal=True, **options)


@pytest.mark.parametrize("kind", POOLS)
def test_pools_are_apart_and_hold_only_scratch(kind):
    blocks = [block for pool in POOLS[kind].values() for block in pool]
    assert len(blocks) == len(set(blocks))
    if kind == "ultralight":
        assert sorted(blocks) == list(range(4, 16))
        return
    assert all(sector_of(block) > sector_of(KEYED_TRAILER) and not is_trailer(block) for block in blocks)
    for pool in POOLS[kind].values():
        assert all(
            len({sector_of(block) for block in pool[at : at + 3]}) == 1 for at in range(0, len(pool), 3)
        )


def test_blocks_rotate_evenly_from_run_to_run_and_patterns_never_repeat(tmp_path):
    used, patterns = Counter(), set()
    for run in range(1, 19):
        with brief().opened(state_dir=tmp_path) as bench:
            purse, backup = bench.cards.purse_blocks()
            assert purse != backup
            assert sector_of(purse) == sector_of(backup)
            for block in (purse, backup):
                bench.cards.count_write(block)
                used[block] += 1
            assert bench.cards.written == (purse, backup)
            assert bench.cards.writes(purse) == used[purse]
            assert bench.cards.run == run
            patterns |= {bench.cards.pattern(), bench.cards.pattern()}
    assert used == dict.fromkeys(POOLS["s50"]["purse"], 2)
    assert len(patterns) == 36


def test_patterns_differ_between_runs_that_keep_no_state():
    virtual, patterns = brief(), []
    for _ in range(2):
        with virtual.opened() as bench:
            patterns.append(bench.cards.pattern())
    assert patterns[0] != patterns[1]


def test_a_run_that_writes_nothing_saves_nothing_and_a_failed_one_still_counts(tmp_path):
    def fail():
        with brief().opened(state_dir=tmp_path) as bench:
            bench.cards.count_write(8, 3)
            raise KeyboardInterrupt

    with brief().opened(state_dir=tmp_path):
        pass
    assert not list(tmp_path.iterdir())
    with pytest.raises(KeyboardInterrupt):
        fail()
    with brief().opened(state_dir=tmp_path) as bench:
        assert bench.cards.writes(8) == 3


def test_worn_blocks_are_passed_over_until_the_card_is_worn_out():
    with brief().opened() as bench:
        *worn, last = POOLS["s50"]["distance"]
        for block in worn:
            bench.cards.count_write(block, 100_000)
        assert bench.cards.block("distance") == last
        assert bench.cards.life_used(bench.cards.mounted) == 1
        bench.cards.count_write(last, 100_000)
        with pytest.raises(StationError, match=r"worn out.*rig card prepare"):
            bench.cards.block("distance")


def test_damaged_counts_are_reported_and_kept(tmp_path):
    virtual = brief()
    path = tmp_path / f"{virtual.fixture.slot(1).cards[0].uid}.json"
    path.write_text("{")
    with virtual.opened(state_dir=tmp_path) as bench, pytest.raises(StationError, match="cannot be read"):
        bench.cards.block()
    assert path.read_text() == "{"


def test_a_swap_is_asked_once_and_the_first_card_goes_back():
    virtual = brief(cards=["s50", "s70"])
    with virtual.opened() as bench:
        assert "4K" not in bench.conditions["card"]
        for kind in ("s50", "s70", "s70"):
            bench.cards.mount(kind)
        assert bench.conditions["card"].count("MIFARE") == 2
        assert bench.cards.block("high") >= 128
        with pytest.raises(CannotMeasure, match="no MIFARE Ultralight"):
            bench.cards.mount("ultralight")
    assert [picture for _, picture in virtual.operator.prompts] == ["card:s70", "card:s50"]


def test_another_slots_card_is_the_stations_error():
    virtual = Spied(slots=2)
    with virtual.opened() as bench:
        bench.cards.refuse_foreign(bench.cards.uid)
        with pytest.raises(StationError, match="card of slot 2"):
            bench.cards.refuse_foreign(bytes.fromhex(virtual.fixture.slot(2).cards[0].uid))


def test_a_turn_is_kept_between_runs_and_moves_on_only_when_told(tmp_path):
    for expected, advances in ((0, True), (1, False), (1, True), (2, False)):
        with brief().opened(state_dir=tmp_path) as bench:
            assert bench.cards.turn("conditions") == expected
            if advances:
                bench.cards.advance("conditions")


def test_the_most_worn_block_tells_the_life_used_and_is_refused_at_its_end():
    with brief().opened() as bench:
        bench.cards.count_write(5, 90_000)
        assert (bench.cards.life_used(bench.cards.mounted), bench.cards.usable(5)) == (0.9, 5)
        bench.cards.count_write(5, 10_000)
        with pytest.raises(StationError, match=r"worn out: block 5.*rig card prepare"):
            bench.cards.usable(5)
