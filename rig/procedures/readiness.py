"""Bringing a unit to the state in which a test expects it, and at last to the state in which it ships."""

from contextlib import suppress

from rig.bench import Bench
from rig.errors import RigError, UnitError
from rig.modules import Feature, Found, NoReply, Reader
from rig.modules.sounding import needs_pause
from rig.procedures.brackets import WITHIN_S
from rig.record.record import Shipping
from rig.text import joined, phrase

_JUST_NOW_S = 0.1
_COMMON_RATES = (9600, 19200, 38400, 57600, 115200)


def rule_out_short(bench: Bench, volts: float | None = None) -> None:
    """Make a unit's first power-up one with its lines isolated. An overload cuts the power and raises."""
    if not bench.power.edges and bench.has("supply"):
        bench.power.on(volts, isolated=True)
        bench.supply.read_current()


def make_ready(bench: Bench, reader: Reader) -> None:
    """Have the unit on at its nominal voltage, answering on its UART, with its field as after power-up."""
    was_on = bench.power.is_on
    rule_out_short(bench)
    bench.power.on()
    if bench.ports.active != "uart":
        bench.ports.switch("uart")
        reader.link.poll_before_next()
    try:
        reach(reader)
    except NoReply as silence:
        if not was_on:
            note_failed_start(bench, reader, str(silence))
            raise
        # A failed test switches the unit off. This one is still on, so no test has counted its silence.
        reader.link.fault(
            NoReply(joined(["The unit had stopped answering between two tests.", str(silence)]))
        )
        power_cycle(bench, reader)
    if reader.field_state != (True, auto_request := reader.has(Feature.AUTO_REQUEST)):
        reader.set_field(True, auto_request=auto_request)


def power_cycle(bench: Bench, reader: Reader, volts: float | None = None) -> Found:
    """Switch off, discharge and start again; the rate and mode at which the unit then answers."""
    bench.power.off()
    bench.power.on(volts)
    try:
        reach(reader)
    except NoReply as silence:
        note_failed_start(bench, reader, str(silence))
        raise
    return _settings(reader)


def note_failed_start(bench: Bench, reader: Reader, what_was_seen: str) -> None:
    """It counts against the unit even if the next start works, unless the supply was below its range."""
    if bench.power.volts >= bench.ratings.min_v:
        reader.stats.failed_starts.append(what_was_seen)


def answers_poll(reader: Reader) -> bool:
    """One poll, and one more if the unit turns out to need a pause after each reply."""
    link = reader.link
    if link.pace.careful_pause_s:
        link.drain(link.pace.careful_pause_s)
    return link.timed_ping() is not None or (needs_pause(link) and link.timed_ping() is not None)


def reach(reader: Reader) -> None:
    """Wait for a unit that is on, and probe for it if it stays silent. NoReply if it is nowhere."""
    answered_at = reader.link.answered_at
    if answered_at is not None and reader.ports.clock.now() - answered_at < _JUST_NOW_S:
        return
    try:
        reader.wait_ready(WITHIN_S)
    except NoReply:
        probe(reader)


def probe(reader: Reader) -> Found:
    """As ``reader.find``, and then at common rates that the module should not have at all."""
    found = _search(reader)
    if not (found.as_shipped or reader.touched or reader.shipping.arrived_at):
        if found.link == reader.shipping.product_link:
            reader.shipping.arrived_as_product = True
        else:
            reader.shipping.arrived_at = found
    return found


def _search(reader: Reader) -> Found:
    try:
        return reader.find()
    except NoReply:
        before = reader.baud
        for baud in (baud for baud in _COMMON_RATES if baud not in reader.baud_rates):
            reader.link.set_baud(baud)
            if reader.ping() or reader.ping():
                return _settings(reader)
        reader.link.set_baud(before)
        raise


def check_shipping_state(bench: Bench, reader: Reader) -> bool:
    """Undo what has been changed in the unit, and see after a power cycle that it is as it should ship."""
    if reader.touched.key_slots or reader.touched.eeprom or not _settings(reader).as_shipped:
        reader.restore_shipping()
    found = power_cycle(bench, reader)
    if (reader.touched.eeprom or not found.as_shipped) and (faults := reader.shipping_faults()):
        seen = joined(faults, "; ")
        raise UnitError(phrase("after a power cycle the unit is not as it should ship: {seen}", seen=seen))
    reader.touched.clear()
    reader.shipping.confirmed = True
    return True


def leave_as_shipped(bench: Bench, reader: Reader, *, repair: bool) -> tuple[Shipping, str]:
    """Undo what the run changed in the unit, and with ``repair`` a wrong rate or mode that it came with."""
    # The next unit starts with the card away. Nobody waits for it to get there.
    with suppress(RigError):
        bench.stage.start_move(bench.stage.away_mm)
    found = _settings(reader)
    if not reader.touched and (found.as_shipped or found.link == reader.shipping.product_link):
        return "confirmed" if reader.shipping.confirmed else "untouched", _repair_note(reader)
    if not reader.touched and not (repair and reader.has(Feature.BAUD_CHANGE)):
        return "not confirmed", phrase("The unit was left as it arrived, at {settings}.", settings=found)
    try:
        if not bench.power.is_on:
            power_cycle(bench, reader)
        bench.power.on()
        bench.ports.switch("uart")
        # An abort may have come between the unit's change of rate and the host's, so probe first.
        try:
            reader.find()
        except NoReply:
            power_cycle(bench, reader)
        check_shipping_state(bench, reader)
    except RigError as error:
        return "not confirmed", joined(["The unit could not be put in its shipping state.", str(error)])
    return "confirmed", _repair_note(reader)


def _repair_note(reader: Reader) -> str:
    found = reader.shipping.arrived_at
    return (
        phrase("The unit arrived at {settings}, and was set to its defaults.", settings=found)
        if found
        else ""
    )


def _settings(reader: Reader) -> Found:
    return Found(reader.baud, reader.checksum, reader.baud == reader.ratings.baud and not reader.checksum)
