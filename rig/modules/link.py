"""Commands and their replies: matching, retries, echoes, restarts and their statistics."""

import math
from collections.abc import Callable, Collection
from typing import TypeVar

from rig.bench.ports import Ports
from rig.errors import CannotMeasure
from rig.modules.errors import BadReply, LinkError, NoReply, NotOffered, Restarted
from rig.modules.framing import Frame, Framing, frames_within, spaced
from rig.modules.link_state import LinkEvent, State
from rig.modules.pace import Pace
from rig.modules.replies import Replies
from rig.modules.sounding import needs_pause
from rig.modules.stats import LinkStats, ReplyTime
from rig.modules.wire import UartWire, Wire
from rig.profile.behaviour import Behaviour
from rig.text import joined, phrase

E = TypeVar("E", bound=LinkError)

_AT_ONCE_S = 0.02
_NO_ECHO_AFTER_S = 0.05
_ANY_SIZE = range(254)
_MOST_SKIPPED = 64
_UNEVEN_S = (0, 0.03, 0.07, 0.013, 0.047, 0.083, 0.023, 0.059, 0.091)
"""Added to the wait after each poll, so that polls cannot fall in step with a unit's own reports."""


class Link:
    def __init__(
        self,
        ports: Ports,
        framing: Framing,
        stats: LinkStats,
        note: Callable[[Frame], None],
        i2c: Callable[[Pace, Behaviour], Wire] | None = None,
    ) -> None:
        self.retries = 2
        self.veto: Callable[[Frame], None] = lambda command: None
        """Sees each command first, and keeps it from being noted or sent by raising."""
        self.framing = framing
        self.pace = Pace()
        self.behaviour = Behaviour()
        self.replies = Replies(framing, stats, self.behaviour, self.pace)
        self.uart = UartWire(ports, framing, self.pace)
        self.awake_at = -math.inf
        """When the unit first answered after it may have been starting. A card's wake-up counts from then."""
        self.doubted_answers = 0
        """Polls that were answered, but did not count because an echo could not be ruled out."""
        self._i2c = i2c(self.pace, self.behaviour) if i2c else None
        self._ports = ports
        self._clock = ports.clock
        self._stats = stats
        self._note = note
        self._state = State.STARTING if framing.poll_first else State.ASSUMED
        self._session = ports.epoch, ports.active
        """The power-up and the bus that the state is about."""
        self._echo_free_in: tuple[int, str] | None = None
        """The latest session in which a reply has shown that the line does not echo."""
        self._answered_at: float | None = None
        self._sent_at_once = False
        self._resets = self._sends = 0
        self._replies_in = self.life, 0

    @property
    def life(self) -> int:
        """A number that changes at each known start of the unit. Compare two to detect a restart."""
        return self._ports.epoch + self._resets

    @property
    def turn(self) -> int:
        """A number that changes whenever something is sent or the unit restarts."""
        return self.life + self._sends

    @property
    def replies_since_start(self) -> int:
        life, count = self._replies_in
        return count if life == self.life else 0

    @property
    def has_ever_answered(self) -> bool:
        return self._replies_in[1] > 0

    @property
    def answered_at(self) -> float | None:
        """When the last thing sent was answered; None if it was not, or if the unit may miss the next."""
        same_session = self._session == (self._ports.epoch, self._ports.active)
        return self._answered_at if same_session and self._state is State.READY else None

    @property
    def on_uart(self) -> bool:
        return self._wire() is self.uart

    def exchange(
        self,
        command: Frame,
        sizes: Collection[int] = (0,),
        *,
        wait_s: float = 0.0,
        repeat: bool = True,
        needs_login: bool = False,
        whole: bool = False,
        may_be_silent_for_s: float = 0.0,
    ) -> Frame:
        """The reply, be it success (with one of ``sizes`` bytes of data) or failure.

        ``repeat`` allows retries. One that ``needs_login`` is not retried after a restart. ``wait_s`` is for
        a command that takes longer than others, and keeps it out of the reply times. With ``whole``, the
        caller judges data beyond the sizes. A command that ``may_be_silent_for_s`` raises NotOffered after
        that silence.
        """
        began, restarts = self._clock.now(), self._stats.restarts
        attempts_left = self.retries if repeat else 0
        failed, timed = False, not wait_s
        wait_s = may_be_silent_for_s or max(wait_s, self.pace.reply_s)
        while True:
            try:
                reply = self._attempt(command, sizes, wait_s, repeat, whole=whole, timed=timed)
                break
            except LinkError as error:
                if repeat and self._came_too_soon(error):
                    continue
                if may_be_silent_for_s and isinstance(error, NoReply):
                    raise NotOffered(str(error)) from None
                self.fault(error)
                if (loops := self._stats.restarts - restarts) > 1 and not attempts_left:
                    loop = phrase("The module restarts in a loop ({count} times now).", count=loops)
                    raise Restarted(joined([loop, str(error)])) from None
                if not attempts_left or (needs_login and isinstance(error, Restarted)):
                    raise
            attempts_left -= 1
            self._stats.retries += 1
            failed = True
        if failed:
            self._stats.mended += 1
            # The reply may have been a late one to the first attempt. Then the retry's is still to come.
            self._wire().expect_late(self._clock.now() - began)
        return reply

    def _came_too_soon(self, error: LinkError) -> bool:
        """Whether the command was lost because this unit does not listen right after a reply."""
        unheard = isinstance(error, NoReply) or not any(frames_within(self.framing, self.uart.heard))
        cut_short = self.uart.heard.startswith(self.framing.header)
        return self._sent_at_once and unheard and not cut_short and needs_pause(self)

    def fault(self, error: E) -> E:
        """Count an error and return it. What arrives next may be the late reply, and is skipped."""
        self._answered_at = None
        self._on(LinkEvent.LINK_ERROR)
        self._stats.errors += 1
        self._stats.problems.append(str(error))
        self._ports.trace("link", "error", str(error))
        self._wire().expect_late(self.pace.patience_s)
        self._doubt()
        return error

    def ping(self, wait_s: float | None = None) -> bool:
        return self.timed_ping(self.pace.ping_s if wait_s is None else wait_s) is not None

    def timed_ping(self, wait_s: float | None = None) -> float | None:
        """The seconds until an answer, or None. By default it waits as long as for a command."""
        wire = self._wire()
        if not wire.polling:
            self._restarted_if_announced(wire.settle(self.framing.poll.code, for_poll=True))
        self._sends += 1
        self._stats.sent[self.framing.poll.code] += 1
        began = self._clock.now()
        answer = wire.poll(self.pace.reply_s if wait_s is None else wait_s)
        answered_at, self._answered_at = self._clock.now(), None
        if answer is None:
            self._doubt()
            return None
        if self._state is not State.READY:
            self.awake_at = answered_at
        if answer != self.framing.poll or self.uart.silent_s >= _NO_ECHO_AFTER_S:
            self._echo_free_in = self._session
        if self._state is State.UPSET and wire is self.uart:
            self.uart.expect_nothing_late()
        self._on(LinkEvent.POLL_ANSWERED)
        if self._echo_free_in is None:
            try:
                self._rule_out_echo()
            except LinkError:
                self.doubted_answers += 1
                self._doubt()
                wire.expect_late(self.pace.patience_s)
                return None
        self._answered_at = answered_at
        self._count_reply()
        return answered_at - began

    def drain(self, quiet_s: float) -> None:
        """Discard late answers to earlier polls, until the line has been quiet for this long."""
        if self.on_uart:
            self.uart.drain(quiet_s)

    def heard(self) -> str:
        """What the latest polls brought, for a message."""
        heard = self.uart.heard if self._ports.active == "uart" else b""
        if self.framing.encode(self.framing.proof or self.framing.poll) in heard:
            return "What was sent came back: look for a bridge between TXD and RXD."
        return phrase("Got {got}.", got=spaced(heard[-24:])) if heard else "Nothing arrived."

    def set_baud(self, baud: int) -> None:
        if baud != self._ports.uart.baud:
            if self._wire() is self.uart:
                self.uart.settle()
            self._ports.uart.set_baud(baud)
            self._doubt()

    def poll_before_next(self) -> None:
        """The unit may miss what is sent next, so let that be a poll."""
        self._on(LinkEvent.MAY_MISS_NEXT)

    def restarted(self) -> None:
        self._resets += 1
        self.awake_at = self._clock.now()

    def restarting(self) -> None:
        """The unit may be about to restart, and to announce it."""
        self._on(LinkEvent.MAY_RESTART)

    def synchronise(self, *, reporting: bool = False) -> None:
        """Make ready to send a command. A unit that is ``reporting`` may miss polls as it sends."""
        self._wire()
        waits_s = _UNEVEN_S if reporting else _UNEVEN_S[:3]
        if self._state.needs_poll and not any(self.ping(self.pace.ping_s + more_s) for more_s in waits_s):
            count, baud = len(waits_s), self._ports.uart.baud
            silence = phrase("No reply to {count} polls at {rate} baud.", count=count, rate=baud)
            raise NoReply(joined([silence, self.heard()]))

    def prepare(self, command: Frame, *, careful: bool = True) -> bytes:
        """The bytes of a command that the caller sends at once. It is noted and counted here.

        A ``careful`` one does not follow a reply closely, since it will not be sent again, or may do harm
        if its first bytes are missed.
        """
        self.veto(command)
        self.synchronise()
        wire = self._wire()
        unasked = wire.settle(command.code, pause_s=self.pace.careful_pause_s * careful)
        if self._restarted_if_announced(unasked):
            what = self.replies.name(command)
            raise Restarted(phrase("The module restarted before {what}. Check its supply.", what=what))
        self._note(command)
        self._sends += 1
        self._stats.sent[command.code] += 1
        return wire.framing.encode(command)

    def upset(self, data: bytes) -> None:
        """Send bytes whose answer, if any, nobody waits for. A ping may follow at once."""
        self.synchronise()
        self._send_raw(data).expect_late(self.pace.patience_s)
        self._on(LinkEvent.UPSET_SENT)

    def converse(self, command: Frame, wait_s: float) -> bytes:
        """Send a command once; whatever comes back."""
        return self.converse_bytes(self.prepare(command), wait_s)

    def frames_in(self, heard: bytes) -> list[Frame]:
        """The good frames among the bytes that ``converse`` returned."""
        return list(frames_within(self._wire().framing, heard))

    def converse_bytes(self, data: bytes, wait_s: float) -> bytes:
        heard = self._send_raw(data).listen(wait_s)
        self._on(LinkEvent.RAW_EXCHANGE)
        self._doubt()
        return heard

    def rejects_bad_checksum(self, command: Frame) -> bool:
        self.synchronise()
        framing = self._wire().framing
        spoilt = bytearray(framing.encode(command))
        spoilt[framing.checksum_at] ^= 0x40
        heard = self.converse_bytes(bytes(spoilt), self.pace.patience_s)
        if not all(framing.is_failure(command, frame) for frame in self.frames_in(heard)):
            return False
        self.behaviour.saw("answers_bad_checksum", bool(heard))
        return True

    def _send_raw(self, data: bytes) -> Wire:
        wire = self._wire()
        wire.settle(pause_s=self.pace.careful_pause_s)
        self._sends += 1
        wire.send(data)
        return wire

    def _on(self, event: LinkEvent) -> None:
        self._state = self._state.after(event)

    def _doubt(self) -> None:
        """The unit may be out of step. If a misheard command could harm it, it is polled before the next."""
        if self.framing.poll_first:
            self._on(LinkEvent.MAY_MISS_NEXT)

    def _attempt(
        self, command: Frame, sizes: Collection[int], wait_s: float, insist: bool, *, whole: bool, timed: bool
    ) -> Frame:
        self._sent_at_once = False
        data = self.prepare(command, careful=not insist or self.framing.poll_first)
        self._sent_at_once = self.on_uart and self._clock.now() - self.uart.heard_at < _AT_ONCE_S
        self._wire().send(data, insist=insist)
        began = self._clock.now()
        received = self._receive(command, max(sizes), wait_s)
        seconds, awaited_s = self._clock.now() - began, self._wire().awaited_until - began
        reply = self.replies.fitted(command, received, sizes, whole=whole)
        self._on(LinkEvent.COMMAND_ANSWERED)
        self._answered_at = self._clock.now()
        wire_s = None
        if self.on_uart:
            wire_s = self.uart.seconds_for(len(data) + len(self.framing.encode(received)))
            self.uart.count_strays = self.replies.count_strays
        if reply != command:
            self._echo_free_in = self._session
        elif self._echo_free_in != self._session:
            self._rule_out_echo()
        self.replies.note(command, reply, seconds, wire_s)
        if timed:
            low_s, high_s = (max(0.0, each - (wire_s or 0.0)) for each in (awaited_s, seconds))
            self._stats.reply_times.add(ReplyTime(command.code, low_s, high_s))
        self._count_reply()
        return reply

    def _receive(self, command: Frame, longest: int, wait_s: float) -> Frame:
        wire, what = self._wire(), self.replies.name(command)
        awaited = self.framing.reply_codes(command.code)
        for _ in range(_MOST_SKIPPED):
            frame = wire.receive(what, longest, wait_s)
            if wire is self.uart and self.uart.is_late_answer(frame, awaited):
                continue
            # A frame that is the command itself is judged by the caller, even under a code not awaited.
            if frame.code in awaited or frame == command:
                return frame
            if not self.framing.is_event(frame):
                break
        raise self.unexpected(frame, what)

    def unexpected(self, frame: Frame, what: str) -> LinkError:
        words = self.framing.words(frame, sent=False)
        if self.framing.is_restart(frame):
            self._count_restart()
            seen = phrase("The module restarted during {what}: it sent its {words}.", what=what, words=words)
            return Restarted(joined([seen, "Check its supply."]))
        got = phrase("code {code:02X} ({words})", code=frame.code, words=words)
        return BadReply(phrase("Expected the reply to {what}, and got {got}.", what=what, got=got))

    def _rule_out_echo(self) -> None:
        """A reply that equals its command may be an echo. So send a command whose reply must differ."""
        framing = self.framing
        proof, sizes = (framing.proof, _ANY_SIZE[1:]) if framing.proof else (framing.poll, framing.poll_sizes)
        if self.on_uart:
            self.uart.settle(proof.code, pause_s=self.pace.careful_pause_s)
        self._attempt(proof, sizes, self.pace.reply_s, True, whole=True, timed=True)

    def distrust_echo(self) -> None:
        self._echo_free_in = None

    def _restarted_if_announced(self, unasked: bytes) -> bool:
        frames = frames_within(self.framing, unasked)
        if announced := self._state.has_answered and any(map(self.framing.is_restart, frames)):
            self._count_restart()
        return announced

    def _count_reply(self) -> None:
        self._replies_in = self.life, self.replies_since_start + 1

    def _count_restart(self) -> None:
        self._stats.restarts += 1
        self._ports.trace("link", "restart", "announced unasked")
        self.restarted()

    def _wire(self) -> Wire:
        """The active bus. After a power-up or a port switch, no earlier reply is awaited any more."""
        if self._session != (session := (self._ports.epoch, self._ports.active)):
            self._session = session
            self._on(LinkEvent.MAY_RESTART)
            self.uart.forget()
            # A USB adapter may have delivered an old reply after the power had gone.
            self._ports.uart.discard()
            if self._i2c is not None:
                self._i2c.forget()
        if self._ports.active == "uart":
            return self.uart
        if self._i2c is None:
            raise CannotMeasure("The I2C bus is active, but this module or this fixture has none.")
        return self._i2c
