"""A dip and the resets. The card is in reach, since a field that comes back on shows a restart."""

import pytest

from rig import Bench, Measure, Reader, UnitError
from rig.modules import Feature
from rig.procedures import Travel, power_cycle, restarts, time_dip, wait_for

pytestmark = pytest.mark.needs("link_answers", "card_uid")

SEARCH_PERIOD_S = 0.15


@pytest.mark.needs("startup_stable")
@pytest.mark.measures("watchdog_dip")
def test_recovers_from_a_dip(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> None:
    """Dip the supply, and time the recovery."""
    travel.within_reach()
    recovered = measure.until_decided("watchdog_dip", lambda: time_dip(bench, reader))
    # A unit that remembers a card shows it once this one has gone, if it saw it after its last start.
    # Auto-request sees to that, and so does the test of the reset command.
    if recovered and not (reader.has(Feature.AUTO_REQUEST) or reader.has(Feature.SOFT_RESET)):
        reader.set_field(True)
        reader.find_card()


@pytest.mark.needs("icc_card_in")
@pytest.mark.measures("icc_from_start")
def test_icc_works_from_the_start(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> None:
    """Check that ICC shows the card with no command to switch auto-request on."""
    travel.within_reach()
    if reader.field_was_set:
        power_cycle(bench, reader)
    measure("icc_from_start", wait_for(bench, bench.icc))


@pytest.mark.needs("card_field_off")
@pytest.mark.measures("reset_line")
def test_resets_by_line(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> None:
    """Reset by the reset line."""

    def pulse() -> None:
        bench.pulse_reset()
        reader.wait_ready()

    travel.within_reach()
    measure.until_decided("reset_line", lambda: restarts(reader, pulse))


@pytest.mark.needs("card_field_off", "compact_search")
@pytest.mark.measures("reset_software")
def test_resets_by_command(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> None:
    """Reset by command."""

    def ends_a_search() -> bool:
        # A unit that remembers a card shows it later, once this one has gone.
        reader.find_card()
        with reader.watch("presence") as next_event:
            next_event(1.0)
            reader.reset()
        travel.leave()
        if bench.ports.uart.read(SEARCH_PERIOD_S):
            raise UnitError("a compact search goes on after the reset, and reports that the card has left")
        return True

    def resets() -> bool:
        travel.within_reach()
        if reader.has(Feature.FIELD_CONTROL):
            return restarts(reader, reader.reset)
        if reader.has(Feature.COMPACT):
            return ends_a_search()
        reader.reset()
        return reader.ping()

    measure.until_decided("reset_software", resets)
