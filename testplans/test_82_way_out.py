"""The card's way out, and meanwhile the checks that need no card or begin without one."""

from contextlib import suppress
from functools import partial

import pytest

from rig import Bench, CannotMeasure, Measure, Reader, UnitError, phrase
from rig.procedures import (
    answers_poll,
    bring_card,
    check_no_card,
    time_frame_timeout,
    time_upset,
    wait_for,
    withdraw_card,
)

pytestmark = pytest.mark.needs("link_answers", "startup_stable")

SEEK_WITHIN_S = 1.5
ICC_WATCHED_S = 0.5


@pytest.fixture(autouse=True)
def card_on_its_way(bench: Bench) -> None:
    bench.stage.start_move(bench.stage.away_mm)


@pytest.mark.needs("baud_change")
@pytest.mark.measures("baud_restored")
def test_restores_baud(reader: Reader, measure: Measure) -> None:
    """Restore the default baud rate."""

    def restores() -> bool:
        if reader.baud != reader.ratings.baud:
            reader.change_baud(reader.ratings.baud)
        return True

    measure.until_decided("baud_restored", restores)


@pytest.mark.measures("baud_margin")
def test_tolerates_host_clock(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Talk 2 % above and below the baud rate."""
    if not bench.ports.uart.any_rate:
        raise CannotMeasure("The fixture's port is not declared able to make odd rates (`any_rate`).")
    silent, low, high = [], round(reader.baud * 0.98), round(reader.baud * 1.02)
    for baud in (low, high):
        with reader.talking_at(baud):
            if not all(answers_poll(reader) for _ in range(3)):
                silent.append(baud)
    rates = silent[0] if len(silent) == 1 else phrase("{low} or {high}", low=low, high=high)
    measure(
        "baud_margin", not silent, detail=phrase("no answer at {rates} baud", rates=rates) if silent else ""
    )


@pytest.mark.measures("link_bad_checksum")
def test_refuses_bad_checksum(reader: Reader, measure: Measure) -> None:
    """Send a frame with a bad checksum."""
    measure("link_bad_checksum", reader.rejects_bad_checksum())


@pytest.mark.measures("link_wrong_command")
def test_refuses_wrong_command(reader: Reader, measure: Measure) -> None:
    """Send a command that does not exist."""
    measure("link_wrong_command", reader.rejects_unknown_command())


@pytest.mark.measures("link_frame_timeout")
def test_gives_up_on_half_a_frame(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Leave a command unfinished."""
    measure.until_decided("link_frame_timeout", lambda: time_frame_timeout(bench, reader))


@pytest.mark.measures("link_io_ports")
def test_answers_port_commands(reader: Reader, measure: Measure) -> None:
    """Read the inputs and set the outputs."""

    def keeps_working() -> bool:
        # The datasheet says that these cannot be used, so any reply will do, and so will none.
        with suppress(CannotMeasure):
            for bits in (1, 2, 0):
                reader.write_outputs(bits)
            reader.read_inputs()
        if not (reader.ping() or reader.ping()):
            raise UnitError("the unit no longer answers")
        return True

    measure.until_decided("link_io_ports", keeps_working)


@pytest.mark.needs("watchdog_dip", "watchdog_i2c")
@pytest.mark.measures("watchdog_cut_frame", "watchdog_noise")
def test_recovers_from_upsets(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Send half a frame and noise, and time the recovery."""
    for name, upset in (("watchdog_cut_frame", "cut-off frame"), ("watchdog_noise", "noise")):
        if not measure.until_decided(name, partial(time_upset, bench, reader, upset)):
            return
    if not measure.wants("watchdog_timeout"):
        measure.note("recovers from upsets; watchdog not exercised")


@pytest.mark.needs("card_uid")
@pytest.mark.measures("card_gone", "icc_card_out")
def test_notices_card_leave(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Check that the card is seen to leave."""

    def sees_no_card() -> bool:
        return withdraw_card(bench, lambda: reader.find_card() is None) or check_no_card(bench, reader)

    measure.until_decided("card_gone", sees_no_card)
    if measure.wants("icc_card_out"):
        measure("icc_card_out", withdraw_card(bench, lambda: not bench.icc()))


@pytest.mark.needs("card_gone", "icc_card_out", "card_supply_corners")
@pytest.mark.measures("card_absent_corners")
def test_sees_no_card_at_corners(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Look at an empty field at the lowest and highest supply voltage."""

    def sees_none(volts: float) -> bool:
        bench.power.set_volts(volts)
        bench.supply.wait_output()
        try:
            check_no_card(bench, reader)
            if measure.wants("icc_card_out") and wait_for(bench, bench.icc, ICC_WATCHED_S):
                raise UnitError("ICC shows a card with none in the field")
        except UnitError as error:
            raise UnitError(phrase("at {volts:g} V: {error}", volts=volts, error=error)) from None
        return True

    bring_card(bench, bench.stage.away_mm)
    corners = bench.power.corner("low"), bench.power.corner("high")
    measure.until_decided("card_absent_corners", lambda: all(map(sees_none, corners)))


@pytest.mark.needs("card_seek", "card_gone")
@pytest.mark.measures("card_seek_waits")
def test_seek_waits_for_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Seek with no card, then bring it in."""

    def waits() -> bool:
        bring_card(bench, bench.stage.away_mm)
        reader.start_seek()
        if early := reader.wait_seek(SEEK_WITHIN_S):
            raise UnitError(phrase("a seek reports the card {card} with none in the field", card=early))
        bring_card(bench)
        card = reader.wait_seek(SEEK_WITHIN_S)
        if card is None or card.uid != bench.cards.uid:
            got = card or "none"
            raise UnitError(phrase("the card came in during a seek, and the unit reported {got}", got=got))
        return True

    measure.until_decided("card_seek_waits", waits)
