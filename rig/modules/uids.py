"""The one place that decides whether reported bytes name a given card.

A module may reverse a UID, add bytes to it, or cut 7 bytes down to 4.
"""

from typing import Literal, NamedTuple

_CASCADE_TAG = b"\x88"
_SIZES = (4, 7, 10)
_Part = Literal["whole", "cascade", "first", "last"]


class Form(NamedTuple):
    part: _Part
    reversed: bool
    spare_bytes: int

    @property
    def is_standard(self) -> bool:
        """As the card itself sends it: the whole UID, or the first cascade level of ISO 14443-3."""
        return self.part in ("whole", "cascade") and not self.reversed and not self.spare_bytes


def form_of(reported: bytes, uid: bytes) -> Form | None:
    """How these bytes name the card with this UID; None if they do not."""
    parts: list[tuple[_Part, bytes]] = [("whole", uid)]
    if len(uid) > 4:
        parts += [("cascade", _CASCADE_TAG + uid[:3]), ("first", uid[:4]), ("last", uid[-4:])]
    for name, part in parts:
        for backwards in (False, True):
            if (part[::-1] if backwards else part) in reported:
                return Form(name, backwards, len(reported) - len(part))
    return None


def uid_within(reported: bytes, spare_bytes: int = 0) -> bytes:
    """The UID without any added bytes, for a card that is not known beforehand."""
    size = len(reported) - spare_bytes
    return reported[: size if size in _SIZES else 4]


def uid_of_block_0(block: bytes, reported: bytes) -> bytes | None:
    """A Classic card's true UID, if its first block bears out what a select reported.

    A 4-byte UID is followed by the XOR of its bytes. So is one long UID in 256, but its report then differs.
    """
    short, long = block[:4], block[:7]
    as_long = form_of(reported, long)
    if block[4] == short[0] ^ short[1] ^ short[2] ^ short[3] and form_of(reported, short):
        return long if as_long and as_long.part == "whole" else short
    return long if as_long else None
