from itertools import product

import pytest

from rig.bench.cards import POOLS
from rig.errors import InputError, StationError
from rig.firmware.card_model import HIGHEST, CardCommand, CardModel, balance_of, value_block
from rig.firmware.generate import generate
from rig.firmware.sequence import load_sequence, play, save_sequence
from rig.firmware.shrink import MOST_TRIES, shrink
from rig.modules import Sm132, Ssrfid, Sum1356m, driver_for
from tests.firmware.benches import unit


def test_the_model_knows_the_cards_own_rules():
    published = bytes.fromhex("87D61200 7829EDFF 87D61200 11EE11EE")
    assert (value_block(1234567, 17), balance_of(published), balance_of(bytes(16))) == (
        published,
        1234567,
        None,
    )
    card = CardModel()
    card.carry_out(CardCommand(do="decrement", amount=1001))
    card.carry_out(CardCommand(do="backup", target=2))
    card.carry_out(CardCommand(do="write", block=1))
    assert [balance_of(block) for block in card.blocks] == [-1, None, -1]
    assert card.refuses(CardCommand(do="increment", block=1)) is True
    assert card.refuses(CardCommand(do="read", wrong_key=True)) is True
    assert CardModel().refuses(CardCommand(do="increment", amount=HIGHEST)) is None


def test_a_seed_repeats_and_holds_nearly_every_order_of_purse_changes():
    assert generate(Sum1356m, 7) == generate(Sum1356m, 7) != generate(Sum1356m, 8)
    for seed in range(10):
        steps = generate(Ssrfid, seed)
        threes = zip(steps, steps[1:], steps[2:], strict=False)
        orders = {(a.do, b.do, c.do) for a, b, c in threes if a.block == b.block == c.block}
        assert orders >= set(product(("init", "increment", "decrement"), repeat=3))


@pytest.mark.parametrize(
    ("model", "open_points"),
    [("sum1356m", ()), ("sm132", ()), ("ssrfid", ()), ("sum1356m", ("purse_wraps",))],
)
def test_a_good_unit_agrees_and_only_scratch_blocks_are_written(model, open_points):
    overflow = [
        CardCommand(do="init", amount=HIGHEST),
        CardCommand(do="increment", amount=1),
        CardCommand(do="value"),
    ]
    with unit(model, open_points=open_points) as (bench, reader):
        played = play(bench, reader, generate(driver_for(model), 3) + overflow)
        assert not played.finding
        assert set(bench.cards.written) <= {*POOLS["s50"]["purse"], *POOLS["s50"]["data"]}
        assert sum(map(bench.cards.writes, POOLS["s50"]["purse"])) == played.writes > 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_the_three_step_bug_shrinks_to_its_three_steps_and_replays(tmp_path, seed):
    with unit("sm132", defects=["build_purse_bug"]) as (bench, reader):
        played = play(bench, reader, generate(Sm132, seed))
        assert played.steps == [
            CardCommand(do=do, amount=1) for do in ("decrement", "decrement", "increment")
        ]
        assert played.shrunk == "fully"
        save_sequence(path := tmp_path / "found.toml", "sm132", played)
        assert play(bench, reader, load_sequence(path, Sm132), shrinking=False).finding == played.finding
    with unit("sm132") as (bench, reader):
        assert not play(bench, reader, load_sequence(path, Sm132)).finding


@pytest.mark.parametrize("defect", ["purse_double_charge", "purse_amount_16_bit", "backup_reversed"])
def test_other_bugs_shrink_to_one_step(defect):
    with unit("sum1356m", defects=[defect]) as (bench, reader):
        assert len(play(bench, reader, generate(Sum1356m, 1)).steps) == 1


def test_a_unit_that_writes_a_block_too_far_gets_no_step():
    with unit("sum1356m", defects=["write_to_next_block"]) as (bench, reader):
        played = play(bench, reader, generate(Sum1356m, 1))
    assert (played.writes, played.steps) == (0, [])
    assert played.finding.startswith("Before the first step")


def test_a_card_that_falls_off_is_not_the_units_fault():
    with (
        pytest.raises(StationError, match="sees no card"),
        unit("sm132", faults=["card_falls_off"]) as (bench, reader),
    ):
        play(bench, reader, generate(Sm132, 1))


def test_shrinking_finds_steps_far_apart_and_has_a_budget():
    steps = [CardCommand(do="increment", amount=amount) for amount in range(100, 160)]

    def needs(*amounts):
        return lambda tried: len(tried) if set(amounts) <= {step.amount for step in tried} else None

    assert shrink(steps, needs(103, 131, 159)) == ([steps[3], steps[31], steps[59]], True)
    tries = []
    assert shrink(steps, tries.append) == (steps, False)
    assert len(tries) == MOST_TRIES


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ('do = "write", block = 3', r"steps\[1\].block"),
        ('do = "increment", amount = -1', "0 or more"),
        ('do = "write", data = "00"', "data"),
        ('do = "halt"', "has no command for step 1"),
    ],
)
def test_a_bad_step_is_refused(tmp_path, step, cause):
    (path := tmp_path / "bad.toml").write_text(f'content = "card sequence"\nsteps = [{{ {step} }}]')
    with pytest.raises(InputError, match=cause):
        load_sequence(path, Ssrfid)
