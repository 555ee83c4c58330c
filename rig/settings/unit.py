"""``[unit]``: the opt-ins, for tests that could change a unit or leave it unusable."""

from typing import Literal

from pydantic import field_validator

from rig.files import Table

OptIn = Literal["keys_expendable", "eeprom_expendable", "sleep", "hang_command"]


class UnitSettings(Table):
    keys_expendable: bool = False
    eeprom_expendable: bool = False
    sleep: bool = False
    hang_command: str = ""
    """A debug command that hangs the firmware: its code and data in hexadecimal, without the framing."""

    @field_validator("hang_command")
    @classmethod
    def _is_hex(cls, text: str) -> str:
        try:
            return bytes.fromhex(text).hex(" ").upper()
        except ValueError:
            raise ValueError(
                'write the command\'s code and data as hexadecimal bytes, such as "7E 01".'
            ) from None
