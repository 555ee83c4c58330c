"""Bytes to frames and back, with no I/O. Each module supplies a Framing; the rest is shared."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from enum import IntEnum
from functools import reduce
from operator import xor
from typing import ClassVar, NamedTuple

from rig.text import joined, phrase


class Frame(NamedTuple):
    code: int
    data: bytes = b""


class Damaged(NamedTuple):
    """Bytes that began like a frame and are none."""

    reason: str
    truncated: bool = False


Parsed = tuple[Frame, int] | Damaged | None
"""A frame and the bytes that it took; damage; or None while more bytes are needed."""


def xor_of(data: bytes) -> int:
    return reduce(xor, data, 0)


def spaced(data: bytes, most: int = 80) -> str:
    return data[:most].hex(" ").upper() + (" ..." if len(data) > most else "")


def names_of(codes: type[IntEnum]) -> dict[int, str]:
    return {code.value: code.name.lower().replace("_", " ").replace("eeprom", "EEPROM") for code in codes}


def bad_length(length: int) -> Damaged:
    return Damaged(phrase("no frame has the length {length:02X}", length=length))


def checked(frame: Frame, size: int, got: int, expected: int) -> Parsed:
    if got != expected:
        return Damaged(phrase("its checksum is {got:02X} and should be {right:02X}", got=got, right=expected))
    return frame, size


class Framing(ABC):
    """One module's wire format and the meaning of its codes."""

    header: ClassVar[bytes]
    names: ClassVar[Mapping[int, str]]
    poll: ClassVar[Frame]
    """A harmless command that changes no setting and is always answered."""
    poll_sizes: ClassVar[Collection[int]]
    """How many data bytes a successful reply to the poll may have."""
    max_data: ClassVar[int] = 253
    checksum_at: ClassVar[int] = -1
    """Where an encoded frame has its checksum, counted from its end."""
    proof: ClassVar[Frame | None] = None
    """A harmless command whose reply differs from it. Needed only if the poll's reply is the poll itself."""
    poll_first: ClassVar[bool] = False
    """A command that is misheard can do harm, so none is sent until a poll has been answered."""

    saw: Callable[[str, bool], None] = staticmethod(lambda point, other_way: None)
    """Is told which way a frame went at an open point."""

    @abstractmethod
    def encode(self, frame: Frame) -> bytes: ...

    @abstractmethod
    def parse(self, data: bytes) -> Parsed:
        """Read one frame from bytes that begin with the header. Must decide within a bounded length."""

    def reply_codes(self, code: int) -> Collection[int]:
        """The codes under which a command is answered: by default its own, and its inverse for a failure."""
        return code, code ^ 0xFF

    def answers_poll(self, frame: Frame) -> bool:
        if frame.code == self.poll.code:
            return len(frame.data) in self.poll_sizes or len(frame.data) > max(self.poll_sizes)
        return frame.code in self.reply_codes(self.poll.code)

    def is_failure(self, command: Frame, reply: Frame) -> bool:
        return reply.code != command.code

    def is_restart(self, frame: Frame) -> bool:
        """Whether this frame, coming unasked, announces a restart."""
        return False

    def is_event(self, frame: Frame) -> bool:
        """Whether this frame may come at any time, and so is skipped while another reply is awaited."""
        return False

    def explain(self, stray: bytes) -> str:
        """What bytes outside any frame mean, if anything."""
        return ""

    def name(self, code: int) -> str:
        return self.names.get(code) or phrase("command {code:02X}", code=code)

    def words(self, frame: Frame, *, sent: bool) -> str:
        if not sent and frame.code not in self.names and frame.code ^ 0xFF in self.names:
            return joined([self.name(frame.code ^ 0xFF), "failed"], ": ")
        detail = self.detail(frame, sent=sent) or ("" if sent else "done")
        return joined([self.name(frame.code), detail], ": ")

    def detail(self, frame: Frame, *, sent: bool) -> str:
        """A frame's data in words."""
        return spaced(frame.data)


class Decoder:
    """Takes a stream in any pieces and gives its frames. It never holds more than one unfinished frame."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self.unfinished = b""
        self.framed = 0
        """How many bytes its good frames took."""

    def feed(self, data: bytes) -> list[Frame | Damaged]:
        header = self._framing.header
        buffer = self.unfinished + data
        events: list[Frame | Damaged] = []
        while (start := buffer.find(header)) >= 0:
            buffer = buffer[start:]
            parsed = self._framing.parse(buffer)
            if parsed is None:
                self.unfinished = buffer
                return events
            # A good frame may begin inside a damaged one, so damage costs only its first byte.
            event, size = (parsed, 1) if isinstance(parsed, Damaged) else parsed
            events.append(event)
            self.framed += size if isinstance(event, Frame) else 0
            buffer = buffer[size:]
        begun = (header[:size] for size in range(len(header), 0, -1) if buffer.endswith(header[:size]))
        self.unfinished = next(begun, b"")
        return events


def frames_within(framing: Framing, data: bytes) -> Iterator[Frame]:
    """Every good frame, wherever it begins: a false header in noise cannot hide one."""
    start = -1
    while 0 <= (start := data.find(framing.header, start + 1)) < len(data):
        parsed = framing.parse(data[start:])
        if parsed is not None and not isinstance(parsed, Damaged):
            yield parsed[0]


def describe(framing: Framing, data: bytes, *, sent: bool) -> str:
    """A stream in words, its frames parted by semicolons."""
    decoder = Decoder(framing)
    parts = [
        f"damaged frame: {event.reason}" if isinstance(event, Damaged) else framing.words(event, sent=sent)
        for event in decoder.feed(data)
    ]
    if decoder.unfinished.startswith(framing.header):
        parts.append(f"unfinished frame: {spaced(decoder.unfinished)}")
    if parts or not data:
        return "; ".join(parts)
    return framing.explain(data) or f"no frame: {spaced(data)}"
