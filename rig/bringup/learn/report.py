"""The page on where known-good units differ from the datasheet and from our twin, with their dialogue."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rig.bringup.learn.lesson import Lesson
from rig.bringup.learn.margins import CLEARANCE, MARGIN
from rig.bringup.learn.summary import Summary
from rig.modules import driver_for
from rig.modules.dialogue import BUSES, dialogue, rows_of
from rig.pages import render
from rig.profile.file import Profile
from rig.profile.fingerprint import SITUATIONS, TIME_FACTOR, TIME_MARGIN_MS, command_name, too_long
from rig.profile.points import points_of
from rig.record.wording import limit_text, value_text
from rig.version import __version__

_TYPICAL_DIFFERS = 0.2


class Difference(NamedTuple):
    what: str
    units: str
    twin: str


def report_page(lessons: Sequence[Lesson], summary: Summary | None, sha256: str = "") -> str:
    """With no summary, the page says why the last unit was refused."""
    record = lessons[0].record
    driver = driver_for(record.model)
    return render(
        "profile.html",
        lessons=lessons,
        summary=summary,
        sha256=sha256,
        title=driver.title,
        version=__version__,
        simulated=record.simulated,
        from_datasheet=from_datasheet(summary.profile, driver.commands) if summary else [],
        from_twin=from_twin(summary.profile, lessons[0], driver.commands) if summary else [],
        dialogues=[dialogue(driver, rows_of(lesson.trace), (*BUSES, "power", "link")) for lesson in lessons],
        margins={"margin": f"{MARGIN:.0%}", "clearance": f"{CLEARANCE:.0%}"},
        value_text=value_text,
        limit_text=limit_text,
    )


def from_datasheet(profile: Profile, commands: Mapping[int, str]) -> list[str]:
    """A unit that breaks a rule is refused, so what is left to tell are replies longer than the sheet's."""
    return [
        too_long(code, spare, commands)
        for code, replies in profile.replies.items()
        for spare in replies.spare_bytes
        if spare
    ]


def from_twin(profile: Profile, lesson: Lesson, commands: Mapping[int, str]) -> list[Difference] | None:
    """None for a module that has no twin."""
    from rig.virtual.kinds import typical_profile
    from rig.virtual.models import virtual_models

    if profile.model not in virtual_models():
        return None
    twin = typical_profile(profile.model)
    found = [
        Difference(point.name, point.other + (", at times" if False in ways else ""), point.usual)
        for point in points_of(profile.model)
        if True in (ways := profile.ways.get(point.name, []))
    ]
    if profile.firmware and twin.firmware and profile.firmware != twin.firmware:
        found.append(Difference("Firmware", ", ".join(profile.firmware), ", ".join(twin.firmware)))
    if profile.timing.card_wake_ms:
        found.append(
            Difference("The card's waking", f"silent for {profile.timing.card_wake_ms:g} ms", "at once")
        )
    if profile.misses.missed:
        found.append(
            Difference("Missed exchanges", f"{profile.misses.missed} in {profile.misses.of}", "none")
        )
    for read in lesson.record.measurements:
        own, usual = profile.typical.get(read.name), twin.typical.get(read.name)
        if own is not None and usual and abs(own / usual - 1) > _TYPICAL_DIFFERS:
            found.append(Difference(read.title, f"{own:g} {read.unit}", f"{usual:g} {read.unit}"))
    return [*found, *_in_replies(profile, twin, commands)]


def _in_replies(profile: Profile, twin: Profile, commands: Mapping[int, str]) -> Iterator[Difference]:
    for code in (code for code in profile.replies if code in twin.replies):
        own, usual, name = profile.replies[code], twin.replies[code], command_name(code, commands)
        if own.ms and usual.ms and own.ms[0] > usual.ms[1] * TIME_FACTOR + TIME_MARGIN_MS / 2:
            yield Difference(
                f"Time of {name}", *("{:g} to {:g} ms".format(*each) for each in (own.ms, usual.ms))
            )
        for situation, words in SITUATIONS.items():
            forms, twins = own.failures(situation), usual.failures(situation)
            if forms and twins and forms != twins:
                yield Difference(f"Reply to {name} {words}", " or ".join(forms), " or ".join(twins))
