"""The transaction under its conditions, and the card's travel, as the built-in plans use them."""

import pytest

from rig.errors import InputError
from rig.runner import VirtualLine
from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.virtual import MODELS, VirtualBench
from tests.testplans.running import OPTED_IN, copy_plans, events, failed, measured, waived

pytestmark = pytest.mark.slow

OLD_CARD = """
import gc
import pytest
from rig.virtual.cards import TRANSPORT_TRAILER
from rig.virtual.world import World

@pytest.fixture(scope="session", autouse=True)
def card_as_version_0_1_prepared_it():
    world = next(each for each in gc.get_objects() if isinstance(each, World))
    world.slot(1).holder.card.memory[51] = TRANSPORT_TRAILER
"""
STALL_IN_THE_NULL = """
import gc
import pytest
from rig.virtual.world import World

@pytest.fixture(scope="session", autouse=True)
def stall():
    world = next(each for each in gc.get_objects() if isinstance(each, World))

    def look():
        if 22 < world.slot(1).holder.gap_mm < 36:
            world.stall_s = 0.3
        world.timeline.after(0.002, look, quiet=True)

    look()
"""


def own_defect(folder, text):
    (folder / "defects.toml").write_text(f"[mine]\n{text}\n")
    return [f"{folder / 'defects.toml'}:mine"]


@pytest.mark.parametrize(
    ("model", "defect", "words"),
    [
        ("sum1356m", "write_fails_at_low_supply", "writes fail at 4.53 V and work at 5 V"),
        ("sm132", "write_fails_at_low_supply", "writes fail at 4.78 V and work at 5 V"),
        ("sum1356m", "purse_byte_lost_on_i2c", "fail on I2C and work on the UART"),
        ("ssrfid", "write_fails_with_key_b", "writes fail with key B and work with the transport key"),
        ("sm132", "zero_block_not_written", "writes fail with data of all 00 or all FF and work with mixed"),
        ("ssrfid", "ff_block_not_written", "after a write of FF FF FF"),
        ("sm132", "write_slow", "the reply to write block took more than 4"),
        ("ssrfid", "current_high_with_card", "With a card in the field, under every condition tried"),
        ("sum1356m", "dead_zone", "tries failed from 5 to 13 mm"),
    ],
)
def test_a_failure_names_its_condition(virtual_line, model, defect, words):
    trial = virtual_line.run(model=model, defects=[defect])
    assert (trial.record.verdict, trial.abuses) == ("FAIL", ())
    assert words in trial.record.reasons[0].text
    assert trial.record.shipping_state != "not confirmed"


@pytest.mark.parametrize(
    ("model", "fault", "operation", "when", "words"),
    [
        ("ssrfid", "refused", "increment", "baud = 9600", "increments fail at 9600 baud and work at"),
        ("ssrfid", "no_reply", "purse_read", "checksum = true", "fail with the checksum on and work with"),
        ("sm132", "hangs", "start", "above_v = 5.2", "starts fail at 5.39 V and work at 5 V"),
        (
            "sum1356m",
            "refused",
            "select",
            "idle_s = 0.8",
            "selects fail after 1 s idle and work with no pause",
        ),
        ("sum1356m", "refused", "write", "key_bit = { byte = 0, bit = 7, level = 0 }", "fail with key B"),
        ("sum1356m", "not_done", "decrement", "after_commands = 255", "commands of a start, and work again"),
        ("sm132", "refused", "write", "contains = 0x3B", "3B"),
        ("sum1356m", "refused", "write", "further_than_mm = 24, closer_than_mm = 29", "not written at 2"),
    ],
)
def test_each_kind_of_condition_is_found(virtual_line, tmp_path, model, fault, operation, when, words):
    defects = own_defect(tmp_path, f'fault = "{fault}"\noperation = "{operation}"\nwhen = {{ {when} }}')
    record = virtual_line.run(model=model, defects=defects).record
    assert record.verdict == "FAIL"
    assert any(words in reason.text for reason in record.reasons), record.reasons


def test_the_record_holds_what_was_covered_and_no_more(virtual_line):
    covered = virtual_line.run(settings=OPTED_IN).record.covered
    assert covered["Supply (V)"] == ("4.53", "5", "5.5")
    assert covered["Card key"] == ("A", "B", "stored A", "stored B", "transport")
    assert (covered["Port"], covered["Gap (mm)"]) == (("I2C", "UART"), ("5", "20", "34.5"))
    least = virtual_line.run(model="ssrfid", plan="incoming", **waived("ssrfid", minimal=True)).record
    assert least.verdict == "PASS"
    assert [least.covered[title] for title in ("Supply (V)", "Baud rate", "Gap (mm)")] == [
        ("5",),
        ("9600",),
        ("20",),
    ]
    assert "Checksum" not in least.covered


def test_waivers_written_by_version_0_1_cover_the_newer_currents(virtual_line):
    options = waived("sum1356m", without=["supply"])
    for name in ("current_working", "current_auto_request"):
        del options["waivers"][name]
    trial = virtual_line.run(**options)
    assert (trial.record.verdict, measured(trial, "current_working").outcome) == ("PASS", "WAIVED")


@pytest.mark.parametrize("model", MODELS)
def test_a_card_of_version_0_1_works_and_the_record_says_what_it_lacks(tmp_path, model):
    with VirtualLine(model, testplans=copy_plans(tmp_path / "plans", conftest=OLD_CARD)) as line:
        good, bad = line.run(settings=OPTED_IN), line.run(defects=["write_fails_with_key_b"])
    assert (good.record.verdict, good.abuses, failed(bad)) == ("PASS", (), ["card_conditions"])
    assert "no key of zeros" in good.record.notes[0]


@pytest.mark.parametrize("model", MODELS)
def test_the_read_distance_is_a_value_that_holds_the_truth(virtual_line, model):
    for seed in range(1, 7):
        true_mm = VirtualBench(model, seed=seed).unit.traits.read_mm
        distance = measured(virtual_line.run(model=model, seed=seed), "read_distance")
        assert not distance.at_least
        # The virtual stage has none of its stated 0.5 mm of error, but the field's edge is 0.2 mm wide.
        assert abs(distance.value - true_mm) <= distance.uncertainty - 0.25 <= 1.5


def test_a_null_is_found_though_the_host_stalls_as_the_card_passes_it(tmp_path):
    null = own_defect(tmp_path, 'fault = "no_card"\nwhen = { further_than_mm = 25, closer_than_mm = 30 }')
    with VirtualLine(
        "sum1356m", testplans=copy_plans(tmp_path / "plans", conftest=STALL_IN_THE_NULL)
    ) as line:
        assert failed(line.run(defects=null)) == ["card_every_gap"]
        assert line.run().record.verdict == "PASS"


def test_the_card_comes_no_closer_than_5_mm_and_the_stage_is_asked_at_most_five_times_a_second(virtual_line):
    rows = events(virtual_line.run(stage_speed_mm_s=10.0), "stage")
    gaps = [
        105 + float(text.partition("X")[2].partition("F")[0]) for *_, text in rows if text.startswith("$J")
    ]
    assert min(gaps) == 5
    assert sum(row[2:] == ["tx", "?"] for row in rows) <= 5 * rows[-1][0]


def test_a_unit_can_be_stopped_at_its_first_failure(virtual_line):
    stopping = Settings(line=LineSettings(stop_at_first_failure=True))
    bad = {"model": "sm132", "defects": ["high_current", "write_not_made"]}
    whole, stopped = virtual_line.run(**bad), virtual_line.run(settings=stopping, **bad)
    assert "card_data" in failed(whole)
    assert (stopped.record.verdict, stopped.record.reasons[0]) == ("FAIL", whole.record.reasons[0])
    assert all(name.startswith("current_") for name in failed(stopped))
    late = virtual_line.run(model="sm132", defects=["write_not_made"], settings=stopping).record
    assert (late.verdict, late.shipping_state) == ("FAIL", "confirmed")


def test_an_edited_table_is_followed_and_changes_the_plans_hash(tmp_path):
    plans = copy_plans(tmp_path / "plans")
    table = plans / "conditions.toml"
    with VirtualLine("ssrfid", testplans=plans) as line:
        before = line.run().record
        table.write_text(table.read_text().replace('"shipping", "all"', '"shipping", 38400, 230400'))
        after = line.run().record
        assert (after.verdict, after.covered["Baud rate"]) == ("PASS", ("9600", "38400"))
        assert after.software["plan"] != before.software["plan"]
        table.write_text(table.read_text().replace("38400", "38401"))
        with pytest.raises(InputError, match="38401 is no standard baud rate"):
            line.run()


def test_a_start_is_tried_with_the_card_at_rest_and_a_failure_names_that_gap(virtual_line):
    trial = virtual_line.run(
        plan="regression", defects=["start_hangs_with_card_close"], stop_at_first_failure=True
    )
    assert "starts fail at a gap of 7.5 mm and work at a gap of 20 mm" in trial.record.reasons[0].text
