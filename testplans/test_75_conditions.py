"""One short transaction under each row of conditions.toml, from the closest gap to the limit."""

from pathlib import Path

import pytest

from rig import Bench, Measure, Reader, UnitError, phrase
from rig.procedures import ConditionRun, Travel, bring_card, check_uid, load_conditions, power_cycle

pytestmark = pytest.mark.needs("link_answers", "card_uid", "card_addressing")

TABLE = load_conditions(Path(__file__).with_name("conditions.toml"))


@pytest.fixture(scope="module")
def conditions(bench: Bench, reader: Reader, measure: Measure, travel: Travel) -> ConditionRun:
    return ConditionRun(bench, reader, travel, measure)


@pytest.mark.time_limit(7200)
@pytest.mark.needs("card_data", "card_keys", "card_field_off", "card_stored_keys", "purse_arithmetic")
@pytest.mark.needs("purse_backup", "card_sector", "icc_card_in", "port_switch_*", "link_checksum_*", "baud_*")
@pytest.mark.needs("read_distance", "card_type", "card_halt", "card_seek", "compact_*", "eeprom_*")
@pytest.mark.measures("card_conditions", "current_working")
def test_works_under_every_condition(measure: Measure, conditions: ConditionRun, plan: str) -> None:
    """Select, write, read and use a purse under each condition."""
    measure.until_decided("card_conditions", lambda: conditions.check(TABLE, regression=plan == "regression"))
    measure.until_decided("current_working", conditions.highest_current)


@pytest.mark.measures("card_supply_corners")
def test_reads_at_supply_corners(
    bench: Bench, reader: Reader, measure: Measure, conditions: ConditionRun
) -> None:
    """Read the card at the lowest and highest supply voltage."""

    def reads_at(volts: float) -> bool:
        if conditions.worked_at(volts):
            return True
        bring_card(bench)
        bench.power.set_volts(volts)
        bench.supply.wait_output()
        try:
            return check_uid(bench, reader) and reader.read_block(0).startswith(bench.cards.uid)
        except UnitError as error:
            raise UnitError(phrase("at {volts:g} V: {error}", volts=volts, error=error)) from None

    corners = bench.power.corner("low"), bench.power.corner("high")
    measure.until_decided("card_supply_corners", lambda: all(map(reads_at, corners)))


@pytest.mark.needs("baud_change")
@pytest.mark.measures("baud_kept")
def test_keeps_baud(bench: Bench, reader: Reader, measure: Measure, conditions: ConditionRun) -> None:
    """Check that another baud rate is kept over a power cycle."""

    def keeps() -> bool:
        if conditions.kept_another_rate():
            return True
        reader.change_baud(baud := max(set(reader.baud_rates) - {reader.ratings.baud}))
        if (found := power_cycle(bench, reader)).baud != baud:
            seen = phrase("the unit answers at {settings} after a power cycle", settings=found)
            raise UnitError(phrase("set to {rate} baud, {seen}", rate=baud, seen=seen))
        return True

    measure.until_decided("baud_kept", keeps)


@pytest.mark.time_limit(1800)
@pytest.mark.cards("s70")
@pytest.mark.needs("card_conditions")
@pytest.mark.measures("card_s70_sectors")
def test_works_in_large_sectors(measure: Measure, conditions: ConditionRun) -> None:
    """Use each further sector of a 4K card."""
    measure.until_decided("card_s70_sectors", lambda: conditions.check_large_sectors(TABLE))
