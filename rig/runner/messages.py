"""What a supervisor and a worker send each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig.bench import Fixture
from rig.record.journal import Start


@dataclass(frozen=True)
class Order:
    journal: Path
    start: Start
    fixture: Fixture
    broker: Path | None = None
    state_dir: Path | None = None
    virtual: Mapping[str, Any] | None = None
    """The options of a virtual bench to build in the worker, on virtual time."""
    answer: bool | None = None
    """What a plan's own questions get on virtual time, where nobody is there."""


@dataclass(frozen=True)
class Ending:
    """What a virtual bench in the worker saw."""

    abuses: tuple[str, ...] = ()
    busy_s: float = 0.0
    busy_parts_s: dict[str, float] | None = None
