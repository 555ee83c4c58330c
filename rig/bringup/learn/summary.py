"""From the lessons of one or more units to their profile."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

from rig.bringup.learn.lesson import Lesson
from rig.bringup.learn.margins import Move, move, move_miss_rate
from rig.bringup.learn.syllabus import MISS_RATE
from rig.profile.behaviour import Replies
from rig.profile.file import SLOWEST_MS, LearntReplies, Misses, Profile, Timing
from rig.profile.points import points_of
from rig.record.judge import judge
from rig.record.limits import LimitsFile
from rig.record.record import Outcome, Sample
from rig.record.wording import range_text
from rig.runner.applied_limits import is_guessed_number

T = TypeVar("T", bool, int, str)

_FOR_THE_TWIN = (
    "startup_time",
    "current_field_off",
    "current_field_on",
    "read_distance",
    "write_distance",
    "port_switch_to_i2c",
    "link_frame_timeout",
)


@dataclass(frozen=True)
class Summary:
    profile: Profile
    moves: list[Move]
    not_shown: Mapping[str, str]
    """The title of each check that could not be made, with the reason."""
    warnings: list[str]

    @property
    def points_not_shown(self) -> list[str]:
        points = points_of(self.profile.model)
        return [point.name for point in points if point.use != "twin" and point.name not in self.profile.ways]


def summarise(lessons: Sequence[Lesson], limits: LimitsFile, not_shown: Mapping[str, str]) -> Summary:
    """``limits`` are the station's own, as its file has them."""
    first, seen = lessons[0].record, [lesson.behaviour for lesson in lessons]
    readings: dict[str, list[Sample]] = {}
    for each in (each for lesson in lessons for each in lesson.record.measurements if each.unit):
        readings.setdefault(each.name, []).extend(sample for sample in each.readings if not sample.repeated)
    misses = Misses(
        missed=(missed := sum(lesson.record.rare_events.get("missed_cards", 0) for lesson in lessons)),
        of=max(missed, sum(lesson.card_tries for lesson in lessons)),
    )
    timing = Timing(
        poll_ms=math.ceil(max(each.poll_ms for each in seen)),
        pause_ms=max(each.pause_ms for each in seen),
        card_wake_ms=max(each.card_wake_ms for each in seen),
    )
    moves = [
        move_miss_rate(name, limit, misses)
        if name == MISS_RATE
        else move(name, limit, readings[name], units=len(lessons), poll_ms=timing.poll_ms)
        for name, limit in limits.limits.items()
        if not limits.accepted_by and is_guessed_number(limit) and readings.get(name)
    ]
    ways = {
        point.name: _union(each.ways.get(point.name, ()) for each in seen)
        for point in points_of(first.model)
        if point.use != "twin"
    }
    profile = Profile(
        format=1,
        model=first.model,
        learnt_on=first.started_at.date(),
        serials=[lesson.record.serial for lesson in lessons],
        simulated=any(lesson.record.simulated for lesson in lessons),
        firmware=_union([each.firmware] for each in seen if each.firmware),
        ways={name: both for name, both in ways.items() if both},
        timing=timing,
        misses=misses,
        replies={
            code: _replies([each.replies[code] for each in seen if code in each.replies])
            for code in _union(each.replies for each in seen)
        },
        typical={
            name: float(f"{max(0.0, fmean(float(sample.value or 0) for sample in readings[name])):.4g}")
            for name in _FOR_THE_TWIN
            if readings.get(name)
        },
        limits={each.name: each.learnt for each in moves},
    )
    return Summary(profile, moves, not_shown, _warnings(lessons, limits, moves))


def _union(groups: Iterable[Iterable[T]]) -> list[T]:
    return sorted({each for group in groups for each in group})


def _replies(seen: Sequence[Replies]) -> LearntReplies:
    times_ms = [min(ms, SLOWEST_MS) for each in seen for ms in each.ms]
    return LearntReplies(
        ms=[math.floor(min(times_ms)), math.ceil(max(times_ms))] if times_ms else None,
        spare_bytes=_union(each.spare_bytes for each in seen) or [0],
        no_card=_union(each.failures.get("no_card", ()) for each in seen),
        field_off=_union(each.failures.get("field_off", ()) for each in seen),
        refused=_union(each.failures.get("refused", ()) for each in seen),
    )


def _warnings(lessons: Sequence[Lesson], limits: LimitsFile, moves: Sequence[Move]) -> list[str]:
    """Of what could not be decided, and of limits that a profile may not move and these units would miss."""
    warnings = [f"{each.record.serial}: {doubt.text}" for each in lessons for doubt in each.clone_doubts]
    for record in (lesson.record for lesson in lessons):
        for read in record.measurements:
            limit = limits.limits.get(read.name)
            if limit is None or not limit.is_range or read.value is None:
                continue
            own = read.model_copy(update={"low": limit.low, "high": limit.high, "decision": limit.decision})
            fixed = all(each.name != read.name for each in moves)
            if fixed and judge(own, read.value, read.uncertainty, read.at_least) != Outcome.PASS:
                warnings.append(
                    f"{record.serial} would not pass “{read.title}”: it reads {float(read.value):.4g}, "
                    f"and your limits file has {range_text(limit.low, limit.high)}, "
                    "which a profile does not move."
                )
    return warnings
