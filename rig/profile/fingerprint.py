"""How a unit differs from the learnt ones. Only what both have shown is compared."""

from collections.abc import Iterator, Mapping
from statistics import median

from rig.profile.behaviour import Behaviour, Replies, Situation
from rig.profile.file import LearntReplies, Profile
from rig.profile.points import POINTS, way_in_words
from rig.text import joined, phrase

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
    unlike = "{way} (open point `{name}`), unlike in the learnt units."
    found = [
        phrase(unlike, way=way_in_words(name, ways[0]), name=name)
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
    new, learnt = seen.firmware, joined(profile.firmware, " or ")
    return [
        phrase("The firmware is {version}, and the learnt units have {learnt}.", version=new, learnt=learnt)
    ]


def unexplained(profile: Profile | None, seen: Behaviour, commands: Mapping[int, str]) -> list[str]:
    """Replies that are longer than the datasheet has them, where no known-good unit can say if they may."""
    return [
        too_long(code, spare, commands)
        for code, replies in seen.replies.items()
        if (spare := max(replies.spare_bytes, default=0)) and not (profile and code in profile.replies)
    ]


def too_long(code: str, spare_bytes: int, commands: Mapping[int, str]) -> str:
    said = "The reply to {command} is longer than in the datasheet, by {size}."
    return phrase(said, command=command_name(code, commands), size=_bytes(spare_bytes))


def _bytes(count: int) -> str:
    return "1 byte" if count == 1 else phrase("{count} bytes", count=count)


def command_name(code: str, commands: Mapping[int, str]) -> str:
    return phrase("{name} ({code})", name=commands.get(int(code, 16), "command"), code=code)


def _in_replies(name: str, seen: Replies, learnt: LearntReplies) -> Iterator[str]:
    if new := [spare for spare in seen.spare_bytes if spare not in learnt.spare_bytes]:
        more = new[0] - learnt.spare_bytes[0]
        longer = "The reply to {command} is longer than in the learnt units, by {size}."
        shorter = "The reply to {command} is shorter than in the learnt units, by {size}."
        yield phrase(longer if more > 0 else shorter, command=name, size=_bytes(abs(more)))
    for situation, replies in seen.failures.items():
        if (known := learnt.failures(situation)) and set(replies).isdisjoint(known):
            said = "The reply to {command} {when} is {got}, and the learnt units give {due}."
            due = joined(known, " or ")
            yield phrase(said, command=name, when=SITUATIONS[situation], got=replies[0], due=due)
    if learnt.ms and len(seen.ms) >= _LEAST_TIMES:
        (fastest_ms, slowest_ms), usual_ms = learnt.ms, median(seen.ms)
        late = min(seen.ms) > slowest_ms * TIME_FACTOR + TIME_MARGIN_MS
        if late or usual_ms * TIME_FACTOR + TIME_MARGIN_MS < fastest_ms:
            said = "The reply to {command} takes {time} ms, and the learnt units take {least} to {most} ms."
            yield phrase(
                said, command=name, time=round(usual_ms), least=round(fastest_ms), most=round(slowest_ms)
            )
