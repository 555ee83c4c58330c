"""Whom the plans blame, what they say, and in what state a unit leaves after a run that went wrong."""

import pytest

from rig.runner import VirtualLine
from rig.virtual import MODELS
from tests.testplans.running import commands_sent, copy_plans, events, failed, measured

pytestmark = pytest.mark.slow

INTERRUPTING = """
import pytest

@pytest.mark.parametrize("how", ["{how}"])
def test_goes_wrong(reader, how):
    assert reader.baud != reader.ratings.baud
    raise KeyboardInterrupt if how == "abort" else ZeroDivisionError
"""


@pytest.mark.parametrize(
    ("defect", "check", "words"),
    [
        ("short", "current_no_short", "short between VCC and GND"),
        ("supply_open", "link_answers", "supply pin"),
        ("no_start_at_low_supply", "startup_low_supply", "brown-out"),
        ("antenna_open", "card_uid", "antenna"),
        ("antenna_detuned", "read_distance", "needs 40 mm or more"),
        ("data_bit_stuck_high", "card_data", "bit 5 of byte 11"),
        ("write_not_made", "card_data", "as before a write that the unit acknowledged"),
        ("write_to_next_block", "card_addressing", "changed what block 9 reads"),
        ("key_b_sent_as_a", "card_keys", "key B"),
        ("icc_open", "icc_card_in", "ICC pin"),
        ("sps_open", "port_switch_to_i2c", "SPS pin"),
    ],
)
def test_one_defect_is_one_failure_with_its_cause(virtual_line, defect, check, words):
    trial = virtual_line.run(defects=[defect])
    (reason,) = trial.record.reasons
    assert (trial.record.verdict, failed(trial), reason.check, trial.abuses) == ("FAIL", [check], check, ())
    assert words in f"{reason.text} {reason.hint}"


def test_a_short_ends_the_run_with_the_lines_never_connected(virtual_line):
    trial = virtual_line.run(defects=["short"])
    assert [step.outcome for step in trial.record.steps[1:]] == ["NOT_RUN"] * (len(trial.record.steps) - 1)
    assert ["bus_enable", "on"] not in [row[2:] for row in events(trial, "line")]


@pytest.mark.parametrize("witness", ["reference", "operator"])
@pytest.mark.parametrize(
    ("wrong", "verdict"),
    [
        ({"defects": ["antenna_open"]}, "FAIL"),
        ({"faults": ["card_missing"]}, "ERROR"),
        ({"defects": ["supply_open"]}, "FAIL"),
        ({"faults": ["empty_socket"]}, "ERROR"),
        ({"defects": ["data_bit_stuck_low"]}, "FAIL"),
        ({"defects": ["write_not_made"]}, "FAIL"),
        ({"faults": ["card_worn"]}, "ERROR"),
        ({"faults": ["card_locked"]}, "ERROR"),
        ({"defects": ["uid_bit_stuck"]}, "FAIL"),
        ({"faults": ["card_wrong"]}, "ERROR"),
    ],
    ids=str,
)
def test_look_alikes_are_told_apart(virtual_line, wrong, verdict, witness):
    without = [] if witness == "reference" else ["reference", "seated"]
    assert virtual_line.run(model="ssrfid", without=without, **wrong).record.verdict == verdict


@pytest.mark.parametrize("wrong", [{"defects": ["purse_overflow_wraps"]}, {"open_points": ["purse_wraps"]}])
def test_a_purse_that_wraps_is_not_judged_without_a_reference_reader(virtual_line, wrong):
    record = virtual_line.run(plan="regression", without=["reference"], **wrong).record
    assert (record.verdict, "the card is a clone" in record.reasons[0].text) == ("INCOMPLETE", True)


def test_an_unseen_card_is_no_failure_while_the_reference_reader_is_dead(virtual_line):
    record = virtual_line.run(defects=["antenna_open"], faults=["reference_dead"]).record
    assert (record.verdict, "reference reader" in record.reasons[0].text) == ("ERROR", True)


@pytest.mark.parametrize("fault", ["host_stall", "supply_late_reply"])
@pytest.mark.parametrize("defect", ["slow_start", "early_start", "high_current", "slow_port_switch"])
def test_a_fault_that_the_station_gets_over_hides_no_defect(virtual_line, fault, defect):
    assert virtual_line.run(defects=[defect], faults=[fault]).record.verdict == "FAIL"


@pytest.mark.parametrize(("model", "baud"), [("sm132", 57600), ("ssrfid", 115200)])
@pytest.mark.parametrize(("plan", "state"), [("end-of-line", "confirmed"), ("incoming", "not confirmed")])
def test_a_wrong_arrival_rate_is_reported_and_only_end_of_line_repairs_it(
    virtual_line, model, baud, plan, state
):
    trial = virtual_line.run(model=model, plan=plan, defects=["arrives_at_other_rate"])
    assert (failed(trial), measured(trial, "baud_default").value) == (["baud_default"], baud)
    assert trial.record.shipping_state == state
    assert bool({0x94, 0x0E, 0x0F} & set(commands_sent(trial))) == (plan == "end-of-line")


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_failed_unit_leaves_as_it_should_ship(virtual_line, model):
    record = virtual_line.run(model=model, defects=["purse_double_charge"]).record
    assert (record.verdict, record.shipping_state) == ("FAIL", "confirmed")


@pytest.mark.parametrize(("how", "verdict"), [("abort", "INCOMPLETE"), ("bug", "ERROR")])
def test_a_run_that_ends_at_another_rate_restores_it_and_checks_after_a_power_cycle(tmp_path, how, verdict):
    plans = copy_plans(tmp_path / "plans", test_35_wrong=INTERRUPTING.format(how=how))
    with VirtualLine("sm132", testplans=plans) as line:
        for model, baud in (("sm132", "19200"), ("ssrfid", "9600")):
            trial = line.run(model=model)
            assert (trial.record.verdict, trial.record.shipping_state, trial.abuses) == (
                verdict,
                "confirmed",
                (),
            )
            restored_at, _, _, rate = [row for row in events(trial, "uart") if row[2] == "baud"][-1]
            powered_at = [row[0] for row in events(trial, "power") if row[2] == "on"][-1]
            assert rate == baud
            assert restored_at < powered_at < events(trial, "uart")[-2][0]


@pytest.mark.parametrize("model", ["sum1356m", "sm132"])
def test_a_flaky_link_is_named_before_the_checks_that_it_spoilt(virtual_line, model):
    runs = [virtual_line.run(model=model, defects=["reply_lost"], noise_seed=n).record for n in range(4)]
    assert {run.verdict for run in runs} == {"FAIL"}
    # Two polls lost in a row look like a restart, which ends about one such run in four early.
    whole_runs = [run for run in runs if run.reasons[0].check != "startup_stable"]
    assert len(whole_runs) >= 2
    for run in whole_runs:
        assert run.reasons[0].hint.startswith("An unreliable link")
        assert {reason.check for reason in run.reasons} >= {"link_steady", "link_errors"}
    assert any(len(run.reasons) > 2 for run in whole_runs)


def test_one_lost_reply_is_one_too_many(virtual_line):
    assert measured(virtual_line.run(defects=["first_write_reply_lost"]), "link_errors").value == 1
