"""The random sequence as a whole: play it, blame with evidence, shrink a failure, and keep it for replay."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from rig.bench import Bench
from rig.errors import FatalUnitError, InputError, UnitError
from rig.files import Table
from rig.firmware import documents
from rig.firmware.build_bench import ready_to_write
from rig.firmware.card_model import CardCommand
from rig.firmware.generate import MOST_STEPS, NEEDS
from rig.firmware.player import Mismatch, Player
from rig.firmware.shrink import shrink
from rig.modules import Reader
from rig.procedures import confirm_station
from rig.text import sentence

CONTENT: Literal["card sequence"] = "card sequence"


class SavedSequence(Table):
    format: Literal[1] = 1
    content: Literal["card sequence"]
    model: str = ""
    finding: str = ""
    steps: list[CardCommand] = Field(min_length=1, max_length=MOST_STEPS)


@dataclass(frozen=True)
class Played:
    count: int
    writes: int
    finding: str = ""
    """Empty if the unit agreed with the model throughout."""
    steps: list[CardCommand] = field(default_factory=list)
    """Those that lead to the finding."""
    failed_at: int = 0
    shrunk: Literal["fully", "partly", "not repeatable", "no"] = "no"

    @property
    def text(self) -> str:
        if not self.finding:
            return f"{self.count} commands agreed with the model of the card ({self.writes} writes)."
        how = {
            "fully": f"It failed at step {self.failed_at}, and shrinks to {len(self.steps)}. ",
            "partly": f"It failed at step {self.failed_at}; shrinking was given up at {len(self.steps)}. ",
            "not repeatable": "It did not fail again, so it was not shrunk. ",
            "no": "",
        }
        return how[self.shrunk] + self.finding

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "steps": [step.model_dump(exclude_defaults=True) for step in self.steps]}


def play(
    bench: Bench,
    reader: Reader,
    steps: list[CardCommand],
    *,
    shrinking: bool = True,
    on_found: Callable[[Played], None] = lambda played: None,
) -> Played:
    """``on_found`` gets a failure before it is shrunk, which may be interrupted."""
    player = Player(bench, reader)
    try:
        ready_to_write(bench, reader)
        first = player.play(steps)
    except FatalUnitError as error:
        return Played(len(steps), player.writes, str(error))
    except UnitError as error:
        first = Mismatch(0, sentence(f"Before the first step: {error}"))
    if first is None:
        return Played(len(steps), player.writes)
    confirm_station(bench, reader)
    failing = steps[: first.steps_taken]
    found = Played(len(steps), player.writes, first.text, failing, first.steps_taken)
    on_found(found)
    if not (shrinking and failing):
        return found
    findings: dict[tuple[CardCommand, ...], str] = {}

    def fails(candidate: list[CardCommand]) -> int | None:
        mismatch = player.play(candidate)
        # A unit that fails before any step shows nothing about these steps.
        if mismatch is None or not mismatch.steps_taken:
            return None
        findings[tuple(candidate[: mismatch.steps_taken])] = mismatch.text
        return mismatch.steps_taken

    if (taken := fails(failing)) is None:
        return Played(len(steps), player.writes, first.text, failing, first.steps_taken, "not repeatable")
    shortest, ended = shrink(failing[:taken], fails)
    # A card that went missing meanwhile would have made any steps fail.
    confirm_station(bench, reader)
    finding = findings[tuple(shortest)]
    return Played(
        len(steps), player.writes, finding, shortest, first.steps_taken, "fully" if ended else "partly"
    )


def save_sequence(path: Path, model: str, played: Played) -> None:
    documents.save(
        path, SavedSequence(content=CONTENT, model=model, finding=played.finding, steps=played.steps)
    )


def load_sequence(path: Path, driver: type[Reader]) -> list[CardCommand]:
    steps = documents.load(path, SavedSequence, CONTENT).steps
    for at, step in enumerate(steps, 1):
        if step.do in NEEDS and not driver.has(NEEDS[step.do]):
            raise InputError(f"{path}: the {driver.title} has no command for step {at} ({step}). Remove it.")
    return steps
