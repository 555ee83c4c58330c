"""The ICC output and the SPS input, with the card close up."""

from typing import Literal

import pytest

from rig import Bench, Measure, Reader
from rig.procedures import bring_card, check_uid, clear_icc, time_icc, time_port_switch, time_upset, wait_for

pytestmark = pytest.mark.needs("link_answers", "card_uid")


@pytest.mark.needs("icc_card_in", "card_field_off")
@pytest.mark.measures("icc_delay_*")
def test_icc_is_prompt(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Time ICC as the field goes off and on."""
    bring_card(bench)
    if measure.until_decided("icc_delay_out", lambda: time_icc(bench, reader, card=False)):
        measure.until_decided("icc_delay_in", lambda: time_icc(bench, reader, card=True))


@pytest.mark.needs("icc_card_in", "card_field_off", "icc_delay_out")
@pytest.mark.measures("icc_auto_request_off")
def test_auto_request_switches_off(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Switch auto-request off, and watch ICC."""
    bring_card(bench)

    def stays_clear() -> bool:
        # The datasheet does not say whether ICC clears when auto-request ends, so it is cleared first.
        cleared = clear_icc(bench, reader)
        reader.set_field(True, auto_request=False)
        return cleared and not wait_for(bench, bench.icc, 1.0)

    measure.until_decided("icc_auto_request_off", stays_clear)


@pytest.mark.needs("card_addressing", "card_data", "card_field_off")
@pytest.mark.measures("port_switch_*", "watchdog_i2c", "icc_on_i2c")
def test_switches_ports(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Switch to I2C and back, and read the card on each port."""

    def switch(to: Literal["uart", "i2c"]) -> bool:
        if measure.wants(name := f"port_switch_to_{to}"):
            return measure.until_decided(name, lambda: time_port_switch(bench, reader, to))
        bench.ports.switch(to)
        reader.wait_ready()
        return True

    def reads_card() -> bool:
        # A sector is the longest reply, and twice what some I2C masters take in one transfer.
        return check_uid(bench, reader) and reader.read_sector(0).startswith(bench.cards.uid)

    bring_card(bench)
    icc_works = measure.wants("icc_on_i2c") and wait_for(bench, bench.icc)
    if not switch("i2c"):
        return
    measure.until_decided("port_switch_card", reads_card)
    if icc_works:
        # SPS is low now, and would hold a bridged ICC low with it.
        shows_card = wait_for(bench, bench.icc)
        measure("icc_on_i2c", clear_icc(bench, reader) and shows_card)
    if not measure.until_decided("watchdog_i2c", lambda: time_upset(bench, reader, "abandoned I2C transfer")):
        return
    reader.set_field(True, auto_request=True)
    if switch("uart"):
        measure.until_decided("port_switch_card", lambda: check_uid(bench, reader))
