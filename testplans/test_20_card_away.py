"""With the card away: the supply current, and what the unit says of an empty field."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Literal

import pytest

from rig import Bench, Measure, Reader, Reading, phrase
from rig.modules import Feature
from rig.procedures import Travel, bring_card, check_no_card, refuses

pytestmark = pytest.mark.needs("link_answers")

CORNERS: dict[Literal["low", "high", "nominal"], str] = {"low": "_low", "high": "_high", "nominal": ""}


@pytest.mark.measures("card_absent")
def test_sees_no_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Look for a card with none in the field."""
    bring_card(bench, bench.stage.away_mm)
    measure.until_decided("card_absent", lambda: check_no_card(bench, reader))


@pytest.mark.needs("card_absent")
@pytest.mark.measures("card_refusals")
def test_refuses_without_card(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Send every card command with no card."""
    bring_card(bench, bench.stage.away_mm)
    block, backup = bench.cards.purse_blocks()
    commands: dict[str, Callable[[], object]] = {
        "select": reader.select,
        "read block": lambda: reader.read_block(block),
        "read sector": lambda: reader.read_sector(block // 4),
        "write block": lambda: reader.write_block(block, bytes(16)),
        "initialise purse": lambda: reader.init_value(block, 0),
        "read purse": lambda: reader.read_value(block),
        "increment": lambda: reader.increment(block, 1),
        "decrement": lambda: reader.decrement(block, 1),
    }
    if reader.has(Feature.BACKUP_VALUE):
        commands["backup"] = lambda: reader.backup_value(block, backup)
    if reader.has(Feature.CARD_KIND):
        commands["card type"] = reader.card_kind
    if reader.has(Feature.PAGES):
        commands["write page"] = lambda: reader.write_page(4, bytes(4))
    with reader.bare():
        accepted = [name for name, command in commands.items() if not refuses(command)]
    names = reduce(lambda names, name: phrase("{names}, {name}", names=names, name=name), accepted or [""])
    measure("card_refusals", not accepted, detail=names and phrase("accepted: {names}", names=names))


@pytest.mark.measures("current_field_*", "current_auto_request")
def test_draws_its_current(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> None:
    """Measure the current at low, high and nominal supply."""
    latest: dict[bool, Reading] = {}

    def current(on: bool) -> Reading:
        reader.set_field(on, auto_request=False)
        latest[on] = bench.supply.read_current()
        return latest[on]

    def step() -> Reading:
        # The first try uses the readings just taken at nominal supply.
        off, on = (latest.get(on) or current(on) for on in (False, True))
        latest.clear()
        known = on.uncertainty is not None and off.uncertainty is not None
        uncertainty = (on.uncertainty or 0) + (off.uncertainty or 0) if known else None
        return Reading(on.value - off.value, uncertainty, "mA")

    bring_card(bench, bench.stage.away_mm)
    travel.set_off()
    for corner, suffix in CORNERS.items():
        latest.clear()
        volts = bench.power.corner(corner)
        bench.power.set_volts(volts)
        for on, state in ((False, "off"), (True, "on")):
            if measure.wants(name := f"current_field_{state}{suffix}"):
                measure.until_decided(name, partial(current, on))
                measure.point("current", f"field {state}", volts, latest[on].value, latest[on].uncertainty)
    if measure.wants("current_field_step"):
        measure.until_decided("current_field_step", step)
    if measure.wants("current_auto_request"):
        reader.set_field(True, auto_request=True)
        measure.until_decided("current_auto_request", bench.supply.read_current)
