"""``[serial]``: what this product's serial numbers look like, and what this site's scanners send."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from rig.files import Table

MAX_SERIAL_LENGTH = 64


class SerialSettings(Table):
    pattern: str = Field(default="", max_length=200)
    """A regular expression that the whole serial number must match."""
    upper_case: bool = False
    """Serial numbers have no small letters, so a scan made with Caps Lock on can be corrected."""
    width: int = Field(default=0, ge=0, le=MAX_SERIAL_LENGTH)
    """The length of a serial number of digits alone. Shorter ones in a packing list are padded with zeros."""
    s_prefix: bool = False
    """Labels put the data identifier S before the serial number, and it is no part of it."""
    gs_stand_ins: list[str] = Field(default_factory=list, max_length=8)
    """What the scanner types in place of the separator GS, such as "]" or "029"."""

    def matches(self, serial: str) -> bool:
        """Without a pattern, anything does."""
        return not self.pattern or re.fullmatch(self.pattern, serial, re.ASCII) is not None

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern, re.ASCII)
        except (re.error, OverflowError, ValueError) as error:
            raise ValueError(
                f"this is no regular expression ({error}). Write one in single quotes, such as 'SN\\d{{6}}'."
            ) from None
        return pattern

    @model_validator(mode="after")
    def _stand_ins_are_unambiguous(self) -> Self:
        if not all(1 <= len(text) <= 8 for text in self.gs_stand_ins):
            raise ValueError('each of gs_stand_ins must have 1 to 8 characters, such as "]" or "029".')
        if not self.pattern and any(text.isalnum() for text in self.gs_stand_ins):
            raise ValueError(
                "a stand-in of letters or digits can also be part of a serial number. Set a pattern."
            )
        return self
