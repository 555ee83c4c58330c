"""Plays a sequence of card commands, shrinks it if it fails, and saves or loads it for a replay."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
    """The commands that lead to the failure."""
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
        return {**vars(self), "steps": [each.model_dump(exclude_defaults=True) for each in self.steps]}


def play(
    bench: Bench,
    reader: Reader,
    commands: list[CardCommand],
    *,
    shrinking: bool = True,
    on_found: Callable[[Played], None] = lambda played: None,
) -> Played:
    """``on_found`` gets a failure before shrinking begins, so that an interruption does not lose it."""
    player = Player(bench, reader)
    try:
        ready_to_write(bench, reader)
        first = player.play(commands)
    except FatalUnitError as error:
        return Played(len(commands), player.writes, str(error))
    except UnitError as error:
        first = Mismatch(0, sentence(f"Before the first step: {error}"))
    if first is None:
        return Played(len(commands), player.writes)
    confirm_station(bench, reader)
    failing = commands[: first.steps_taken]
    found = Played(len(commands), player.writes, first.text, failing, first.steps_taken)
    on_found(found)
    if not (shrinking and failing):
        return found
    findings: dict[tuple[CardCommand, ...], str] = {}

    def fails(candidate: list[CardCommand]) -> int | None:
        mismatch = player.play(candidate)
        # A failure before the first command says nothing about these commands.
        if mismatch is None or not mismatch.steps_taken:
            return None
        findings[tuple(candidate[: mismatch.steps_taken])] = mismatch.text
        return mismatch.steps_taken

    if (taken := fails(failing)) is None:
        return replace(found, writes=player.writes, shrunk="not repeatable")
    shortest, ended = shrink(failing[:taken], fails)
    # A card that went missing meanwhile would have made any commands fail.
    confirm_station(bench, reader)
    found = replace(found, writes=player.writes, finding=findings[tuple(shortest)], steps=shortest)
    return replace(found, shrunk="fully" if ended else "partly")


def save_sequence(path: Path, model: str, played: Played) -> None:
    documents.save(
        path, SavedSequence(content=CONTENT, model=model, finding=played.finding, steps=played.steps)
    )


def load_sequence(path: Path, driver: type[Reader]) -> list[CardCommand]:
    commands = documents.load(path, SavedSequence, CONTENT).steps
    for at, each in enumerate(commands, 1):
        if each.do in NEEDS and not driver.has(NEEDS[each.do]):
            raise InputError(f"{path}: the {driver.title} has no command for step {at} ({each}). Remove it.")
    return commands
