"""The keys of a run that are no test card's, and their removal from all that the run writes down."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import pytest

from rig.bench.cards import KEY_A, KEY_B

HIDDEN = "[secret]"
_PUBLIC = {KEY_A, KEY_B, bytes.fromhex("FFFFFFFFFFFE")}
"""The test cards' keys, and the wrong one that the plans try."""
_FEWEST_BYTES, _FEWEST_LETTERS = 3, 8
"""A damaged reply or a shortened message may show a part of a key. A smaller part could be anything."""


class Secrets:
    def __init__(self) -> None:
        self._keys: set[bytes] = set()

    def __bool__(self) -> bool:
        return bool(self._keys)

    def add(self, key: bytes, *, even_if_public: bool = False) -> None:
        """Six equal bytes, as in the transport key, are never a secret."""
        if len(set(key)) > 1 and (even_if_public or key not in _PUBLIC):
            self._keys.add(key)

    def within(self, data: bytes) -> bool:
        """Whether these bytes hold a whole key, as it is or in any of its spellings."""
        return any(form in data for key in self._keys for form in _whole(key))

    def hide(self, value: Any) -> Any:
        """A text, or nested dicts, lists and tuples of them. What holds no key is returned as it is."""
        if isinstance(value, str):
            text = value
            for key in self._keys:
                text = _pattern(key).sub(HIDDEN, text)
            return value if text == value else text
        if isinstance(value, dict):
            return {self.hide(name): self.hide(part) for name, part in value.items()}
        return type(value)(map(self.hide, value)) if type(value) in (list, tuple) else value


def hide_in_report(report: pytest.TestReport, secrets: Secrets) -> None:
    """In the traceback, the test's name and what it printed."""
    if not secrets:
        return
    if isinstance(report.longrepr, tuple):
        report.longrepr = secrets.hide(report.longrepr)
    elif (hidden := secrets.hide(report.longreprtext)) != report.longreprtext:
        report.longrepr = hidden
    report.nodeid, report.sections = secrets.hide(report.nodeid), secrets.hide(report.sections)


def _on_the_wire(key: bytes) -> set[bytes]:
    """The SUM-1356M puts a 00 behind each AA."""
    return {key, key.replace(b"\xaa", b"\xaa\0")}


def _spellings(data: bytes) -> Iterator[str]:
    pairs = [f"{byte:02x}" for byte in data]
    for between in ("", " ", ":", "-", ", ", ", 0x", ",0x", " 0x", "\\x"):
        yield between.join(pairs)
    yield ", ".join(map(str, data))
    yield repr(data)[2:-1]


@lru_cache(maxsize=4096)
def _whole(key: bytes) -> frozenset[bytes]:
    texts = {text for form in _on_the_wire(key) for text in _spellings(form)}
    return frozenset(
        {*_on_the_wire(key), *(case(text).encode() for text in texts for case in (str, str.upper))}
    )


@lru_cache(maxsize=4096)
def _pattern(key: bytes) -> re.Pattern[str]:
    texts = {key.decode("latin-1"), str(int.from_bytes(key)).zfill(_FEWEST_LETTERS)}
    for form in _on_the_wire(key):
        texts.update(_spellings(form))
        parts = (form[at:end] for at in range(len(form)) for end in range(at + _FEWEST_BYTES, len(form) + 1))
        spelt = (text for part in parts if len(set(part)) > 1 for text in _spellings(part))
        texts.update(text for text in spelt if len(text) >= _FEWEST_LETTERS)
    return re.compile("|".join(map(re.escape, sorted(texts, key=len, reverse=True))), re.IGNORECASE)
