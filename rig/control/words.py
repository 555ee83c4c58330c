"""Checks the few words that a person signs a document with."""

from rig.errors import InputError
from rig.text import is_one_line, phrase

LONGEST_NAME = 100
_LONGEST_REASON = 400


def tidied(what: str, text: str, longest: int, *, needed: bool = True) -> str:
    """One line, with single spaces. `what` names the field or the option in a refusal."""
    line = " ".join(text.split())
    if needed and not any(map(str.isalnum, line)):
        raise InputError(phrase("{what} is missing. Fill it in.", what=what))
    if len(line) > longest or not is_one_line(line):
        raise InputError(
            phrase(
                "{what} may have up to {count} printable characters. Shorten it.", what=what, count=longest
            )
        )
    return line


def who_and_why(by: str, reason: str) -> dict[str, str]:
    """As fields of a document."""
    return {
        "by": tidied("The name", by, LONGEST_NAME),
        "reason": tidied("The reason", reason, _LONGEST_REASON),
    }
