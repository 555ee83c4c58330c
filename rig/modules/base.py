"""The part of a Reader that concerns the link: what the module is, reaching it, and upsetting it."""

from abc import ABC
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar, Self

from rig.bench.interfaces import Ratings
from rig.bench.ports import Ports
from rig.errors import InputError
from rig.interrupts import uninterrupted
from rig.modules.errors import Declined, NoCard, NoReply, Unsupported
from rig.modules.framing import Frame, Framing, describe
from rig.modules.link import Link
from rig.modules.mifare import check_range
from rig.modules.pace import TURNAROUND_S
from rig.modules.sounding import time_polls
from rig.modules.stats import LinkStats
from rig.modules.values import Approach, Feature, Found, ShippingState, Touched, Upset
from rig.profile.file import Profile
from rig.text import joined, phrase

_POLL_S = 0.01
_NOT_AT_ITS_RATE = "The {title} does not answer at {rates} baud."


class Connection(ABC):
    model: ClassVar[str]
    title: ClassVar[str]
    ratings: ClassVar[Ratings]
    features: ClassVar[frozenset[Feature]] = frozenset()
    baud_rates: ClassVar[tuple[int, ...]]
    commands: ClassVar[Mapping[int, str]]
    """Every command of the datasheet by its code. Compact commands are 0x100 plus their byte."""
    not_tested: ClassVar[tuple[str, ...]] = ()
    """Parts of the module that no plan can see, for the certificate."""
    upsets: ClassVar[tuple[Upset, ...]] = ()
    framing_type: ClassVar[type[Framing]]
    i2c_framing_type: ClassVar[type[Framing] | None] = None
    """Where frames on I2C differ from those on the UART."""

    def __init__(self, ports: Ports, *, retries: int = 2) -> None:
        """Sends nothing. ``retries`` is how often a command that is safe to repeat is sent again."""
        self.ports = ports
        self.stats = LinkStats()
        self.touched = Touched()
        self.shipping = ShippingState()
        self.approach = Approach()
        self.link = self._make_link()
        self.link.retries = retries
        self.behaviour = self.link.behaviour
        """What this unit has shown where its datasheet is silent."""
        self.profile: Profile | None = None
        self._pace_is_measured = False
        self._barred: Mapping[str, str] = {}
        self._on_secret: Callable[[bytes], None] = lambda secret: None
        """Is told each key before it is sent."""

    @classmethod
    @contextmanager
    def open(cls, path: str | Path, baud: int | None = None) -> Iterator[Self]:
        """A reader on a serial port alone, by default at the rate that the module ships with."""
        with Ports.serial(str(path), baud or cls.ratings.baud) as ports:
            yield cls(ports)

    @classmethod
    def has(cls, feature: Feature) -> bool:
        return feature in cls.features

    @classmethod
    def describe(cls, data: bytes, *, sent: bool, bus: str = "uart") -> str:
        """Bytes of a trace in words, such as "read block: block 4, key A". Never raises, and shows no key."""
        return describe(cls.framing_type(), data, sent=sent)

    @property
    def baud(self) -> int:
        """The rate at which the host talks now."""
        return self.ports.uart.baud

    @property
    def checksum(self) -> bool | None:
        """The mode in which the host talks now; None on a module that has no such mode."""
        return None

    @property
    def patience_s(self) -> float:
        """How long this unit may take over a poll: 0.12 s, or more if it has been seen to be slow."""
        return self.link.pace.patience_s

    def ping(self, wait_s: float | None = None) -> bool:
        """Send one harmless poll; True as soon as it, or an earlier unanswered one, is answered.

        False comes after ``wait_s``, also while the unit's own USB port is away, and is no link error.
        By default that is the time that this unit has been seen to need, and at least 0.15 s.
        A short wait loses nothing: what has arrived is kept for the next ping.
        """
        return self.link.ping(wait_s)

    def wait_ready(self, timeout_s: float = 3.0) -> None:
        """Poll until the unit answers; NoReply if it does not."""
        deadline = self.ports.clock.now() + timeout_s
        # Rapid polls cause late answers. A unit that has been answering first gets one with a full wait.
        if self.link.answered_at is not None and self.ping(min(timeout_s, self.patience_s)):
            return
        polls = 1
        while not self.ping(_POLL_S):
            polls += 1
            if self.ports.clock.now() >= deadline:
                if self.ping():
                    break
                said = phrase("The {title} answered no poll in {time:g} s.", title=self.title, time=timeout_s)
                raise NoReply(joined([said, self.link.heard()]))
        # Answers to the other polls may still come. For how long depends on the unit's speed.
        if polls > 1 and not self._pace_is_measured:
            self.time_polls()

    def time_polls(self, *, closely: bool = False) -> list[float]:
        """Time one or more polls, in seconds. The list is empty if the unit does not answer."""
        times_s = time_polls(self.link, self.ports.clock, closely=closely)
        self._pace_is_measured |= bool(times_s)
        return times_s

    def follow(self, profile: Profile) -> None:
        """Expect the timing and behaviour of the learnt units, until this one shows its own."""
        self.profile, pace = profile, self.link.pace
        slowest_ms = max((each.ms[1] for each in profile.replies.values() if each.ms), default=0.0)
        pace.reply_s = max(pace.reply_s, 3 * slowest_ms / 1000)
        pace.poll_s = profile.timing.poll_ms / 1000 or None
        if profile.goes("deaf_after_reply") or profile.goes("bytes_after_reply"):
            pace.pause_s = max(TURNAROUND_S, profile.timing.pause_ms / 1000)
        elif profile.goes("deaf_after_reply") is False:
            pace.careful_pause_s = 0.0

    @contextmanager
    def talking_at(self, baud: int) -> Iterator[None]:
        """Change only the host's rate, for a while. At a rate that the unit lacks, use only ``ping``."""
        before = self.baud
        self.link.set_baud(baud)
        try:
            yield
        finally:
            self.link.set_baud(before)

    def find(self) -> Found:
        """Poll a running unit at each rate and mode, and talk on as found. NoReply if it is at none."""
        before = self.baud
        rates = list(dict.fromkeys([before, self.ratings.baud, *self.baud_rates]))
        # Noise from a wrong rate can leave half a frame in the unit, which costs it the next poll.
        for baud in [before, *rates, *rates]:
            self.link.set_baud(baud)
            if self._probe():
                return Found(baud, self.checksum, baud == self.ratings.baud and not self.checksum)
        self.link.set_baud(before)
        how = "The {title} answers at none of {rates} baud." if rates[1:] else _NOT_AT_ITS_RATE
        silence = phrase(how, title=self.title, rates=", ".join(map(str, sorted(rates))))
        raise NoReply(joined([silence, "Check its power, TXD and RXD."]))

    def upset(self, upset: Upset) -> None:
        """Send one of ``upsets`` on its bus, which must be the active one. Then ping to see the recovery."""
        if upset.bus != self.ports.active:
            raise InputError(f'The upset "{upset.name}" needs the {upset.bus} bus. Switch to it first.')
        self.link.upset(upset.data)

    def rejects_bad_checksum(self) -> bool:
        """Send a harmless command with a wrong checksum; True unless the unit carried it out."""
        return self.link.rejects_bad_checksum(self._harmless_command())

    def send_debug(self, command: bytes) -> None:
        """Frame and send a command (its code, then its data) once, and wait for no reply."""
        self.link.upset(self.link.prepare(self._vetted(command)))

    def raw(self, command: bytes, wait_s: float = 1.0) -> bytes:
        """Frame and send a command (its code, then its data) once; all that came back, for ``describe``.

        Writes to trailers and block 0, and commands known to do harm, are refused with InputError.
        """
        frame = self._vetted(command)
        with uninterrupted():
            return self.link.converse(frame, wait_s)

    def _goes(self, point: str) -> bool:
        """Whether an open point's `other` behaviour applies: as this unit showed, or else by the profile."""
        if point in self.behaviour.ways:
            return self.behaviour.has_gone(point)
        return bool(self.profile and self.profile.goes(point))

    def _may_go(self, point: str) -> bool:
        """Whether `other` is still possible. The profile is not asked, since this unit may be a clone."""
        return self.behaviour.ways.get(point) != [False]

    def _confirms(self, point: str, experiment: Callable[[], bool]) -> bool:
        """Record an open point's `other` behaviour, if it is known already or the experiment confirms it.

        A chance miss can spoil an experiment, so it has a second try.
        """
        known = self.behaviour.has_gone(point) or (self.profile and self.profile.goes(point))
        if known or experiment() or experiment():
            self.behaviour.saw(point, True)
            return True
        return False

    def _bar(self, reasons: Mapping[str, str]) -> None:
        """Refuse changes from now on. Each key is a field of Touched or "special"; its value says why."""
        self._barred = reasons
        self.link.veto = self._veto

    def _allow(self, change: str) -> None:
        if why := self._barred.get(change):
            raise RuntimeError(f"{why}. Nothing was sent")

    def _veto(self, command: Frame) -> None:
        for change in self._changes_by(command):
            self._allow(change)

    def _changes_by(self, command: Frame) -> list[str]:
        """The fields of Touched that the command would set."""
        noted, self.touched = self.touched, Touched()
        try:
            self._note(command)
            return [change for change, made in vars(self.touched).items() if made]
        finally:
            self.touched = noted

    def _vetted(self, command: bytes) -> Frame:
        check_range("command's length", len(command), 1, self.framing_type.max_data + 1)
        frame = Frame(command[0], bytes(command[1:]))
        self._check_raw(frame)
        if "key_slots" in self._changes_by(frame):
            self._on_secret(frame.data[-6:])
        return frame

    def _require(self, feature: Feature) -> None:
        if not self.has(feature):
            raise self._lacks(feature)

    def _lacks(self, feature: Feature) -> Unsupported:
        return Unsupported(f"The {self.title} does not have Feature.{feature.name}. Ask reader.has() first.")

    def _command(
        self,
        code: int,
        data: bytes = b"",
        sizes: Collection[int] = (0,),
        *,
        failure: type[Declined] = Declined,
        repeat: bool = True,
        whole: bool = False,
    ) -> bytes:
        """The data of the reply, on a module that answers a failure under another code."""
        command = Frame(code, data)
        reply = self.link.exchange(command, sizes, repeat=repeat, whole=whole)
        if reply.code != code:
            raise self._declined(failure, command)
        return reply.data

    def _declined(self, kind: type[Declined], command: Frame, reason: str = "") -> Declined:
        words, reason = self.link.framing.words(command, sent=True), reason or "a failure"
        answer = phrase('the module answered "{words}" with {reason}.', words=words, reason=reason)
        return kind(joined(["No card" if issubclass(kind, NoCard) else "Refused", answer], ": "))

    def _make_link(self) -> Link:
        return Link(self.ports, self.framing_type(), self.stats, self._note)

    def _probe(self) -> bool:
        """Whether the unit answers at the host's present rate, in any mode."""
        return self.ping()

    def _harmless_command(self) -> Frame:
        """A command that changes nothing and always succeeds."""
        return self.framing_type.poll

    def _note(self, command: Frame) -> None:  # noqa: B027
        """Called before any command is sent: enter in ``touched`` what it may change for good."""

    def _check_raw(self, command: Frame) -> None:  # noqa: B027
        """Raise InputError for a raw command that does harm."""
