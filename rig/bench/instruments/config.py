"""The fixture file's table for an instrument."""

import os
import re
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from rig.files import Table

AMMETERS = ("supply", "meter")
SCPI = "scpi"

_AMMETER_KEYS = ("accuracy_confirmed", "dialect", "settle_s")
_EXTRA_KEYS = ("options", "safe", "error_query", "baud", "together", "time_limit_s")
_SOCKET = re.compile(r"TCPIP\d*::[^:\s]+::(?P<port>\d{1,5})::SOCKET", re.IGNORECASE)
_OTHER_VISA = re.compile(
    r"(TCPIP\d*::[^:\s]+(::[^:\s]+)?|(USB|GPIB)\d*(::[^:\s]+)+|ASRL\S+)::INSTR", re.IGNORECASE
)


def filled_in(text: str) -> str:
    if "FILL-IN" in text.upper() or not text.strip():
        raise ValueError("this is still a placeholder. Replace it with the address of your own device.")
    return text


def is_command(text: object) -> bool:
    """A line break in a serial number or an operator's answer must not begin a second command."""
    return isinstance(text, str) and text.isascii() and text.isprintable() and bool(text.strip())


class Confirmation(Table):
    """Somebody has compared the station's figures for this model with the maker's."""

    model: str = Field(min_length=3, max_length=40)
    source: str = Field(min_length=1, max_length=200)

    @field_validator("model", "source")
    @classmethod
    def _filled_in(cls, text: str) -> str:
        if "FILL-IN" in text.upper() or not (text.strip() and text.isprintable()):
            raise ValueError("name the instrument's model, and in one line the document that you compared.")
        return text.strip()

    def holds_for(self, identity: str) -> bool:
        """Another model at the same address has other figures. A Korad's identity has no fields."""
        model, given = self.model.upper(), model_in(identity).upper()
        return model == given if "," in identity else model in given


def model_in(identity: str) -> str:
    return identity.split(",")[1].strip() if "," in identity else identity.partition("SN:")[0].strip()


class InstrumentConfig(Table):
    kind: str = Field(min_length=1, max_length=40)
    address: str = Field(max_length=256)
    """A VISA resource name, or the path of a serial device. A plug-in's kind may take any text."""
    calibration_due: date | None = None
    accuracy_confirmed: Confirmation | None = None
    dialect: str = ""
    """A supply's own dialect file, relative to the fixture file. Without it, *IDN? chooses a built-in one."""
    timeout_s: float = Field(default=1.5, ge=0.05, le=30)
    settle_s: float | None = Field(default=None, ge=0, le=30)
    """Lengthens the dialect's settling time; a shorter value has no effect."""
    options: dict[str, Any] = Field(default_factory=dict)
    """For the `open` of a plug-in's class."""
    safe: list[str] | None = Field(default=None, max_length=50)
    """The commands that make a SCPI instrument safe."""
    error_query: str = Field(default="", max_length=100)
    baud: int | None = Field(default=None, ge=300, le=4_000_000)
    together: bool = False
    """Slots use it at the same time, and do not take turns."""
    time_limit_s: float = Field(default=10.0, ge=0.05, le=30)
    """For each of open, identify, make safe and close."""

    @field_validator("address")
    @classmethod
    def _usable(cls, address: str, info: ValidationInfo) -> str:
        if not filled_in(address).isprintable():
            raise ValueError("it holds a control character. Type it again.")
        if info.data.get("kind") not in (*AMMETERS, SCPI):
            return address
        socket = _SOCKET.fullmatch(address)
        if socket and not 0 < int(socket["port"]) < 65536:
            raise ValueError(
                f"there is no TCP port {socket['port']}. Most instruments use 5025, a Rigol 5555."
            )
        if address.startswith("/dev/usbtmc"):
            raise ValueError(
                "a path is taken for a serial device. Write USB0::vendor::product::serial::INSTR, "
                "or use the instrument's LAN port."
            )
        if not (socket or _OTHER_VISA.fullmatch(address) or address.startswith("/")):
            raise ValueError(
                f"{address!r} is not an instrument's address. Write TCPIP0::host::port::SOCKET, "
                "another VISA name that ends in ::INSTR, or the full path of a serial device."
            )
        return address

    @model_validator(mode="after")
    def _supplies_only(self) -> Self:
        if self.kind == "meter" and (self.dialect or self.on_serial_port):
            raise ValueError("a meter needs a VISA address and takes no `dialect`.")
        return self

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        unsuited = [
            *(_AMMETER_KEYS if self.is_extra else _EXTRA_KEYS),
            "options" if self.kind == SCPI else "safe",
        ]
        for key in unsuited:
            default = type(self).model_fields[key].get_default(call_default_factory=True, validated_data={})
            if getattr(self, key) != default:
                raise ValueError(f"the kind {self.kind!r} takes no `{key}`. Remove it, or correct `kind`.")
        if self.kind == SCPI and self.safe is None:
            raise ValueError(
                'give the commands that make it safe, such as `safe = ["OUTP OFF"]`, '
                "or `safe = []` if it only measures."
            )
        if self.baud and not self.on_serial_port:
            raise ValueError("`baud` goes only with the path of a serial device as `address`. Remove it.")
        return self

    @field_validator("safe")
    @classmethod
    def _are_commands(cls, commands: list[str] | None) -> list[str] | None:
        for command in commands or ():
            if not is_command(command) or "?" in command:
                raise ValueError(f"{command[:60]!r} must be one line of ASCII, and no query.")
        return commands

    @field_validator("error_query")
    @classmethod
    def _is_a_query(cls, query: str) -> str:
        if query and not (is_command(query) and "?" in query):
            raise ValueError('write the query for the next error, which is usually "SYST:ERR?".')
        return query

    @property
    def is_extra(self) -> bool:
        """Only a station's own plans use it."""
        return self.kind not in AMMETERS

    @property
    def open_arguments(self) -> dict[str, Any]:
        return {"safe": self.safe} if self.kind == SCPI else self.options

    @property
    def place(self) -> str:
        """The address, in one spelling."""
        return os.path.realpath(self.address) if self.on_serial_port else self.address.lower()

    @property
    def on_serial_port(self) -> bool:
        return self.address.startswith("/")

    @property
    def on_usb(self) -> bool:
        return self.address.upper().startswith("USB")

    def located(self, folder: Path) -> Self:
        """This table with its dialect file found from the fixture file's folder, and checked."""
        if not self.dialect:
            return self
        from rig.bench.instruments.dialect import load_dialect

        path = (folder / self.dialect).absolute()
        load_dialect(path)
        return self.model_copy(update={"dialect": str(path)})
