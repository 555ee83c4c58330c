"""Finding out with harmless polls how quickly a unit answers, and how soon it listens again."""

from typing import TYPE_CHECKING

from rig.bench.interfaces import Clock
from rig.modules.pace import SLOW_S, TURNAROUND_S

if TYPE_CHECKING:
    from rig.modules.link import Link

_QUICK_S = 0.014
"""A poll this quick has met no slow firmware and no USB latency."""
_PHASES = 16
"""A USB adapter hands over what it has received every 16 ms at most, so pauses step through that time."""
_CLOSE_SAMPLES = 8
_LOSSES = 3
_PAUSES_S = (TURNAROUND_S, 0.1)
"""The longer one is for a unit that restarts after a poll, as an SSRFID's standby may."""


def time_polls(link: "Link", clock: Clock, *, closely: bool = False) -> list[float]:
    """The seconds that polls take when no answer is owed; empty if one gets none.

    ``closely`` takes enough of them to show their spread, unless the first is quick.
    """
    # The first answer may still belong to an earlier poll.
    if link.timed_ping() is None:
        return []
    first_s = link.timed_ping()
    if first_s is None and needs_pause(link):
        first_s = link.timed_ping()
    if first_s is None:
        return []
    if first_s <= _QUICK_S or (first_s <= SLOW_S and not closely):
        return [first_s]
    if first_s > SLOW_S:
        link.drain(1.5 * first_s)
    times_s = []
    for number in range(_CLOSE_SAMPLES if closely else 2):
        clock.sleep(number * 3 % _CLOSE_SAMPLES * _PHASES / _CLOSE_SAMPLES / 1000)
        if (seconds := link.timed_ping()) is not None:
            times_s.append(seconds)
    return times_s


def needs_pause(link: "Link") -> bool:
    """Whether polls are lost right after a reply, and never after a pause. It is tried once for a unit.

    From then on such a unit gets the pause.
    """
    pace = link.pace
    if pace.pause_was_tried or pace.pause_s or not link.on_uart:
        return False
    pace.pause_was_tried = True
    for pause_s in _PAUSES_S:
        if (lost := _lost_at_once(link, pause_s)) is not None:
            pace.pause_s = pause_s if lost == _LOSSES else 0.0
            link.behaviour.saw("deaf_after_reply", lost == _LOSSES)
            return lost == _LOSSES
    return False


def _lost_at_once(link: "Link", pause_s: float) -> int | None:
    """How many polls are lost right after a reply; None if one is lost even after the pause."""
    lost = 0
    # Behind a slow USB adapter only a few of the phases are early enough, so one loss earns more rounds.
    for number in range(_LOSSES * _PHASES):
        if lost == _LOSSES or (number == _PHASES and not lost):
            break
        link.drain(pause_s + number % _PHASES / 1000)
        if (seconds := link.timed_ping()) is None:
            return None
        if not link.ping(max(link.pace.patience_s, 1.5 * seconds)):
            lost += 1
            # The wait for that answer has lengthened the pause, so the next one begins at a new reply.
            link.drain(pause_s)
            if link.timed_ping() is None:
                return None
    return lost
