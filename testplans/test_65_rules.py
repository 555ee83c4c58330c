"""The rules of the datasheet that no ordinary use of the unit meets. The card is close up."""

from collections.abc import Iterator
from functools import reduce

import pytest

from rig import Bench, Measure, Reader, UnitError, phrase
from rig.modules import Feature
from rig.procedures import bring_card, check_halt, wait_for

STARTED_S = 1.0
"""ICC means nothing while the unit starts."""


def broken_on_link(reader: Reader) -> Iterator[str]:
    return (rule for rule, holds in reader.rules().items() if not holds())


def broken_in_each_mode(reader: Reader) -> Iterator[str]:
    """As the unit ships, and with its checksum at the present rate. Bytes keep another pace at each rate."""
    before = bool(reader.checksum)
    for baud, on in ((reader.ratings.baud, False), (reader.baud, True)):
        if baud != reader.baud:
            reader.change_baud(baud)
        reader.set_checksum(on)
        mode = "with the checksum on" if on else "with the checksum off"
        for rule in broken_on_link(reader):
            yield phrase("{rule} at {rate} baud {mode}", rule=rule, rate=baud, mode=mode)
    reader.set_checksum(before)


def broken_on_i2c(bench: Bench, reader: Reader) -> Iterator[str]:
    bench.ports.switch("i2c")
    reader.wait_ready()
    yield from (phrase("{rule} on I2C", rule=rule) for rule in broken_on_link(reader))
    if reader.has(Feature.HALT):
        # It has no data, and so is the shortest frame.
        check_halt(bench, reader)
    bench.ports.switch("uart")
    reader.wait_ready()


def broken_at_start(bench: Bench, reader: Reader) -> Iterator[str]:
    """ICC is right from power-up, with no command at all, whatever it showed when the power went."""

    def starts_showing(*, card: bool) -> bool:
        bench.power.off()
        bring_card(bench, None if card else bench.stage.away_mm)
        bench.power.on()
        bench.clock.sleep(STARTED_S)
        return wait_for(bench, lambda: bench.icc() == card)

    wait_for(bench, bench.icc)
    if not starts_showing(card=True):
        yield "ICC shows a card that is there at power-up"
    if not starts_showing(card=False):
        yield "ICC shows no card at power-up if there is none"
    bring_card(bench)
    reader.wait_ready()


@pytest.mark.needs(
    "link_answers", "link_checksum_*", "baud_*", "card_*", "icc_*", "port_switch_*", "eeprom_read"
)
@pytest.mark.measures("datasheet_rules")
def test_keeps_finer_rules(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Try the finer rules of the datasheet."""

    def keeps_rules() -> bool:
        bring_card(bench)
        broken = list(
            broken_in_each_mode(reader) if reader.has(Feature.CHECKSUM_MODE) else broken_on_link(reader)
        )
        if measure.wants("port_switch_card"):
            broken += broken_on_i2c(bench, reader)
        if measure.wants("icc_card_in"):
            broken += broken_at_start(bench, reader)
        if broken:
            rules = reduce(
                lambda rules, rule: phrase("{rules}, nor that {rule}", rules=rules, rule=rule), broken
            )
            raise UnitError(phrase("it is not so that {rules}", rules=rules))
        return True

    measure.until_decided("datasheet_rules", keeps_rules)
