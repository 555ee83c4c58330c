"""How every run begins: a journal with its first event, and the order that a worker carries out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from rig.record.events import KINDS, RunBegan, Start, StepName
from rig.record.journal import SUFFIX, Follower, Journal
from rig.record.record import Instrument, Point, Reason, Sample, Step
from rig.runner.slot_access import SlotAccess


@dataclass(frozen=True)
class VirtualTime:
    """The worker builds a virtual bench of its own, on which no wait takes real time."""

    options: Mapping[str, Any]
    """For `VirtualBench`."""
    answer: bool | None
    """To a plan's own questions, since nobody is there. With True, one for a value gets its `typical`."""


@dataclass(frozen=True)
class Order:
    journal: Path
    start: Start
    access: SlotAccess
    virtual: VirtualTime | None = None
    lends_terminal: bool = False
    """The descriptors of a terminal follow the order, for the debugger."""


@dataclass(frozen=True)
class Ending:
    """A worker's last message: what its virtual bench saw, if it had one."""

    abuses: tuple[str, ...] = ()
    busy_s: float = 0.0
    busy_parts_s: dict[str, float] = field(default_factory=dict)
    """The time for which the unit, the supply and the stage were each busy."""


def build_events() -> None:
    """Pydantic would build each kind of event when it first comes, while a unit waits."""
    parts: list[type[BaseModel]] = [Start, Sample, Step, Reason, Point, Instrument, StepName, *KINDS.values()]
    for model in parts:
        model.model_rebuild()


@contextmanager
def begin_run(
    folder: Path, start: Start, access: SlotAccess, virtual: VirtualTime | None = None
) -> Iterator[tuple[Order, Follower]]:
    """The journal stays locked for as long as this lasts, so nobody takes the run for a broken one."""
    with Journal(folder / f"{start.record.id}{SUFFIX}") as journal:
        journal.append(RunBegan(start=start))
        yield Order(journal.path, start, access, virtual), Follower(journal.descriptor)
