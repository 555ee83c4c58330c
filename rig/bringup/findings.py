"""What the doctor reports."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from rig.errors import CannotMeasure, RigError

Level = Literal["ok", "warning", "problem"]


@dataclass(frozen=True)
class Finding:
    level: Level
    topic: str
    text: str
    """For a warning or a problem: what is wrong, and then the remedy."""


@dataclass
class Findings:
    on_finding: Callable[[Finding], None] = lambda finding: None
    all: list[Finding] = field(default_factory=list)

    def add(self, level: Level, topic: str, text: str) -> None:
        finding = Finding(level, topic, text)
        if finding not in self.all:
            self.all.append(finding)
            self.on_finding(finding)

    def count(self, level: Level) -> int:
        return sum(finding.level == level for finding in self.all)

    @contextmanager
    def checking(self, topic: str) -> Iterator[None]:
        """An error of the block becomes a finding, and the examination goes on."""
        try:
            yield
        except CannotMeasure as error:
            self.add("warning", topic, f"Not checked. {error}")
        except RigError as error:
            self.add("problem", topic, _for_the_doctor(str(error)))


def _for_the_doctor(message: str) -> str:
    """An error's advice is meant for a run, and sends the reader here."""
    message = re.sub(r"The unit was not judged; (\w)", lambda found: found[1].upper(), message)
    message = re.sub(r",? and run `rig doctor`", "", message)
    return message.replace("Run `rig doctor`.", "Check its power, cable and address.")
