"""What a plan can ask a person, and how a typed answer is read."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from rig.errors import InputError
from rig.text import is_one_line, phrase

Wants = Literal["yes or no", "number", "text", "choice"]
Reply = bool | str | None
"""Yes or no, or what was typed or chosen. False declines any question, and None says that nobody is there."""

MAX_TEXT = 200
_MAX_NUMBER = 20
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)")
_COMMA_IN_DOUBT = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
# A scanner may frame its line in STX and ETX.
_ENDS = " \t\r\n\x02\x03\u00a0\u200b\u3000\ufeff"
# What a Chinese input method types. NFKC would also make digits of ² and ①.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20, 0x3002: 0x2E, 0x2212: 0x2D}


@dataclass(frozen=True)
class Question:
    text: str
    wants: Wants = "yes or no"
    _: KW_ONLY
    picture: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    typical: str | None = None
    """What a person would type for a good unit. It is used only on virtual time, where nobody is asked."""

    def read(self, typed: str) -> float | str:
        """The value of an answer. InputError says what to type instead."""
        typed = typed.strip(_ENDS)
        match self.wants:
            case "number":
                return _number(typed, self.unit)
            case "text":
                return _text(typed)
            case "choice":
                return _choice(typed, self.choices)
        raise InputError("Answer yes or no.")


def plain(typed: str) -> str:
    """With full-width forms as ASCII, and nothing invisible at the ends."""
    return typed.translate(_NARROW).strip(_ENDS)


def _number(typed: str, unit: str) -> float:
    digits = plain(typed).removesuffix(plain(unit)).rstrip()
    if len(digits) > _MAX_NUMBER or not _NUMBER.fullmatch(digits):
        raise InputError("This is not a number. Type one such as 12.5.")
    if _COMMA_IN_DOUBT.fullmatch(digits):
        raise InputError(
            phrase(
                "This could be {whole} or {decimal}. Type one of the two.",
                whole=digits.replace(",", ""),
                decimal=digits.replace(",", "."),
            )
        )
    return float(digits.replace(",", "."))


def _text(typed: str) -> str:
    if not typed:
        raise InputError("Type or scan the answer.")
    if len(typed) > MAX_TEXT or not is_one_line(typed):
        raise InputError(
            phrase("An answer may have up to {count} printable characters. Give it again.", count=MAX_TEXT)
        )
    return typed


def _choice(typed: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if plain(choice).casefold() == plain(typed).casefold():
            return choice
    raise InputError("This is none of the choices. Choose one of them.")
