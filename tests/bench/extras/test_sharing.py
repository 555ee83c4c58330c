"""Slots that share an instrument. Each run has a bench of its own here, as it has a process of its own."""

from contextlib import ExitStack, contextmanager

import pytest

from rig.bench import force_safe
from rig.errors import Aborted
from tests.bench.extras.standin import EXAMPLE, Chamber, Shop


@pytest.fixture(autouse=True)
def no_wait_for_killed_runs(monkeypatch):
    monkeypatch.setattr("rig.bench.opening._KILLED_RUN_LETS_GO_S", 0)


def test_slots_take_turns_and_neither_disturbs_the_other(tmp_path, chamber):
    shop, waits = Shop(tmp_path, {"oven": chamber.table()}, EXAMPLE, slots=3), []
    with ExitStack() as first_run:
        oven = first_run.enter_context(shop.opened(1)).instrument("oven")
        oven.go_to(85)

        @contextmanager
        def pause(why):
            waits.append((why, oven.celsius()))
            first_run.close()
            yield

        with shop.opened(3) as bystander:
            assert bystander.instruments[-1].identity == "–"
        force_safe(shop.fixture, 3, devices=shop.devices)
        with shop.opened(2, pause=pause) as second:
            second.instrument("oven").go_to(-20)
            assert second.instrument("oven").celsius() == -20
            assert second.instruments[-1].identity == chamber.identity
    assert waits == [("Waiting for another slot to finish with “oven”.", 85)]
    assert not chamber.running


def test_a_run_that_is_aborted_while_it_waits_leaves_the_instrument_alone(tmp_path, chamber):
    def abort(why):
        raise Aborted

    shop = Shop(tmp_path, {"oven": chamber.table()}, EXAMPLE, slots=2)
    with shop.opened(1) as first:
        first.instrument("oven").go_to(85)
        with pytest.raises(Aborted), shop.opened(2, pause=abort) as second:
            second.instrument("oven")
        assert first.instrument("oven").celsius() == 85


@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_together_the_last_to_leave_makes_it_safe(tmp_path, chamber, first_to_leave):
    shop = Shop(tmp_path, {"oven": chamber.table(together=True)}, EXAMPLE, slots=2)
    with ExitStack() as one, ExitStack() as two:
        ovens = [one.enter_context(shop.opened(1)).instrument("oven")]
        ovens[0].go_to(85)
        ovens.append(two.enter_context(shop.opened(2)).instrument("oven"))
        assert [oven.celsius() for oven in ovens] == [85, 85]
        (one, two)[first_to_leave].close()
        force_safe(shop.fixture, first_to_leave + 1, devices=shop.devices)
        assert ovens[1 - first_to_leave].celsius() == 85
    assert not chamber.running


def test_each_slot_may_have_its_own_under_one_name(tmp_path, chamber):
    def assign(document):
        for slot, name in zip(document["slots"], ("left", "right"), strict=False):
            slot["instruments"] = {"oven": name}

    with Chamber() as other:
        shop = Shop(
            tmp_path, {"left": chamber.table(), "right": other.table()}, EXAMPLE, slots=3, change=assign
        )
        with shop.opened(1) as first, shop.opened(2) as second, shop.opened(3) as third:
            first.instrument("oven").go_to(85)
            second.instrument("oven").go_to(-20)
            assert (first.instrument("oven").celsius(), second.instrument("oven").celsius()) == (85, -20)
            assert (third.has("oven"), third.has("left"), first.has("right")) == (False, False, False)
