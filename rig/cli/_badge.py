"""Reads a badge's code without showing it. It is never an argument, which the shell's history would keep."""

import getpass
import sys

from rig.control.people import LONGEST_CODE
from rig.errors import InputError


def scanned_badge(question: str) -> str:
    """From the terminal, or else one line of standard input."""
    try:
        code = (
            getpass.getpass(f"{question}: ") if sys.stdin.isatty() else sys.stdin.readline(2 * LONGEST_CODE)
        )
    except (EOFError, UnicodeError):
        code = ""
    if not code.strip():
        raise InputError(
            f"No badge was scanned. {question} at the prompt, or give its code on standard input."
        )
    return code
