"""What differs between two snapshots."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from rig.firmware.shifts import FALSE_ALARM_RATE, Shift, find_shifts
from rig.firmware.snapshot import FEWEST_RUNS, Check, Dialogue, Reply, Snapshot
from rig.record.cases import split_case


@dataclass(frozen=True)
class Change:
    kind: Literal["failure", "reply", "shift"]
    name: str
    text: str


@dataclass(frozen=True)
class ReplyChange:
    dialogue: Dialogue
    before: list[Reply]
    now: list[Reply]

    @property
    def name(self) -> str:
        return f"{self.dialogue.step or 'polls'}: {self.dialogue.command}"

    @property
    def text(self) -> str:
        before, now = (
            " or ".join(f"“{reply.words}” [{reply.form}]" for reply in side)
            for side in (self.before, self.now)
        )
        asked = f"{self.dialogue.step_title}: “{self.dialogue.words}”"
        return f"{asked} was answered with {before}, and now with {now}."


@dataclass(frozen=True)
class Comparison:
    new_failures: dict[str, Check]
    known_failures: dict[str, Check]
    mended: dict[str, Check]
    replies: list[ReplyChange]
    dialogues_compared: int
    shifts: list[Shift]
    notes: list[str]
    """What differs besides the build, and what could not be compared."""

    @property
    def changes(self) -> list[Change]:
        return [
            *(Change("failure", name, failure_text(check)) for name, check in self.new_failures.items()),
            *(Change("reply", each.name, each.text) for each in self.replies),
            *(Change("shift", each.name, each.text) for each in self.shifts if each.changed),
        ]


def failure_text(check: Check) -> str:
    tries = check.passed + check.failed
    return check.finding + (f" It failed in {check.failed} of {tries} runs." if check.passed else "")


def compare(
    baseline: Snapshot | None,
    build: Snapshot,
    ignore_below: Mapping[str, float] | None = None,
    false_alarm_rate: float = FALSE_ALARM_RATE,
) -> Comparison:
    """With no baseline, every failure is new and there is nothing else."""
    failures = {name: check for name, check in build.checks.items() if check.failed}
    if baseline is None:
        return Comparison(_wholes(failures), {}, {}, [], 0, [], [])
    baseline = _by_case(baseline, build)
    known = {name: check for name, check in failures.items() if _is_known(baseline.checks.get(name), check)}
    # A case that fails is news where its measurement's failure is not, if the baseline tells the cases apart.
    news = _wholes({name: check for name, check in failures.items() if name not in known})
    reportable = {*baseline.checks, *_wholes(failures)}
    news = {name: check for name, check in news.items() if name in reportable}
    mended = {
        name: check
        for name, check in baseline.checks.items()
        if check.failed and name in build.checks and build.checks[name].passed and name not in failures
    }
    pairs = _paired(baseline, build)
    shifts = find_shifts(baseline.quantities, build.quantities, ignore_below or {}, false_alarm_rate)
    return Comparison(
        news,
        _wholes(known),
        _wholes(mended),
        list(_changed_replies(baseline, pairs)),
        len(pairs),
        shifts,
        list(_notes(baseline, build, {shift.name for shift in shifts})),
    )


def _wholes(checks: Mapping[str, Check]) -> dict[str, Check]:
    """Without the cases whose measurement is there too."""
    return {
        name: check
        for name, check in checks.items()
        if (whole := split_case(name)[0]) == name or whole not in checks
    }


def _by_case(baseline: Snapshot, build: Snapshot) -> Snapshot:
    """Without the quantities whose cases both sides have: the worst case may be another one in each run."""
    shared = baseline.quantities.keys() & build.quantities.keys()
    split = {whole for whole, case in map(split_case, shared) if case}
    kept = {name: each for name, each in baseline.quantities.items() if name not in split}
    return baseline.model_copy(update={"quantities": kept})


def _is_known(before: Check | None, now: Check) -> bool:
    """A failure that came now and then, and now comes always, is new."""
    return before is not None and before.failed > 0 and not (before.passed and not now.passed)


def _paired(baseline: Snapshot, build: Snapshot) -> list[tuple[Dialogue, Dialogue]]:
    earlier = {(each.step, each.command): each for each in baseline.dialogues}
    return [
        (before, now)
        for now in build.dialogues
        if (before := earlier.get((now.step, now.command))) and min(before.runs, now.runs) >= FEWEST_RUNS
    ]


def _changed_replies(baseline: Snapshot, pairs: list[tuple[Dialogue, Dialogue]]) -> Iterator[ReplyChange]:
    """A reply that came in every run now and in none before.

    Where the card is moving, timing alone decides whether a command finds it once more. So the reply must
    also have taken another's place, or be one that this command never got in any step.
    """
    ever: dict[str, set[str]] = defaultdict(set)
    for dialogue in baseline.dialogues:
        ever[dialogue.command].update(reply.form for reply in dialogue.replies)
    for before, now in pairs:
        came, went = _only_in(now, before), _only_in(before, now)
        if came and (went or any(reply.form not in ever[now.command] for reply in came)):
            # A step that fails ends early, so its later replies are gone too. Show the one most alike.
            alike = [reply for reply in went if len(reply.form) in {len(each.form) for each in came}]
            yield ReplyChange(now, alike or went or before.replies, came)


def _only_in(one: Dialogue, other: Dialogue) -> list[Reply]:
    others = {reply.form for reply in other.replies}
    return [reply for reply in one.replies if reply.runs == one.runs and reply.form not in others]


def _notes(baseline: Snapshot, build: Snapshot, compared: set[str]) -> Iterator[str]:
    for name in {**baseline.setup, **build.setup}:
        if (was := baseline.setup.get(name, "none")) != (now := build.setup.get(name, "none")):
            yield f"The {name} differs: {was} in the baseline, {now} now."
    for name, check in _wholes(build.checks).items():
        if (before := baseline.checks.get(name)) and before.limit != check.limit:
            yield f"The limit of “{check.title}” was {before.limit}, and is now {check.limit}."
    before_taken, taken = (
        {
            name: check.title
            for name, check in side.checks.items()
            if check.limit and check.passed + check.failed
        }
        for side in (baseline, build)
    )
    lists = {
        "Checked in the baseline, and not now": [
            before_taken[name] for name in before_taken if name not in taken
        ],
        "Checked now, and not in the baseline": [taken[name] for name in taken if name not in before_taken],
        "Too few values to compare": [
            quantity.title
            for name, quantity in baseline.quantities.items()
            if name not in compared and (name in taken or name not in before_taken)
        ],
    }
    for heading, titles in lists.items():
        if titles:
            more = f"; and {len(titles) - 8} more" if len(titles) > 8 else ""
            yield f"{heading}: {'; '.join(titles[:8])}{more}."
