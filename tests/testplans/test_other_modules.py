"""Good modules that are not our twins, with no profile to tell the station so."""

import pytest

from rig.virtual import MODELS
from rig.virtual.kinds import random_kind
from tests.testplans.running import measured

pytestmark = pytest.mark.slow

SUM, SM132, SSRFID = "sum1356m", "sm132", "ssrfid"


def each(point, *models):
    return [(model, point) for model in models or MODELS]


@pytest.mark.parametrize(
    ("model", "point"),
    [
        *each("reply_ms=150"),
        *each("card_ms=100"),
        *each("request_before_each_command", SUM, SSRFID),
        *each("selected_card_ignores_request"),
        *each("card_wake_ms=10"),
        *each("card_wake_ms=30"),
        *each("usb_latency_ms=16"),
        *each("deaf_ms=60"),
        *each("refuses_overdraft", SSRFID),
        *each("rate_changes_at_next_start", SSRFID),
        *each("uid_reversed"),
        *each("card_has_long_uid"),
        *each("port_commands_silent", SM132),
    ],
)
def test_it_passes_end_of_line(virtual_line, model, point):
    trial = virtual_line.run(model=model, open_points=[point])
    assert (trial.record.verdict, trial.record.reasons, trial.abuses) == ("PASS", (), ())
    assert trial.record.profile == ""


@pytest.mark.parametrize("point", ["reply_ms=150", "card_ms=100"])
def test_a_slow_reply_is_no_part_of_the_start_up_time(virtual_line, point):
    start = measured(virtual_line.run(open_points=[point]), "startup_time")
    assert abs(start.value - 400) <= start.uncertainty <= 20


def test_a_first_answer_that_may_be_an_echo_does_not_make_the_start_seem_late(virtual_line):
    kind = ["greets_at_start", "reply_ms=131", "card_ms=61.4", "usb_latency_ms=2"]
    start = measured(virtual_line.run(model=SSRFID, seed=87, open_points=kind), "startup_time")
    assert (start.outcome, start.value < 200) == ("PASS", True)


def test_a_slow_reply_hides_no_slow_start(virtual_line):
    trial = virtual_line.run(open_points=["reply_ms=150"], defects=["slow_start"])
    assert (trial.record.verdict, trial.record.reasons[0].check) == ("FAIL", "startup_time")


def test_the_datasheet_is_not_credited_with_commands_that_it_says_cannot_be_used(virtual_line):
    assert measured(virtual_line.run(model=SM132), "link_io_ports").source == "house"


def test_a_current_that_only_our_guess_forbids_is_undecided_and_leads_to_rig_learn(virtual_line):
    record = virtual_line.run(open_points=["field_off_ma=30"]).record
    assert record.verdict == "INCOMPLETE"
    assert record.reasons[0].check.startswith("current_field_off")
    assert all("our guess" in reason.hint and "`rig learn`" in reason.hint for reason in record.reasons)


def test_a_failure_against_a_guess_says_so_and_one_against_the_datasheet_does_not(virtual_line):
    guessed = virtual_line.run(defects=["antenna_detuned"], station_profile=False).record.reasons[0]
    assert (guessed.verdict, "our guess" in guessed.hint, "`rig learn`" in guessed.hint) == (
        "FAIL",
        True,
        True,
    )
    written = virtual_line.run(defects=["slow_start"], station_profile=False).record.reasons[0]
    assert (written.verdict, "guess" in written.hint) == ("FAIL", False)


@pytest.mark.parametrize("model", MODELS)
def test_a_longer_reply_is_named_and_never_called_silence(virtual_line, model):
    record = virtual_line.run(model=model, open_points=["select_extra_bytes=3"]).record
    assert record.verdict == "INCOMPLETE"
    assert "is longer than in the datasheet, by 3 bytes" in record.reasons[0].text
    assert "`rig learn`" in record.reasons[0].hint
    assert "silent" not in " ".join(reason.text for reason in record.reasons)


@pytest.mark.parametrize(
    ("point", "said"),
    [
        ("select_extra_bytes=3", "is longer than in the learnt units, by 3 bytes"),
        ("reply_ms=150", "and the learnt units take"),
        ("uid_reversed", "The UID comes last byte first"),
        ("selected_card_ignores_request", "ignores the next request"),
    ],
)
@pytest.mark.parametrize("model", MODELS)
def test_against_a_profile_it_is_a_clone_and_the_reason_says_how(virtual_line, model, point, said):
    record = virtual_line.run(model=model, plan="incoming", open_points=[point], station_profile=True).record
    assert (record.verdict, record.reasons[0].check) == ("FAIL", "profile_match")
    assert said in record.reasons[0].text


@pytest.mark.parametrize(("model", "seed"), [("ssrfid", 30), ("ssrfid", 3005), ("sum1356m", 41)])
def test_a_deaf_unit_and_one_that_wakes_halted_cards_pass_under_every_condition(virtual_line, model, seed):
    trial = virtual_line.run(model=model, seed=seed, noise_seed=seed, open_points=random_kind(model, seed))
    assert (trial.record.verdict, trial.abuses) == ("PASS", ())


def test_a_greeting_does_not_blur_the_start_up_time_of_a_slow_unit(virtual_line):
    start = measured(virtual_line.run(open_points=["greets_at_start", "reply_ms=159"]), "startup_time")
    assert abs(start.value - 400) <= start.uncertainty <= 20
