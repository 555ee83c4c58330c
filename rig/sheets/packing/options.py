"""The inspector's answers to what a packing list leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from rig.settings.serial import SerialSettings


class Hidden(StrEnum):
    INCLUDE = "include"
    SKIP = "skip"


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    serial: SerialSettings = field(default_factory=SerialSettings)
    sheets: Sequence[str] = ()
    columns: Sequence[str] = ()
    """Headings or column letters."""
    hidden: Hidden | None = None
    ranges: bool = False
    size: int | None = None
    """The count that the inspector vouches for. It outranks any that the list states."""
    encoding: str | None = None
    delimiter: str | None = None
