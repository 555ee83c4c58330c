"""For the twin of a module of your own. See docs/adding-a-module.md.

You write the firmware. Supply, start-up, wires, antenna, cards and most defects are the bench's.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol

from rig.virtual.cards import Refused
from rig.virtual.radio import NoCard, Steps

__all__ = ["Chip", "Figures", "NoCard", "Refused", "Steps", "Tag", "Twin"]


class Tag(NamedTuple):
    uid: bytes
    kind: str
    """One of "s50", "s70" and "ultralight"."""


@dataclass(frozen=True, kw_only=True)
class Figures:
    """At the nominal supply. The current is that with the field on."""

    start_ms: float
    current_ma: float
    read_mm: float
    write_mm: float


class Chip(Protocol):
    """The hardware under the firmware. Whatever gives Steps takes time, and is called with `yield from`.

    Each step on the card may raise NoCard or Refused, after which the card must be selected again.
    """

    def has_defect(self, name: str) -> bool:
        """Whether this unit has one of the twin's own ``defects``."""

    def send(self, data: bytes) -> None:
        """Send bytes that are not the command's reply, such as an acknowledgement."""

    def set_field(self, on: bool) -> Steps[None]: ...

    def select(self, *, halted_too: bool = True) -> Steps[Tag]: ...

    def halt(self) -> Steps[None]: ...

    def login(self, block: int, key: Literal["A", "B"], secret: bytes) -> Steps[None]: ...

    def read(self, block: int) -> Steps[bytes]:
        """16 bytes: a block, or four pages of an Ultralight."""

    def write(self, block: int, data: bytes) -> Steps[None]:
        """16 bytes to a block, or 4 to a page."""

    def calculate(self, block: int, sign: Literal[-1, 0, 1], amount: int) -> Steps[None]:
        """The card's decrement, restore or increment. It holds the result until the next step."""

    def transfer(self, block: int) -> Steps[None]:
        """Write the result that the card holds."""


class Twin(ABC):
    """A module's firmware. Each start makes a new one, so its attributes are the module's volatile memory."""

    baud: ClassVar[int]
    supply_v: ClassVar[tuple[float, float, float]]
    """The lowest, the nominal and the highest."""
    typical: ClassVar[Figures]
    worst: ClassVar[Figures]
    """The worst that a good unit may be. Defects lie beyond these."""
    field_off_ma: ClassVar[float]
    """The part of the typical current that is not the field's."""
    starts_with_field: ClassVar[bool] = True
    also_uses: ClassVar[Collection[Literal["field", "halt", "backup", "write_page"]]] = ()
    """The optional operations that a product relies on, and in which defects are therefore generated."""
    defects: ClassVar[Mapping[str, str]] = {}
    """Defects that this firmware acts out itself: the name of each, and its cause."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip

    @abstractmethod
    def hear(self, byte: int, quiet_s: float) -> Steps[bytes] | None:
        """Take a byte from the host, which came after ``quiet_s`` of silence.

        If it completes a command, return a generator that carries that out: it yields the seconds that it
        takes, and returns the reply's bytes, or none for silence. It ends any command that is still in hand.
        """
