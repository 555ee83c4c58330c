"""Start-up time, port switch time and the time-out of an unfinished frame."""

from contextlib import suppress
from typing import Literal

from rig.bench import Bench, Edge
from rig.errors import CannotMeasure
from rig.modules import BadReply, Feature, NoReply, Reader
from rig.modules.pace import TURNAROUND_S
from rig.procedures.brackets import WITHIN_S, Bracket, edge_of, until_answer, until_true
from rig.procedures.readiness import make_ready, note_failed_start, probe, rule_out_short
from rig.reading import Reading
from rig.text import joined, phrase

_GAVE_UP = b"\xee"
_QUICK_SWITCH_S = 0.1
_READS_SPS_EARLY = "reads_sps_as_power_comes"
_SAME_START_S = 0.04
_HUNG_FOR_S = 0.75
"""A start that takes this much longer than the next has hung. A port switch explains no more than 400 ms."""


def time_startup(bench: Bench, reader: Reader, volts: float | None = None) -> Reading:
    """From the power's edge on a discharged unit until it takes commands; NoReply if it does at no rate.

    A unit that is on with its lines still isolated is in its first power-up, which is timed in place of
    another. Where isolation holds an SPS pin low, the port switch could pass for the start-up, so there that
    needs a profile which rules it out. Otherwise the first start is only seen to succeed.
    """
    power = bench.power
    if power.means == "operator":
        raise CannotMeasure(
            "A switch worked by hand has no edge to time from. Add a load switch, or waive the check."
        )
    volts = bench.ratings.nominal_v if volts is None else volts
    rule_out_short(bench, volts)
    first = None
    if power.is_on and not power.connected and power.edge:
        power.connect()
        connected_s = bench.clock.now() - power.edge.before
        first = _start(bench, reader, power.edge)
        # A unit that was up before the first poll could have started at any time.
        timed = first if first and first.low_s and power.volts == volts else None
        if timed and (not reader.has(Feature.I2C) or _is_no_port_switch(reader, timed, connected_s)):
            return timed.reading(phrase("at {volts:g} V", volts=volts))
    for _ in range(2):
        power.off()
        if (bracket := _start(bench, reader, power.on(volts))) is not None:
            break
    else:
        raise NoReply("The unit changes its baud rate or checksum mode at each power-up.")
    later_s = first.low_s - (bracket.high_s or WITHIN_S) if first else 0.0
    if first and reader.has(Feature.I2C):
        reader.behaviour.saw(_READS_SPS_EARLY, later_s > _SAME_START_S)
    # No unit can answer before its lines are connected, which a slow supply or a stall may have delayed.
    if first and min(later_s, first.low_s - connected_s) > _HUNG_FOR_S:
        seen = phrase("At its first power-up the unit was silent for {time:.1f} s.", time=first.low_s)
        note_failed_start(bench, reader, seen)
    return bracket.reading(phrase("at {volts:g} V", volts=volts))


def _is_no_port_switch(reader: Reader, first: Bracket, connected_s: float) -> bool:
    """Whether the first start took the learnt start-up time, and too long to have been a port switch."""
    profile = reader.profile
    if profile is None or profile.goes(_READS_SPS_EARLY) is not False or first.high_s is None:
        return False
    start_ms, switch_ms = (profile.typical.get(name) for name in ("startup_time", "port_switch_to_i2c"))
    if start_ms is None or switch_ms is None:
        return False
    least_s, most_s = start_ms / 1000 - _SAME_START_S, start_ms / 1000 + _SAME_START_S
    switched_s = connected_s + switch_ms / 1000
    return least_s <= first.low_s and first.high_s <= most_s and switched_s + _SAME_START_S / 2 < least_s


def time_port_switch(bench: Bench, reader: Reader, to: Literal["uart", "i2c"]) -> Reading:
    """From the SPS edge to the first valid reply on that port, which stays selected."""
    if bench.ports.active == to:
        make_ready(bench, reader)
    if bench.ports.active == to:
        bench.ports.switch("i2c")
        reader.wait_ready()
    bracket = until_answer(bench.clock, reader, bench.ports.switch(to), net=True)
    if bracket.high_s is not None and to == "i2c":
        reader.behaviour.saw("quick_port_switch", bracket.high_s < _QUICK_SWITCH_S)
    return bracket.reading(
        "" if bracket.high_s is not None else phrase("no reply on {port}", port=to.upper())
    )


def time_frame_timeout(bench: Bench, reader: Reader) -> Reading:
    """From half a frame until the module says that it has given up on it. Needs Feature.FRAME_TIMEOUT."""
    clock, uart = bench.clock, bench.ports.uart
    reader.wait_ready()
    heard = b""

    def gave_up() -> bool:
        nonlocal heard
        return bool(heard := uart.read(0.0))

    cut_off = next(upset for upset in reader.upsets if upset.name == "cut-off frame")
    sending = edge_of(clock, lambda: reader.upset(cut_off))
    bracket = until_true(clock, gave_up, Edge(sending.before, max(sending.after, uart.sent_at)), 2 * WITHIN_S)
    if heard and heard != _GAVE_UP:
        got = heard.hex(" ").upper()
        raise BadReply(phrase("Expected EE after an unfinished frame, and got {got}.", got=got))
    clock.sleep(max(TURNAROUND_S, reader.link.pace.pause_s))
    if heard and not reader.ping():
        raise NoReply("The unit gave up on an unfinished frame, and then missed the next command.")
    return bracket.reading("" if heard else "no EE came")


def _start(bench: Bench, reader: Reader, edge: Edge) -> Bracket | None:
    """None if the unit was polled at the wrong rate or mode; the reader now has the right ones."""
    polled_at = reader.baud, reader.checksum
    bracket = until_answer(bench.clock, reader, edge, net=True)
    if bracket.high_s is not None:
        return bracket
    wait, heard = {"time": f"{WITHIN_S:g}", "volts": f"{bench.power.volts:g}"}, reader.link.heard()
    silence = phrase("The unit's USB port did not appear in {time} s at {volts} V.", **wait)
    if bench.ports.uart.present:
        with suppress(NoReply):
            found = probe(reader)
            return bracket if (found.baud, found.checksum) == polled_at else None
        silence = joined([phrase("No reply in {time} s at {volts} V, at any baud rate.", **wait), heard])
    note_failed_start(bench, reader, silence)
    raise NoReply(silence)
