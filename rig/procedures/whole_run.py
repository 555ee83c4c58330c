"""What only a whole run shows: its rare events, and whether the unit is like the learnt ones."""

from rig.errors import CannotMeasure, UnitError
from rig.modules import Reader
from rig.modules.stats import Burst
from rig.profile.fingerprint import command_name, differences, other_firmware
from rig.reading import Reading
from rig.text import joined, phrase

MISSES_FOR_A_RATE = 8
_MOST_DIFFERENCES = 4


def miss_rate(reader: Reader) -> Reading:
    """In per cent: the worst burst that followed a miss, or the whole run's rate once it has eight misses."""
    stats = reader.stats
    counts = list(stats.bursts)
    if stats.card_misses >= MISSES_FOR_A_RATE or not counts:
        # Too few misses give no rate: one in a short run would read as several per cent.
        missed = stats.card_misses if stats.card_misses >= MISSES_FOR_A_RATE else 0
        counts.append(Burst("", missed, stats.card_exchanges + stats.card_misses))
    what, missed, tries = max(counts, key=lambda count: count.missed / max(1, count.tries))
    of = "{missed} missed in {tries} repeats of {command}" if what else "{missed} missed in {tries} exchanges"
    detail = phrase(of, missed=missed, tries=tries, command=what) if missed else ""
    return Reading(100 * missed / max(1, tries), None, "%", detail=detail)


def slowest_reply(reader: Reader, limit_ms: float | None) -> Reading:
    """If the host stalled during a reply, that reply counts only if it was certainly beyond the limit."""
    times = reader.stats.reply_times
    late = times.slowest is not None and limit_ms is not None and times.slowest.low_s * 1000 > limit_ms
    timed = times.slowest if late else times.slowest_sharp
    if timed is None:
        raise CannotMeasure("No reply could be timed.")
    name = command_name(f"{timed.code:02X}", reader.commands)
    return Reading.between(timed.low_s * 1000, timed.high_s * 1000, "ms", name)


def rare_events(reader: Reader) -> dict[str, int]:
    stats = reader.stats
    return {
        "failed_starts": len(stats.failed_starts),
        "missed_cards": stats.card_misses + sum(burst.missed - 1 for burst in stats.bursts),
        "damaged_replies": stats.errors,
        "stray_bytes": stats.stray_bytes,
    }


def check_like_profile(reader: Reader, *, firmware: bool = True) -> bool:
    """In all that it has shown so far, the unit is like the learnt ones. ``firmware`` adds its version."""
    if reader.profile is None:
        raise CannotMeasure("No profile has been learnt for this module. Run `rig learn`.")
    found = other_firmware(reader.profile, reader.behaviour) if firmware else []
    found += differences(reader.profile, reader.behaviour, reader.commands)
    if found:
        shown, more = found[:_MOST_DIFFERENCES], len(found[_MOST_DIFFERENCES:])
        raise UnitError(joined([*shown, phrase("There are {count} more.", count=more) if more else ""]))
    return True
