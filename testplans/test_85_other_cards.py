"""The other kinds of card. Each is swapped in once, after every test on the slot's first card."""

import pytest

from rig import Bench, Measure, Reader, UnitError, phrase
from rig.modules import Feature
from rig.procedures import bring_card, check_large_card, check_pages, check_uid

pytestmark = pytest.mark.needs("link_answers", "card_uid", "card_addressing", "card_data")


def recognises(bench: Bench, reader: Reader) -> bool:
    bring_card(bench)
    check_uid(bench, reader)
    if reader.has(Feature.CARD_KIND) and (kind := reader.card_kind()) != bench.cards.kind:
        due = bench.cards.kind
        raise UnitError(phrase("the unit takes a card of kind {due} for {got}", due=due, got=kind))
    return True


@pytest.mark.cards("s70")
@pytest.mark.measures("card_s70")
def test_4k_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Write and read a 4K card."""
    measure.until_decided("card_s70", lambda: recognises(bench, reader) and check_large_card(bench, reader))


@pytest.mark.cards("ultralight")
@pytest.mark.measures("card_ultralight")
def test_ultralight_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Use an Ultralight card."""

    def works() -> bool:
        recognises(bench, reader)
        if reader.has(Feature.PAGES):
            check_pages(bench, reader, every_value=True)
            for corner in ("low", "high") if measure.wants("card_supply_corners") else ():
                bench.power.set_volts(volts := bench.power.corner(corner))
                bench.supply.wait_output()
                try:
                    check_pages(bench, reader)
                except UnitError as error:
                    raise UnitError(phrase("at {volts:g} V: {error}", volts=volts, error=error)) from None
        return True

    measure.until_decided("card_ultralight", works)
