"""A product file: what a factory builds from a module, and the state in which it ships."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from rig.errors import InputError
from rig.files import Table, parse_toml, read_text
from rig.text import phrase

MOST_EEPROM_BYTES = 1024
_KEY = re.compile(r"(?:0x)?((?:[0-9a-f]{2}[ :-]?){5}[0-9a-f]{2})", re.IGNORECASE)


def _label(text: str) -> str:
    if not (0 < len(text) <= 64 and text.isprintable() and text == text.strip()):
        raise ValueError("write 1 to 64 printable characters, with no space at either end.")
    return text


Label = Annotated[str, AfterValidator(_label)]


class ShippedKey(Table):
    slot: int = Field(ge=0)
    kind: Literal["A", "B"] = "A"
    secret_env: str
    """The environment variable that holds the key. The file itself never does."""

    @field_validator("secret_env", mode="before")
    @classmethod
    def _is_a_name(cls, name: object) -> object:
        # The message must not quote the value, which is likely to be the key itself.
        is_name = isinstance(name, str) and re.fullmatch(r"[A-Za-z_]\w{0,63}", name, re.ASCII)
        if not is_name or re.search("[0-9A-Fa-f]{12}", str(name)):
            raise ValueError('name the environment variable that holds the key, such as "DOOR_KEY".')
        return name

    def secret(self) -> bytes:
        text = os.environ.get(self.secret_env, "").strip()
        if found := _KEY.fullmatch(text):
            return bytes.fromhex(re.sub("[ :-]", "", found[1]))
        wrong = "The environment variable {name} holds no key. Set it to the key's 12 hexadecimal digits."
        unset = "The environment variable {name} is not set. Set it to the key's 12 hexadecimal digits."
        raise InputError(phrase(wrong if text else unset, name=self.secret_env))


class ShippedBytes(Table):
    address: int = Field(ge=0)
    hex: str = ""
    text: str = ""
    serial_bytes: int = Field(default=0, ge=0, le=64)
    """The unit's serial number in ASCII, filled up to this length with zero bytes."""

    @model_validator(mode="after")
    def _has_one_content(self) -> Self:
        if [bool(self.hex.strip()), bool(self.text), bool(self.serial_bytes)].count(True) != 1:
            raise ValueError("give one of `hex`, `text` and `serial_bytes`.")
        if not (self.text.isascii() and self.text.isprintable()):
            raise ValueError("`text` takes only ASCII. Write other bytes as `hex`.")
        try:
            bytes.fromhex(self.hex)
        except ValueError:
            raise ValueError('write `hex` as pairs of hexadecimal digits, such as "01 A0".') from None
        return self

    @property
    def span(self) -> range:
        return range(self.address, self.address + len(self.data("")))

    def data(self, serial: str) -> bytes:
        if not self.serial_bytes:
            return self.text.encode() or bytes.fromhex(self.hex)
        if not serial.isascii() or len(serial) > self.serial_bytes:
            raise InputError(
                phrase(
                    "The serial number {serial} does not fit the product's {count} bytes of ASCII. "
                    "Check the label.",
                    serial=serial,
                    count=self.serial_bytes,
                )
            )
        return serial.encode().ljust(self.serial_bytes, b"\0")


class Ship(Table):
    """What is left out stays as the module's maker ships it."""

    baud: int | None = None
    checksum: bool | None = None
    keys: list[ShippedKey] = Field(default_factory=list)
    eeprom: list[ShippedBytes] = Field(default_factory=list)

    @field_validator("keys", mode="before")
    @classmethod
    def _are_tables(cls, keys: object) -> object:
        # The usual message would quote the value.
        if not (isinstance(keys, list) and all(isinstance(each, dict | ShippedKey) for each in keys)):
            raise ValueError('write them as [{ slot = 3, kind = "A", secret_env = "DOOR_KEY" }].')
        return keys

    @field_validator("eeprom")
    @classmethod
    def _lie_apart(cls, entries: list[ShippedBytes]) -> list[ShippedBytes]:
        spans = sorted((each.span for each in entries), key=lambda span: span.start)
        if sum(map(len, spans)) > MOST_EEPROM_BYTES:
            raise ValueError(f"a product ships with at most {MOST_EEPROM_BYTES} bytes. Write fewer.")
        for span, following in pairwise(spans):
            if following.start < span.stop:
                raise ValueError(f"two entries both write the address 0x{following.start:04X}. Move one.")
        return entries


class Product(Table):
    format: Literal[1] = 1
    part_number: Label
    revision: Label
    module: str
    testplans: str = ""
    """A folder of plans and limits, relative to the product file."""
    plan: Label = "end-of-line"
    """The plan that a run takes unless it names another."""
    ship: Ship = Field(default_factory=Ship)


@dataclass(frozen=True)
class ProductFile:
    path: Path
    product: Product
    sha256: str

    @property
    def testplans(self) -> Path | None:
        return self.path.parent / self.product.testplans if self.product.testplans else None


@dataclass(frozen=True)
class Configuration:
    """A product's shipping state, made out for one unit."""

    baud: int
    checksum: bool
    differs_from_module: bool
    """Whether the product ships otherwise than the bare module does."""
    keys: dict[tuple[int, Literal["A", "B"]], bytes] = field(default_factory=dict, repr=False)
    """By slot and kind."""
    eeprom: dict[int, bytes] = field(default_factory=dict)
    """By the first address."""

    @property
    def link(self) -> tuple[int, bool]:
        return self.baud, self.checksum


def load_product(path: Path) -> ProductFile:
    text = read_text(path)
    found = ProductFile(
        path.absolute(), parse_toml(text, Product, path), hashlib.sha256(text.encode()).hexdigest()
    )
    if found.testplans and not (found.testplans / "limits").is_dir():
        raise InputError(
            f"{path}: `testplans` names {found.testplans}, which is no folder of plans with `limits` in it. "
            "Give its path relative to the product file."
        )
    return found
