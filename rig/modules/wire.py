"""Getting frames on and off one bus, and keeping late replies away from the next command."""

import math
from collections import deque
from collections.abc import Callable, Collection
from typing import Protocol

from rig.bench.ports import Ports
from rig.modules.errors import BadReply, LinkError, NoReply, TruncatedReply
from rig.modules.framing import Damaged, Decoder, Frame, Framing, frames_within, spaced
from rig.modules.pace import Pace
from rig.text import phrase

_GAP_S = 0.04
"""A longer pause ends a reply that has no frame to end it."""
_LOOK_S = 0.01
"""A reply is awaited in steps of this length. The last empty step is a lower bound on its time."""
_REST_S, _REST_AFTER_S = 0.2, 0.15
_IDLE_BYTES = 5
_MOST_BYTES = 1024
"""A unit may never stop talking, so no wait takes more than this."""


class Wire(Protocol):
    framing: Framing
    awaited_until: float
    """The frame last received is known not to have been whole at this time."""

    @property
    def polling(self) -> bool:
        """The last thing sent was a poll, and no answer has been seen."""

    def forget(self) -> None:
        """The unit has restarted, so no late reply will come."""

    def settle(self, code: int | None = None, *, for_poll: bool = False, pause_s: float = 0.0) -> bytes:
        """Let late replies arrive before a command with this code. Returns any bytes that came unasked.

        A poll is in a hurry, and waits only for answers to earlier polls. ``pause_s`` is the least time
        since the last byte heard.
        """

    def send(self, data: bytes, *, insist: bool = False) -> None:
        """With ``insist``, try again while the unit does not acknowledge."""

    def expect_late(self, seconds: float) -> None:
        """A reply that nobody waits for may come within this time."""

    def receive(self, what: str, longest: int, wait_s: float) -> Frame:
        """The next frame, with at most ``longest`` bytes of data; or a LinkError."""

    def poll(self, wait_s: float) -> Frame | None: ...

    def listen(self, wait_s: float) -> bytes:
        """The first burst of bytes that comes within this time."""


def silence_or_noise(framing: Framing, what: str, heard: bytes, waited_s: float) -> LinkError:
    due = phrase("Expected the reply to {what} within {time:.0f} ms", what=what, time=waited_s * 1000)
    got = phrase("{due}, and got {got}", due=due, got=spaced(heard))
    if meaning := framing.explain(heard):
        return BadReply(phrase("{got}: {meaning}.", got=got, meaning=meaning))
    if not heard:
        return NoReply(phrase("No reply. {due}, and nothing arrived.", due=due))
    if set(heard) == {0xFF}:
        return NoReply(phrase("No reply. {due}, and only FF bytes arrived, as from an idle line.", due=due))
    return BadReply(phrase("{got}, which is no frame. Check the baud rate.", got=got))


def damage(what: str, damaged: Damaged, heard: bytes) -> LinkError:
    seen = phrase("{what}: {why}. Got {got}.", what=what, why=damaged.reason, got=spaced(heard))
    if damaged.truncated:
        return TruncatedReply(phrase("Truncated reply to {seen}", seen=seen))
    return BadReply(phrase("Bad reply to {seen}", seen=seen))


class UartWire:
    def __init__(self, ports: Ports, framing: Framing, pace: Pace) -> None:
        self.framing = framing
        self.heard_at = self.awaited_until = -math.inf
        self._talking_since = math.inf
        """When the unit first sent something other than the answer to these polls."""
        self.count_strays: Callable[[int], None] | None = None
        """Set after a proper reply. It is given the number of other bytes that came around it."""
        self._pace = pace
        self._uart = ports.uart
        self._clock = ports.clock
        self.silent_s = 0.0
        """How long the latest run of polls went without one byte coming back."""
        self.forget()

    def forget(self) -> None:
        self._clear()
        self.count_strays = None
        self._late_until: float | None = None
        self._polled_at: float | None = None
        self._polls_owed = 0

    def _clear(self) -> None:
        self._decoder = Decoder(self.framing)
        self._events: deque[Frame | Damaged] = deque()
        self._polling_since: float | None = None
        self.heard = b""

    def seconds_for(self, count: int) -> float:
        return count * 10 / self._uart.baud

    def expect_late(self, seconds: float) -> None:
        self._late_until = max(self._late_until or 0.0, self._sent() + seconds)

    def expect_nothing_late(self) -> None:
        self._late_until = None

    def settle(self, code: int | None = None, *, for_poll: bool = False, pause_s: float = 0.0) -> bytes:
        owed = self._late_until is not None or self._polled_at is not None
        until, quiet_s, pace = 0.0, 0.0, self._pace
        if self._late_until is not None and not for_poll:
            until, quiet_s, self._late_until = self._late_until, _GAP_S, None
        if self._polled_at is not None:
            told_apart = code is not None and self.framing.poll.code not in self.framing.reply_codes(code)
            if pace.poll_s is not None and (told_apart or for_poll):
                # An answer that is later still is skipped by its code, or answers a poll anyway.
                quiet_s = pace.owed_s
            else:
                quiet_s, self._polls_owed = pace.patience_s, 0
            until = max(until, self._polled_at + quiet_s + self.seconds_for(12))
            self._polled_at = None
        if pause_s := max(pause_s, pace.pause_s):
            until, quiet_s = max(until, self.heard_at + pause_s), max(quiet_s, pause_s)
        unread = b"".join(self.framing.encode(event) for event in self._events if isinstance(event, Frame))
        unread += self._decoder.unfinished
        waiting = self._note_heard(self._uart.arrived())
        if until or waiting:
            unread += waiting + self._read_until_quiet(until, quiet_s)
        count, self.count_strays = self.count_strays, None
        if count and not owed:
            count(self._strays())
            if pace.pause_s > pause_s:
                self._read_until_quiet(self.heard_at + pace.pause_s, pace.pause_s)
        self._clear()
        return b"" if owed else unread

    def drain(self, quiet_s: float) -> None:
        """Read until nothing has come for this long. After that, no late reply is expected."""
        self._read_until_quiet(self._clock.now() + quiet_s, quiet_s)
        self.forget()

    def _strays(self) -> int:
        # The 00 that is stuffed behind a checksum may have come after its frame was taken.
        heard = self.heard if self.heard.startswith(self.framing.header) else self.heard.removeprefix(b"\0")
        decoder = Decoder(self.framing)
        encoded = sum(
            len(self.framing.encode(each)) for each in decoder.feed(heard) if isinstance(each, Frame)
        )
        # A reply may be longer than a command with the same data, as one is that begins with an ACK.
        return max(0, len(heard) - max(encoded, decoder.framed))

    def send(self, data: bytes, *, insist: bool = False) -> None:
        self._uart.write(data)

    def receive(self, what: str, longest: int, wait_s: float) -> Frame:
        # Twice the data, since every byte of it may be stuffed.
        allowed_s = wait_s + self.seconds_for(2 * longest + 6)
        frame = self.next_frame(what, self._sent() + allowed_s)
        if frame is not None:
            return frame
        if self._decoder.unfinished.startswith(self.framing.header):
            raise damage(what, Damaged("the rest never came", truncated=True), self.heard)
        raise silence_or_noise(self.framing, what, self.heard, allowed_s)

    def next_frame(self, what: str, deadline: float) -> Frame | None:
        """None at the deadline, with an unfinished frame kept."""
        taken = 0
        while True:
            if self._events:
                event = self._events.popleft()
                if isinstance(event, Damaged):
                    raise damage(what, event, self.heard)
                return event
            if taken >= _MOST_BYTES:
                return None
            look_until = min(deadline, self._clock.now() + _LOOK_S)
            if not (data := self._read(look_until)):
                if look_until >= deadline:
                    return None
                self.awaited_until = look_until
                continue
            taken += len(data)
            self._events += self._decoder.feed(data)
            if self._decoder.unfinished:
                deadline = max(deadline, self._clock.now() + _GAP_S)

    def is_late_answer(self, frame: Frame, awaited: Collection[int]) -> bool:
        """Replies keep their order, so once the awaited one is here no poll is owed any more."""
        if frame.code in awaited:
            self._polls_owed = 0
        elif self._polls_owed and self.framing.answers_poll(frame):
            self._polls_owed -= 1
            return True
        return False

    @property
    def polling(self) -> bool:
        return self._polling_since is not None

    def poll(self, wait_s: float) -> Frame | None:
        first = not self.polling
        self._uart.write(self.framing.encode(self.framing.poll))
        now = self._clock.now()
        if self._polling_since is None:
            self._polling_since, self.silent_s, self._talking_since = now, 0.0, math.inf
        self._polled_at = self._sent()
        self._polls_owed += 1
        # Polls with no idle line between them would be one endless command to a unit that came in midway.
        idle_until = self._polled_at + self.seconds_for(_IDLE_BYTES)
        if self.heard_at > self._polling_since:
            self._talking_since = min(self._talking_since, self.heard_at)
        if self.heard_at - self._talking_since > _REST_AFTER_S:
            # A unit that is deaf after each refusal may keep waking in the middle of a poll, so it gets
            # a rest. One that only greets as it starts gets none, which would blur its start-up time.
            self._talking_since, idle_until = math.inf, now + _REST_S
        answer = self._await(self.framing.answers_poll, max(now + wait_s, idle_until))
        if answer is None:
            if not self.heard:
                self.silent_s = self._clock.now() - self._polling_since
            return None
        self._polling_since = None
        self._polls_owed -= 1
        if first:
            self._polled_at = None
            self._pace.note_poll(self._clock.now() - now)
        return answer

    def listen(self, wait_s: float) -> bytes:
        data = self._read(self._sent() + wait_s)
        return data + self._read_until_quiet(self._clock.now() + _GAP_S, _GAP_S) if data else b""

    def _await(self, wanted: Callable[[Frame], bool], deadline: float) -> Frame | None:
        taken = 0
        while taken < _MOST_BYTES and (data := self._read(deadline)):
            taken += len(data)
            if found := next(filter(wanted, frames_within(self.framing, self.heard)), None):
                return found
        return None

    def _read_until_quiet(self, deadline: float, quiet_s: float) -> bytes:
        taken = b""
        while len(taken) < _MOST_BYTES and (data := self._read(deadline)):
            taken += data
            deadline = max(deadline, self._clock.now() + quiet_s)
        return taken

    def _read(self, deadline: float) -> bytes:
        """Looks at the input even when the deadline has passed, for the host may have been stalled."""
        return self._note_heard(self._uart.read(max(0.0, deadline - self._clock.now())))

    def _note_heard(self, data: bytes) -> bytes:
        if data:
            self.heard, self.heard_at = (self.heard + data)[-_MOST_BYTES:], self._clock.now()
        return data

    def _sent(self) -> float:
        return max(self._clock.now(), self._uart.sent_at)
