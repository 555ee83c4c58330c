"""The fixture file's tables for instruments and the stage."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from rig.files import Table

_SOCKET = re.compile(r"TCPIP\d*::[^:\s]+::(?P<port>\d{1,5})::SOCKET", re.IGNORECASE)
_OTHER_VISA = re.compile(
    r"(TCPIP\d*::[^:\s]+(::[^:\s]+)?|(USB|GPIB)\d*(::[^:\s]+)+|ASRL\S+)::INSTR", re.IGNORECASE
)


def _filled_in(text: str) -> str:
    if "FILL-IN" in text.upper() or not text.strip():
        raise ValueError("this is still a placeholder. Replace it with the address of your own device.")
    return text


class InstrumentConfig(Table):
    kind: Literal["supply", "meter"]
    address: str = Field(max_length=256)
    """A VISA resource name, or the path of a Korad's serial device."""
    calibration_due: date | None = None
    dialect: str = ""
    """A supply's own dialect file, relative to the fixture file. Without it, *IDN? chooses a built-in one."""
    timeout_s: float = Field(default=1.5, ge=0.05, le=30)
    settle_s: float | None = Field(default=None, ge=0, le=30)
    """Lengthens the dialect's settling time; a shorter value has no effect."""

    @field_validator("address")
    @classmethod
    def _usable(cls, address: str) -> str:
        socket = _SOCKET.fullmatch(_filled_in(address))
        if socket and not 0 < int(socket["port"]) < 65536:
            raise ValueError(
                f"there is no TCP port {socket['port']}. Most instruments use 5025, a Rigol 5555."
            )
        if address.startswith("/dev/usbtmc"):
            raise ValueError(
                "a path is taken for a Korad's serial device. Write USB0::vendor::product::serial::INSTR, "
                "or use the instrument's LAN port."
            )
        if not (socket or _OTHER_VISA.fullmatch(address) or address.startswith("/")):
            raise ValueError(
                f"{address!r} is not an instrument's address. Write TCPIP0::host::port::SOCKET, "
                "another VISA name that ends in ::INSTR, or the full path of a Korad's serial device."
            )
        return address

    @model_validator(mode="after")
    def _supplies_only(self) -> Self:
        if self.kind == "meter" and (self.dialect or self.on_serial_port):
            raise ValueError("a meter needs a VISA address and takes no `dialect`.")
        return self

    @property
    def on_serial_port(self) -> bool:
        return self.address.startswith("/")

    def located(self, folder: Path) -> Self:
        """This table with its dialect file found from the fixture file's folder, and checked."""
        if not self.dialect:
            return self
        from rig.bench.instruments.dialect import load_dialect

        path = (folder / self.dialect).absolute()
        load_dialect(path)
        return self.model_copy(update={"dialect": str(path)})


class _Gaps(Table):
    """The gaps between card and antenna that plans call by name."""

    near_mm: float = Field(default=20.0, ge=0)
    """Every good unit reads and writes the card here."""
    away_mm: float = Field(default=100.0, le=1000)
    """No unit sees the card here."""
    far_mm: float = Field(default=120.0, le=1000)
    """The end of the travel, where a reference reader sees the card."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.near_mm < self.away_mm <= self.far_mm:
            raise ValueError("`near_mm` must be less than `away_mm`, and `away_mm` at most `far_mm`.")
        return self


class StageConfig(_Gaps):
    """A GRBL axis. The gap is ``offset_mm + sign * X``, with X in machine coordinates."""

    port: Annotated[str, AfterValidator(_filled_in)]
    offset_mm: float
    sign: Literal[1, -1] = 1
    speed_mm_s: float = Field(default=50.0, ge=0.1, le=1000)
    uncertainty_mm: float = Field(default=0.5, gt=0)
    min_mm: float = Field(default=0.0, ge=0)
    """The card is never taken closer than this."""
    baud: int = Field(default=115200, gt=0)

    @model_validator(mode="after")
    def _inside_machine_space(self) -> Self:
        if self.min_mm > self.near_mm:
            raise ValueError("`min_mm` must be at most `near_mm`.")
        for gap_mm in (self.min_mm, self.far_mm):
            if self.x_mm(gap_mm) > 0:
                raise ValueError(
                    f"a gap of {gap_mm:g} mm would be at X = {self.x_mm(gap_mm):g}, but GRBL's machine "
                    "coordinates end at 0. Check `offset_mm`, `sign`, `min_mm` and `far_mm`."
                )
        return self

    def x_mm(self, gap_mm: float) -> float:
        return (gap_mm - self.offset_mm) * self.sign

    def gap_mm(self, x_mm: float) -> float:
        return self.offset_mm + self.sign * x_mm


class SpacerConfig(_Gaps):
    """A fixture with no stage, where the operator puts the card on spacers."""

    heights_mm: list[Annotated[float, Field(ge=0, le=1000)]] = Field(default=[], max_length=100)
    """The spacers at hand. Empty: the operator can make any gap that is asked for."""
    uncertainty_mm: float = Field(default=1.0, gt=0)
