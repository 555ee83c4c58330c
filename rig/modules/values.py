"""The plain values that pass between a reader and its caller."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal, Self

from rig.errors import InputError
from rig.text import joined, phrase

KeyKind = Literal["A", "B"]
WatchMode = Literal["presence", "uid", "enrol", "check", "remove"]


class Feature(StrEnum):
    """What only some modules have. Every module selects cards and handles blocks and values."""

    I2C = auto()
    """A second bus, chosen by the SPS pin. The reader talks on whichever ``ports.active`` names."""
    ICC = auto()
    RESET_LINE = auto()
    WATCHDOG = auto()
    FIELD_CONTROL = auto()
    AUTO_REQUEST = auto()
    CARD_KIND = auto()
    HALT = auto()
    SELECT_NOT_HALTED = auto()
    SEEK = auto()
    READ_SECTOR = auto()
    """One command reads four blocks. Without it ``read_sector`` reads them one by one."""
    BACKUP_VALUE = auto()
    PAGES = auto()
    STORED_KEYS = auto()
    FIRMWARE = auto()
    BAUD_CHANGE = auto()
    CHECKSUM_MODE = auto()
    RESTORE_DEFAULTS = auto()
    SOFT_RESET = auto()
    IDLE = auto()
    SLEEP = auto()
    IO_PORTS = auto()
    EEPROM = auto()
    COMPACT = auto()
    FRAME_TIMEOUT = auto()
    """The module says so when it gives up on an unfinished frame."""
    REJECTS_UNKNOWN = auto()
    """The module says so when it does not know a command."""


@dataclass(frozen=True)
class Key:
    """A sector's key: six bytes, or the module's slot that holds them. ``Key()`` opens a new card."""

    secret: bytes = field(default=b"\xff" * 6, repr=False)
    kind: KeyKind = "A"
    slot: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.secret, bytes) or len(self.secret) != 6:
            raise InputError('A key is 6 bytes, such as Key.a("FF FF FF FF FF FF").')
        if self.kind not in ("A", "B"):
            raise InputError(f'A key is of kind "A" or "B", not {self.kind!r}.')

    @classmethod
    def a(cls, secret: bytes | str) -> Self:
        return cls(_as_bytes(secret), "A")

    @classmethod
    def b(cls, secret: bytes | str) -> Self:
        return cls(_as_bytes(secret), "B")

    @classmethod
    def stored(cls, slot: int, kind: KeyKind = "A") -> Self:
        return cls(kind=kind, slot=slot)


class MadeUpKey(Key):
    """A wrong key that a check tries. It is no secret, so the trace may show it."""


def _as_bytes(secret: bytes | str) -> bytes:
    try:
        return bytes.fromhex(secret) if isinstance(secret, str) else bytes(secret)
    except ValueError:
        raise InputError('Write a key as 12 hexadecimal digits, such as "A0A1A2A3A4A5".') from None


TRANSPORT_KEY = Key()


@dataclass(frozen=True)
class Card:
    uid: bytes
    """In the card's own order, as in block 0, whatever order the module sends it in."""
    kind: str | None = None
    """One of "s50", "s70", "ultralight", "pro", "desfire", "unknown"; None if selecting does not tell."""

    def __str__(self) -> str:
        return self.uid.hex().upper() + (f" ({self.kind})" if self.kind else "")


@dataclass(frozen=True)
class Upset:
    """Bytes that confuse a module's receiver and can change nothing, even when later polls complete them."""

    name: str
    data: bytes
    bus: Literal["uart", "i2c"] = "uart"


NOISE = Upset("noise", bytes.fromhex("00 55 FF AA 37 BB C3 0F F0 7E 81 18"))


@dataclass(frozen=True)
class Found:
    """The settings at which a unit answers."""

    baud: int
    checksum: bool | None
    """None on a module that has no such mode."""
    as_shipped: bool

    @property
    def link(self) -> tuple[int, bool]:
        return self.baud, bool(self.checksum)

    def __str__(self) -> str:
        mode = {None: "", True: "checksum on", False: "checksum off"}[self.checksum]
        return joined([phrase("{rate} baud", rate=self.baud), mode], ", ")


@dataclass
class Touched:
    """Non-volatile state that a command may have changed. It is noted before the command is sent."""

    baud: bool = False
    checksum: bool = False
    key_slots: set[tuple[int, KeyKind]] = field(default_factory=set)
    eeprom: set[range] = field(default_factory=set)
    """Addresses written, and those of the authorisation list once a card may have been enrolled."""
    eeprom_erased: bool = False

    def clear(self) -> None:
        """The unit has been seen in its shipping state."""
        vars(self).update(vars(Touched()))

    def __bool__(self) -> bool:
        return bool(self.baud or self.checksum or self.key_slots or self.eeprom or self.eeprom_erased)


@dataclass
class ShippingState:
    confirmed: bool = False
    """The unit has been seen in its shipping state after a power cycle."""
    arrived_at: Found | None = None
    """The wrong rate or mode with which it came, if any."""
    product_link: tuple[int, bool] | None = None
    """The rate and checksum mode that its product ships with. They are no fault on arrival."""
    arrived_as_product: bool = False
    keys_stored: dict[tuple[int, KeyKind], int] = field(default_factory=dict)
    """The slots that this run has left a key in, each with the link's turn when it was stored."""


@dataclass
class DistantWrites:
    gap_mm: float
    blocks: dict[int, bytes | None] = field(default_factory=dict)
    """What was written to each block; None if the unit said that the write had failed."""
    good: set[int] | None = None
    """The blocks that were read back as written; None until they have been read."""


@dataclass
class Approach:
    """The tries at the distance limits that were made as the card came in, until they are judged."""

    made: bool = False
    reads: tuple[float, float] | None = None
    """The gap in mm, and the share of reads that worked."""
    writes: DistantWrites | None = None
