"""How long a unit is waited for. No datasheet gives a reply time, so it is measured or learnt."""

from collections import deque

POLL_ANSWERED_S = 0.12
"""The least that a poll is given: relatives of these modules take 100 ms, and a USB bridge adds 16 ms."""
REPLY_S = 0.5
"""How long a command is waited for by default. The time on the wire is added."""
TURNAROUND_S = 0.02
"""The pause after each reply, for a unit that is not listening at once or has more to send."""
SLOW_S = 0.06
_CAREFUL_PAUSE_S = 0.01
_PING_S, _FIRST_PING_S = 0.15, 0.35


class Pace:
    def __init__(self) -> None:
        self.reply_s = REPLY_S
        self.poll_s: float | None = None
        """The slowest that a poll is known to be answered."""
        self.pause_s = 0.0
        self.pause_was_tried = False
        self.careful_pause_s = _CAREFUL_PAUSE_S
        """Before a command that must not be missed, until it is known that the unit needs none."""
        self._latest_s: deque[float] = deque(maxlen=4)

    def note_poll(self, seconds: float) -> None:
        """One slow poll may be a stall of the host, so it takes two."""
        self._latest_s.append(seconds)
        if len(self._latest_s) > 1:
            self.poll_s = max(self.poll_s or 0.0, sorted(self._latest_s)[-2])

    @property
    def patience_s(self) -> float:
        """A poll that is unanswered for this long was not heard."""
        return min(self.reply_s, max(POLL_ANSWERED_S, 1.5 * (self.poll_s or 0.0) + 0.03))

    @property
    def owed_s(self) -> float:
        """How long to listen for one more answer, where missing it would do no harm."""
        return self.patience_s if self.poll_s is None else min(self.patience_s, 2 * self.poll_s + 0.02)

    @property
    def is_slow(self) -> bool:
        return (self.poll_s or 0.0) > SLOW_S

    @property
    def ping_s(self) -> float:
        """The wait of a single ping, whose answer is expected."""
        return _FIRST_PING_S if self.poll_s is None else max(_PING_S, self.patience_s)
