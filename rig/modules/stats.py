"""The tally of what happened to one unit, so that a retry cannot hide a flaky one."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from rig.modules.framing import Frame

_KEPT = 1000
_SHARP_S = 0.03


class Exchange(NamedTuple):
    command: Frame
    reply: Frame
    seconds: float
    """From the command's hand-over to the port until its reply was whole, so with both on the wire."""


class ReplyTime(NamedTuple):
    """A reply had not come after ``low_s``, and had after ``high_s``. Time on the UART's wire is left out."""

    code: int
    low_s: float
    high_s: float


@dataclass
class ReplyTimes:
    """Without the commands that have a wait of their own, such as a reset or an EEPROM write."""

    slowest: ReplyTime | None = None
    slowest_sharp: ReplyTime | None = None
    """Among those whose bracket no stall of the host has widened."""
    slowest_lately: ReplyTime | None = None
    """Since somebody last set this to None."""

    def add(self, timed: ReplyTime) -> None:
        def slower(before: ReplyTime | None) -> ReplyTime:
            return timed if before is None or timed.low_s > before.low_s else before

        self.slowest, self.slowest_lately = slower(self.slowest), slower(self.slowest_lately)
        if timed.high_s - timed.low_s <= _SHARP_S:
            sharp = self.slowest_sharp = slower(self.slowest_sharp)
            # Replies that come within the first look all have a lower end of 0, so their upper ends decide.
            if sharp.low_s == 0 and timed.high_s > sharp.high_s:
                self.slowest_sharp = timed


class Burst(NamedTuple):
    """The repeats of an exchange that was missed. Both counts include that one."""

    what: str
    missed: int
    tries: int


@dataclass
class LinkStats:
    """Counts run for the reader's life; the lists keep their latest 1,000 entries."""

    errors: int = 0
    """Replies missing, damaged or wrong, and restarts, mended by a retry or not. No ping is one."""
    retries: int = 0
    mended: int = 0
    """Commands that worked when they were sent again: the mark of a fault that comes and goes."""
    restarts: int = 0
    """Restarts that the module announced unasked."""
    sent: Counter[int] = field(default_factory=Counter)
    """By the keys of ``Reader.commands``, pings included."""
    reply_s: defaultdict[int, deque[float]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=_KEPT))
    )
    exchanges: deque[Exchange] = field(default_factory=lambda: deque(maxlen=_KEPT))
    reply_times: ReplyTimes = field(default_factory=ReplyTimes)
    problems: deque[str] = field(default_factory=lambda: deque(maxlen=_KEPT))
    """The text of each error and restart."""
    stray_bytes: int = 0
    """Bytes outside any frame, around replies that were in order."""
    failed_starts: list[str] = field(default_factory=list)
    """What was seen of each power-up after which the unit did not answer."""
    card_exchanges: int = 0
    """Those that worked."""
    card_misses: int = 0
    """Those that failed within range and worked when repeated. Misses within a burst are counted in it."""
    bursts: list[Burst] = field(default_factory=list)
