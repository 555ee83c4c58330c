"""What one unit has shown in one run, where a datasheet does not say what it must."""

from dataclasses import dataclass, field
from typing import Literal, TypeVar

T = TypeVar("T")
Situation = Literal["no_card", "field_off", "refused"]
"""Why a command failed: the card was away, the field was off, or the card was there and said no."""

_KEPT_TIMES = 200


@dataclass
class Replies:
    """What the replies to one command have shown."""

    ms: list[float] = field(default_factory=list)
    """The times of its successes, without the time on the wire."""
    spare_bytes: list[int] = field(default_factory=list)
    """Each number of data bytes that a success had beyond the datasheet's."""
    failures: dict[Situation, list[str]] = field(default_factory=dict)
    """Each reply as its code and data, in hexadecimal."""


@dataclass
class Behaviour:
    ways: dict[str, list[bool]] = field(default_factory=dict)
    """For each open point that showed, the ways that it went."""
    replies: dict[str, Replies] = field(default_factory=dict)
    """By the command's code, in hexadecimal."""
    firmware: str = ""
    poll_ms: float = 0.0
    pause_ms: float = 0.0
    """What the unit needs after a reply."""
    card_wake_ms: float = 0.0
    """The latest that a card was still silent after the field had come on."""

    def saw(self, point: str, other_way: bool) -> None:
        _add(self.ways.setdefault(point, []), other_way)

    def has_gone(self, point: str) -> bool:
        """Whether the unit has shown this open point's `other` behaviour."""
        return any(self.ways.get(point, ()))

    def timed(self, code: int, seconds: float) -> None:
        if len(times := self._to(code).ms) < _KEPT_TIMES:
            times.append(round(max(0.0, seconds) * 1000, 1))

    def sized(self, code: int, spare_bytes: int) -> None:
        _add(self._to(code).spare_bytes, spare_bytes)

    def failed(self, code: int, situation: Situation, reply: bytes) -> None:
        _add(self._to(code).failures.setdefault(situation, []), reply.hex(" ").upper())

    def _to(self, code: int) -> Replies:
        return self.replies.setdefault(f"{code:02X}", Replies())


def _add(seen: list[T], value: T) -> None:
    if value not in seen:
        seen.append(value)
