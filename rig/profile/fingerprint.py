"""How a unit differs from the learnt ones. Only what both have shown is compared."""

from collections.abc import Iterator, Mapping
from statistics import median

from rig.profile.behaviour import Behaviour, Replies, Situation
from rig.profile.file import LearntReplies, Profile
from rig.profile.points import POINTS, way_in_words

SITUATIONS: dict[Situation, str] = {
    "no_card": "with no card",
    "field_off": "with the field off",
    "refused": "that the card refuses",
}
TIME_FACTOR, TIME_MARGIN_MS = 1.5, 40.0
"""A reply time differs once it is beyond the learnt ones by this factor and then this margin."""
_LEAST_TIMES = 5
"""Fewer times could all have been stretched by a busy host."""


def differences(profile: Profile, seen: Behaviour, commands: Mapping[int, str]) -> list[str]:
    """One sentence for each. The firmware text is left to ``other_firmware``."""
    found = [
        f"{way_in_words(name, ways[0])} (open point `{name}`), unlike in the learnt units."
        for name, ways in seen.ways.items()
        if name in profile.ways
        and POINTS[name].use == "fingerprint"
        and set(ways).isdisjoint(profile.ways[name])
    ]
    for code, replies in seen.replies.items():
        if code in profile.replies:
            found += _in_replies(command_name(code, commands), replies, profile.replies[code])
    return found


def other_firmware(profile: Profile, seen: Behaviour) -> list[str]:
    if not (seen.firmware and profile.firmware) or seen.firmware in profile.firmware:
        return []
    return [f"The firmware is {seen.firmware}, and the learnt units have {' or '.join(profile.firmware)}."]


def unexplained(profile: Profile | None, seen: Behaviour, commands: Mapping[int, str]) -> list[str]:
    """Replies that are longer than the datasheet has them, where no known-good unit can say if they may."""
    return [
        too_long(code, spare, commands)
        for code, replies in seen.replies.items()
        if (spare := max(replies.spare_bytes, default=0)) and not (profile and code in profile.replies)
    ]


def too_long(code: str, spare_bytes: int, commands: Mapping[int, str]) -> str:
    name = command_name(code, commands)
    return f"The reply to {name} is longer than in the datasheet, by {_bytes(spare_bytes)}."


def _bytes(count: int) -> str:
    return "1 byte" if count == 1 else f"{count} bytes"


def command_name(code: str, commands: Mapping[int, str]) -> str:
    return f"{commands.get(int(code, 16), 'command')} ({code})"


def _in_replies(name: str, seen: Replies, learnt: LearntReplies) -> Iterator[str]:
    if new := [spare for spare in seen.spare_bytes if spare not in learnt.spare_bytes]:
        more = new[0] - learnt.spare_bytes[0]
        way = "longer" if more > 0 else "shorter"
        yield f"The reply to {name} is {way} than in the learnt units, by {_bytes(abs(more))}."
    for situation, replies in seen.failures.items():
        if (known := learnt.failures(situation)) and set(replies).isdisjoint(known):
            yield (
                f"The reply to {name} {SITUATIONS[situation]} is {replies[0]}, "
                f"and the learnt units give {' or '.join(known)}."
            )
    if learnt.ms and len(seen.ms) >= _LEAST_TIMES:
        (fastest_ms, slowest_ms), usual_ms = learnt.ms, median(seen.ms)
        late = min(seen.ms) > slowest_ms * TIME_FACTOR + TIME_MARGIN_MS
        if late or usual_ms * TIME_FACTOR + TIME_MARGIN_MS < fastest_ms:
            yield (
                f"The reply to {name} takes {usual_ms:.0f} ms, "
                f"and the learnt units take {fastest_ms:.0f} to {slowest_ms:.0f} ms."
            )
