"""The first power-up, and how the unit arrived."""

import pytest

from rig import Bench, Measure, Reader, Reading, phrase
from rig.modules import NoReply
from rig.procedures import make_ready, time_startup


def first_volts(bench: Bench, measure: Measure) -> float:
    """The low corner is the gentlest for a faulty unit, and the hardest to start at."""
    low = measure.wants("startup_low_supply") and bench.has("supply")
    return bench.power.corner("low" if low else "nominal")


@pytest.mark.measures("current_no_short")
def test_no_short_circuit(bench: Bench, measure: Measure) -> None:
    """Power up with the lines isolated, and check for a short."""

    def within_current_limit() -> bool:
        bench.power.on(first_volts(bench, measure), isolated=True)
        bench.stage.start_move(bench.stage.away_mm)
        # An overload cuts the power and raises. It is the unit's only if it clears with the switch open.
        bench.supply.read_current()
        return True

    measure.until_decided("current_no_short", within_current_limit)


@pytest.mark.unpowered
@pytest.mark.measures("startup_time", "link_answers")
def test_starts_in_time(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Time the start-up."""

    def startup() -> Reading:
        volts = first_volts(bench, measure)
        try:
            return time_startup(bench, reader, volts)
        except NoReply:
            # A unit that only needs more voltage fails the next test, and not this one.
            if volts == bench.ratings.nominal_v:
                raise
            return time_startup(bench, reader)

    def answers() -> bool:
        if measure.wants("startup_time") and bench.power.means != "operator":
            timed.append(startup())
        else:
            make_ready(bench, reader)
        return True

    timed: list[Reading] = []
    measure.until_decided("link_answers", answers)
    if measure.wants("startup_time"):
        measure.until_decided("startup_time", lambda: timed.pop() if timed else startup())


@pytest.mark.unpowered
@pytest.mark.needs("link_answers")
@pytest.mark.measures("startup_low_supply")
def test_starts_at_low_supply(bench: Bench, reader: Reader, measure: Measure) -> None:
    """Start at the lowest supply voltage."""

    def starts() -> bool:
        low_v = bench.power.corner("low")
        if not (bench.power.is_on and bench.power.volts == low_v):
            bench.power.off()
            bench.power.on(low_v)
        try:
            reader.wait_ready(5.0)
        except NoReply as silence:
            raise NoReply(phrase("at {volts:g} V: {error}", volts=low_v, error=silence)) from None
        return True

    measure.until_decided("startup_low_supply", starts)


@pytest.mark.needs("link_answers")
@pytest.mark.measures("baud_default", "link_default_mode")
def test_arrives_as_shipped(reader: Reader, measure: Measure) -> None:
    """Check the baud rate and mode on arrival."""
    # A unit that was silent at its default rate and mode has been probed for, and the reader talks as found.
    measure("baud_default", reader.baud)
    if measure.wants("link_default_mode"):
        measure("link_default_mode", not reader.checksum)


@pytest.mark.needs("link_answers")
@pytest.mark.measures("identity_firmware")
def test_names_its_firmware(reader: Reader, measure: Measure) -> None:
    """Read the firmware version."""
    text, again = reader.firmware(), reader.firmware()
    measure.firmware(text)
    reader.behaviour.firmware = again
    readable = bool(text) and "\\x" not in text
    detail = text if text == again else phrase("{first}, then {second}", first=text, second=again)
    measure("identity_firmware", readable and text == again, detail=detail)
