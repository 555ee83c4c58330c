"""Reads a wire trace as commands and their replies, in forms that do not change from run to run.

Each run uses other scratch blocks and other data. So the form of a command is only its code and length. The
form of a reply is its code and status, or the length of its data if that is too long to be a status.
"""

import json
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field

from rig.modules import Frame, Framing, Reader
from rig.modules.framing import Decoder, spaced
from rig.record.record import Record, Step

NO_REPLY = "no reply"
_LONGEST_STATUS = 2
_LONGEST_WORDS = 90


@dataclass(frozen=True)
class TracedCommand:
    step: Step | None
    """None for a poll, since timing alone decides how many polls a step sends."""
    bus: str
    command: str
    command_words: str
    reply: str
    reply_words: str
    timed: "Timed | None"


@dataclass(frozen=True)
class Timed:
    """The time of a successful command, from writing it to the port until its reply was complete."""

    code: int
    name: str
    baud: int
    sizes: tuple[int, int]
    """Of the command's data and of the reply's."""
    ms: float


@dataclass
class _Turn:
    at_s: float
    bus: str
    baud: int
    sent: bytes
    heard: list[tuple[float, bytes]] = field(default_factory=list)


def traced_commands(record: Record, trace: bytes, driver: type[Reader]) -> Iterator[TracedCommand]:
    steps = sorted((step for step in record.steps if step.duration_s), key=lambda step: step.start_s)
    starts_s = [step.start_s for step in steps]
    framings = {"uart": driver.framing_type(), "i2c": (driver.i2c_framing_type or driver.framing_type)()}
    for turn in _turns(trace, driver.ratings.baud) if steps else ():
        step = steps[max(0, bisect_right(starts_s, turn.at_s) - 1)]
        # Distance tests work at the edge of the field, where chance decides how a command fails.
        at_the_edge = any(name.endswith("_distance") for name in step.measures)
        if not at_the_edge and (traced := _traced(turn, step, framings[turn.bus], driver)):
            yield traced


def _turns(trace: bytes, baud: int) -> list[_Turn]:
    turns: list[_Turn] = []
    listening = False
    for at_s, channel, kind, data in json.loads(b"[%b]" % b",".join(trace.splitlines())):
        if channel in ("uart", "i2c") and kind == "tx":
            turns.append(_Turn(at_s, channel, baud, bytes.fromhex(data)))
            listening = True
        elif kind == "rx" and listening and channel == turns[-1].bus:
            turns[-1].heard.append((at_s, bytes.fromhex(data)))
        elif (channel, kind) == ("uart", "baud"):
            baud = int(data)
        elif channel == "power":
            listening = False
    return turns


def _traced(turn: _Turn, step: Step, framing: Framing, driver: type[Reader]) -> TracedCommand | None:
    command = _first_frame(framing, turn.sent)
    is_poll = command == framing.poll
    reply, answered_s = _reply_to(command, turn, framing)
    stray = b"".join(data for _, data in turn.heard)
    if reply is not None:
        status = reply.data if len(reply.data) <= _LONGEST_STATUS else b""
        form = spaced(bytes([reply.code]) + status) + _more(reply.data[len(status) :])
        words = framing.words(reply, sent=False)
    elif is_poll or (command is None and len(stray) != 1):
        # Silence is normal after a poll (the unit may be starting) and after a deliberately broken frame.
        return None
    elif len(stray) == 1:
        form, words = spaced(stray), driver.describe(stray, sent=False, bus=turn.bus)
    else:
        form = words = "no frame" if stray.strip(b"\xff") else NO_REPLY
    timed = None
    if command is None:
        sent = f"{len(turn.sent)} bytes of no frame" if len(turn.sent) > 1 else spaced(turn.sent)
    else:
        sent = f"{command.code:02X}{_more(command.data)}"
        if reply is not None and reply.code == command.code and not is_poll:
            sizes, ms = (len(command.data), len(reply.data)), (answered_s - turn.at_s) * 1000
            timed = Timed(command.code, framing.name(command.code), turn.baud, sizes, ms)
    said = driver.describe(turn.sent, sent=True, bus=turn.bus)
    return TracedCommand(None if is_poll else step, turn.bus, sent, _short(said), form, _short(words), timed)


def _reply_to(command: Frame | None, turn: _Turn, framing: Framing) -> tuple[Frame | None, float]:
    """The first frame with an expected code, or else the last one: late answers to polls come first."""
    awaited = framing.reply_codes(command.code) if command else ()
    decoder, last = Decoder(framing), None
    for at_s, data in turn.heard:
        events = decoder.feed(data) if framing.header else [_first_frame(framing, data)]
        for frame in (event for event in events if isinstance(event, Frame)):
            if frame.code in awaited:
                return frame, at_s
            last = frame
    # After a poll, a frame with another code answers a broken frame that was sent before the poll.
    return (None if command == framing.poll else last), 0.0


def _first_frame(framing: Framing, data: bytes) -> Frame | None:
    parsed = framing.parse(data) if data.startswith(framing.header) else None
    return parsed[0] if parsed and isinstance(parsed[0], Frame) else None


def _more(data: bytes) -> str:
    return f" + {len(data)} byte{'s' if len(data) > 1 else ''}" if data else ""


def _short(words: str) -> str:
    return words if len(words) <= _LONGEST_WORDS else f"{words[: _LONGEST_WORDS - 3]}..."
