"""A reply that has come: whether its length is right, and what it shows of the unit."""

from collections.abc import Callable, Collection

from rig.modules.errors import Echo, bad_reply
from rig.modules.framing import Frame, Framing, spaced
from rig.modules.pace import TURNAROUND_S, Pace
from rig.modules.stats import Exchange, LinkStats
from rig.profile.behaviour import Behaviour, Situation
from rig.text import joined, phrase

MOST_SPARE_BYTES = 16
_SHORTEST_UID = 4
_STRAYS_RUNNING = 3


class Replies:
    def __init__(self, framing: Framing, stats: LinkStats, behaviour: Behaviour, pace: Pace) -> None:
        self.may_be_longer = False
        """Set by a station, which judges spare bytes against the module's profile."""
        self.situation: Callable[[], Situation | None] | None = None
        """Says why a command is bound to fail now, while such failures are noted."""
        self.last_failure: tuple[int, bytes] | None = None
        """The command's code, and the reply's code and data."""
        self._framing, self._stats, self._behaviour, self._pace = framing, stats, behaviour, pace
        self._strays_running = 0
        framing.saw = behaviour.saw

    def name(self, command: Frame) -> str:
        return phrase("{name} ({code:02X})", name=self._framing.name(command.code), code=command.code)

    def fitted(self, command: Frame, reply: Frame, sizes: Collection[int], *, whole: bool) -> Frame:
        """The reply without any spare bytes, unless it is wanted ``whole``; or a LinkError."""
        size, most = len(reply.data), max(sizes)
        if reply.code != command.code:
            return reply
        if size in sizes:
            if not whole and not self._framing.is_failure(command, reply):
                self._behaviour.sized(command.code, 0)
            return reply
        if reply == command:
            echo = phrase("What was sent for {what} came back.", what=self.name(command))
            raise Echo(joined([echo, "Look for a bridge between the lines."]))
        if whole and _SHORTEST_UID < size <= most + MOST_SPARE_BYTES:
            return reply
        if self.may_be_longer and most < size <= most + MOST_SPARE_BYTES:
            self._behaviour.sized(command.code, size - most)
            return Frame(reply.code, reply.data[:most])
        few = len(sizes) < 5
        due = joined(map(str, sizes), " or ") if few else phrase("{low} to {high}", low=min(sizes), high=most)
        got = phrase("expected {sizes} bytes of data, and got {size}", sizes=due, size=size)
        raise bad_reply(self.name(command), phrase("{got}: {data}", got=got, data=spaced(reply.data)))

    def note(self, command: Frame, reply: Frame, seconds: float, wire_s: float | None) -> None:
        """Count an exchange. ``wire_s`` is the time that its bytes take on the UART; None on I2C."""
        self._stats.reply_s[command.code].append(seconds)
        self._stats.exchanges.append(Exchange(command, reply, seconds))
        if wire_s is not None and command.code == self._framing.poll.code:
            self._pace.note_poll(seconds)
        if self._framing.is_failure(command, reply):
            self.last_failure = command.code, bytes([reply.code]) + reply.data
            if self.situation and (situation := self.situation()):
                self._behaviour.failed(command.code, situation, self.last_failure[1])
        elif wire_s is not None:
            self._behaviour.timed(command.code, seconds - wire_s)

    def count_strays(self, count: int) -> None:
        """Count stray bytes around one reply. If they come every time, pause after each reply."""
        self._stats.stray_bytes += count
        self._strays_running = self._strays_running + 1 if count else 0
        if self._strays_running == _STRAYS_RUNNING:
            self._behaviour.ways["bytes_after_reply"] = [True]
            self._pace.pause_s = max(self._pace.pause_s, TURNAROUND_S)
        elif not count:
            self._behaviour.ways.setdefault("bytes_after_reply", [False])
