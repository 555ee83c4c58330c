"""What a product can ask of each module, and the ranges that it may rely on."""

from collections.abc import Collection

from rig.virtual.cards import trailer_of
from rig.virtual.models import model_named
from rig.virtual.traits import MODELS

SUM, SM, SS = MODELS


NEAREST_MM = 5

# The SM132's ports and its sleep are left out: its datasheet says that a product must not use them.
CODES = {
    SUM: {
        0x11: "field", 0x12: "idle", 0x20: "select", 0x21: "read", 0x22: "write", 0x23: "purse_init",
        0x24: "purse_read", 0x25: "increment", 0x26: "decrement", 0x27: "backup", 0x28: "halt",
        0x29: "read_sector", 0x2D: "store_key",
    },
    SM: {
        0x80: "reset", 0x81: "version", 0x82: "seek", 0x83: "select", 0x85: "login", 0x86: "read",
        0x87: "purse_read", 0x89: "write", 0x8A: "purse_init", 0x8B: "write_page", 0x8C: "store_key",
        0x8D: "increment", 0x8E: "decrement", 0x90: "field", 0x93: "halt", 0x94: "set_baud",
    },
    SS: {
        0x01: "card_type", 0x02: "select", 0x03: "read", 0x04: "write", 0x05: "purse_init",
        0x06: "increment", 0x07: "decrement", 0x08: "purse_read", 0x09: "eeprom_read", 0x0A: "eeprom_write",
        0x0B: "eeprom_erase", 0x0C: "eeprom_check", 0x0D: "set_checksum", 0x0E: "set_baud",
        0x0F: "restore_defaults", 0x10: "standby",
    },
}  # fmt: skip
COMPACT_CODES = {1: "watch_presence", 2: "watch_uid", 3: "card_list", 4: "card_list", 5: "card_list"}

OPERATIONS = {
    "start": "the start",
    "any": "any command",
    "select": "a select",
    "card_type": "a request for the card's type",
    "seek": "a seek",
    "login": "a login",
    "read": "a read",
    "read_sector": "a sector read",
    "write": "a write",
    "write_page": "a page write",
    "purse": "any purse command",
    "purse_init": "a purse's initialisation",
    "purse_read": "a purse read",
    "increment": "an increment",
    "decrement": "a decrement",
    "backup": "a purse backup",
    "halt": "a halt",
    "field": "a command to switch the field",
    "idle": "the idle command",
    "store_key": "a command to store a key",
    "version": "a request for the version",
    "reset": "the reset command",
    "set_baud": "a change of baud rate",
    "set_checksum": "a change of checksum mode",
    "restore_defaults": "a return to the defaults",
    "standby": "the standby command",
    "eeprom_read": "an EEPROM read",
    "eeprom_write": "an EEPROM write",
    "eeprom_erase": "an EEPROM erase",
    "eeprom_check": "an EEPROM blank check",
    "watch_presence": "the compact search",
    "watch_uid": "the compact UID read",
    "card_list": "a command for the list of cards",
}
"""Each operation, as a sentence names it."""

COMPACT = frozenset(COMPACT_CODES.values())
CHANGES_PURSE = frozenset({"increment", "decrement"})
PURSE = CHANGES_PURSE | {"purse", "purse_init", "purse_read", "backup"}
WRITES_BLOCK = CHANGES_PURSE | {"write", "purse_init", "backup"}
WRITES_CARD = WRITES_BLOCK | {"write_page"}
ON_BLOCK = PURSE | {"read", "read_sector", "write"}
KEYED = ON_BLOCK | {"login"}
ON_CARD = KEYED | COMPACT | {"select", "card_type", "seek", "halt", "write_page"}
ON_EEPROM = frozenset({"eeprom_read", "eeprom_write", "eeprom_erase", "eeprom_check"})
SETTINGS = frozenset({"set_baud", "set_checksum", "restore_defaults"})
REPLY_BYTES = {
    "select": 4, "seek": 4, "watch_uid": 4, "read": 16, "read_sector": 64, "purse_read": 4, "eeprom_read": 16,
}  # fmt: skip
"""The operations that fetch data, and how many bytes of it a fault or a condition may name."""
DATA_BYTES = REPLY_BYTES | {
    "write": 16, "write_page": 4, "purse": 4, "purse_init": 4, "increment": 4, "decrement": 4,
    "store_key": 6, "eeprom_write": 16,
}  # fmt: skip
"""The same for all operations that carry data, in either direction."""


def commands_of(model: str) -> Collection[str]:
    """Of a twin from another package, the operations of its chip stand for its commands."""
    return CODES[model].values() if model in CODES else model_named(model).operations


def logs_in_apart(model: str) -> bool:
    """The others log in as the first step of each command that carries a key."""
    return model not in (SUM, SS)


def reach_mm(model: str, operation: str) -> int:
    rated = model_named(model).rated
    return rated.write_mm if operation in WRITES_CARD else rated.read_mm


def operations_of(model: str) -> list[str]:
    own = {"start", "any", "purse", "login", *commands_of(model), *(COMPACT if model == SS else ())}
    return [name for name in OPERATIONS if name in own]


def covers(model: str, named: str, operation: str) -> bool:
    """Whether a command is one of those that a description names."""
    if named == "any":
        return operation in CODES[model].values() if model in CODES else operation == "any"
    if named == "purse":
        return operation in PURSE
    if named == "login" and not logs_in_apart(model):
        return operation in KEYED
    return named == operation


def sector_of(block: int) -> int:
    return block // 4 if block < 128 else 24 + block // 16


def place_of(block: int) -> int:
    return block % (4 if block < 128 else 16)


def holds_data(block: int) -> bool:
    """It is neither a sector's trailer nor the maker's block."""
    return block != 0 and block != trailer_of(block)
