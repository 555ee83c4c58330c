"""A time as a bracket that holds the truth. A stall of the host can only widen it."""

from collections.abc import Callable
from dataclasses import dataclass

from rig.bench import Bench, Edge
from rig.bench.interfaces import Clock
from rig.modules import Reader
from rig.reading import Reading

WITHIN_S = 5.0
"""How long a unit is waited for: above every limit, and above the 3 s that a USB port may take."""
_POLL_S = 0.005
_JITTER_S = 0.003
"""How much faster or slower a reply may be than the polls that were timed."""
_FEW = 4
_LOOK_S = 0.002


@dataclass(frozen=True)
class Bracket:
    """It had not happened at ``low_s`` after the edge, and had by ``high_s``; None if the wait ran out."""

    low_s: float
    high_s: float | None
    polls: int = 0
    """How many polls went unanswered."""

    @classmethod
    def since(cls, edge: Edge, not_yet_at: float, done_at: float | None, polls: int = 0) -> "Bracket":
        high_s = None if done_at is None else done_at - edge.before
        return cls(max(0.0, not_yet_at - edge.after), high_s, polls)

    def reading(self, detail: str = "") -> Reading:
        if self.high_s is None:
            return Reading(self.low_s * 1000, None, "ms", at_least=True, detail=detail)
        return Reading.between(self.low_s * 1000, self.high_s * 1000, "ms", detail)


def edge_of(clock: Clock, action: Callable[[], object]) -> Edge:
    before = clock.now()
    action()
    return Edge(before, clock.now())


def until_answer(clock: Clock, reader: Reader, edge: Edge, *, net: bool = False) -> Bracket:
    """From the last poll that is known to have gone unanswered, to the first valid reply.

    A ``net`` time leaves out what the unit takes over any poll, and so ends when it began to listen.
    """
    polls: list[tuple[float, float]] = []
    silent_until, doubted = edge.before, reader.link.doubted_answers
    while True:
        began = clock.now()
        last = began - edge.after >= WITHIN_S
        wait_s = reader.link.pace.ping_s if last else _POLL_S
        if reader.ping(wait_s):
            break
        if last:
            return Bracket.since(edge, began, None, len(polls) + 1)
        # An answer that was taken for an echo may have been real, so polls after it prove nothing.
        if reader.link.doubted_answers == doubted:
            polls.append((began, clock.now() - wait_s))
            silent_until = began + wait_s
    answered_at = reader.link.answered_at or clock.now()
    # Polls follow each other faster than a reply takes, so the latest ones may simply not have been due yet.
    times_s = reader.time_polls(closely=net) if polls else []
    reply_s = max(times_s, default=0.0)
    if net and len(times_s) > _FEW:
        # A stall only lengthens a time, so the shortest of several is safe to take off.
        reply_s, answered_at = reply_s + _JITTER_S, answered_at - max(0.0, min(times_s) - _JITTER_S)
    unanswered = [began for began, sent_by in polls if sent_by + reply_s <= silent_until]
    not_yet_at = max(unanswered, default=edge.before)
    return Bracket.since(edge, not_yet_at, max(answered_at, not_yet_at), len(unanswered))


def until_true(clock: Clock, look: Callable[[], bool], edge: Edge, within_s: float = WITHIN_S) -> Bracket:
    """For something that is seen at once, such as a line."""
    not_yet_at = edge.before
    while not_yet_at - edge.after < within_s:
        began = clock.now()
        if look():
            return Bracket.since(edge, not_yet_at, clock.now())
        not_yet_at = began
        clock.sleep(_LOOK_S)
    return Bracket.since(edge, not_yet_at, None)


def wait_for(bench: Bench, condition: Callable[[], bool], within_s: float = 2.0) -> bool:
    """Whether the condition comes true in time. It is looked at once more after the time is up."""
    now = bench.clock.now()
    return until_true(bench.clock, condition, Edge(now, now), within_s).high_s is not None
