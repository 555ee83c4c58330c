"""Tells who a badge belongs to. Codes are kept only as salted hashes, and wrong guesses are slowed."""

import hashlib
import hmac
import math
import secrets
import threading
import time
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError, RigError
from rig.files import read_text, write_atomically
from rig.settings.people import Person
from rig.text import phrase

SHORTEST_CODE = 6
LONGEST_CODE = 200
GUESSES_FILE = ".wrong-badges"
_FREE_GUESSES = 3
_LONGEST_WAIT_S = 60
_REMEMBERED_S = 15 * 60


class BadgeRefused(InputError):
    """Its message never holds the code."""


class Badges:
    """Any thread may use it. Wrong guesses are noted in the results folder, so a restart forgets none."""

    def __init__(
        self, people: Sequence[Person], results: Path, clock: Callable[[], float] = time.time
    ) -> None:
        self._people = people
        self._path = results.absolute() / GUESSES_FILE
        self._clock = clock
        self._wrong: list[float] = []
        self._turn = threading.Lock()

    @property
    def listed(self) -> bool:
        """Without a list, people type their names."""
        return bool(self._people)

    def identify(self, code: str) -> Person:
        """While a wait lasts no code is looked at, so that a right guess gains nothing."""
        with self._turn:
            if wait_s := self._wait_s():
                raise BadgeRefused(
                    phrase("Too many unknown badges. Wait {seconds} s, and scan again.", seconds=wait_s)
                )
            if person := owner_of(code, self._people):
                # Earlier guesses still count. Otherwise an operator could clear them with their own badge.
                return person
            self._wrong.append(self._clock())
            with suppress(OSError):
                write_atomically(self._path, " ".join(map(repr, self._wrong)).encode())
            raise BadgeRefused("This badge is not known. Scan your own badge.")

    def supervisor(self, code: str) -> Person:
        if not any(person.role == "supervisor" for person in self._people):
            raise BadgeRefused("The settings list no supervisor. Add one with `rig badge NAME --supervisor`.")
        person = self.identify(code)
        if person.role != "supervisor":
            raise BadgeRefused(phrase("{name} is no supervisor. Call the line leader.", name=person.name))
        return person

    def _wait_s(self) -> int:
        now = self._clock()
        with suppress(RigError, ValueError):
            # Joined with its own count, for a file that cannot be written.
            noted = Counter(map(float, read_text(self._path).split()))
            self._wrong = list((noted | Counter(self._wrong)).elements())
        # A clock that was set back must not lock everyone out.
        self._wrong = [at for at in self._wrong if 0 <= now - at < _REMEMBERED_S]
        beyond = len(self._wrong) - _FREE_GUESSES
        if beyond < 0:
            return 0
        return max(0, math.ceil(max(self._wrong) + min(2 << beyond, _LONGEST_WAIT_S) - now))


def owner_of(code: str, people: Sequence[Person]) -> Person | None:
    """It counts no wrong guess."""
    hashes = {salt: _hashed(code, salt) for salt in set(map(_salt, people))}
    return next((each for each in people if hmac.compare_digest(hashes[_salt(each)], each.badge)), None)


def new_badge(code: str, people: Sequence[Person]) -> str:
    """What the settings keep. One list shares one salt, so that a scan costs one hash however long it is."""
    if not SHORTEST_CODE <= len(_as_typed(code)) <= LONGEST_CODE:
        raise InputError(f"A badge's code has from {SHORTEST_CODE} to {LONGEST_CODE} characters.")
    return _hashed(code, _salt(people[0]) if people else secrets.token_hex(16))


def _salt(person: Person) -> str:
    return person.badge.split(":")[1]


def _hashed(code: str, salt: str) -> str:
    secret = _as_typed(code).encode(errors="replace")
    return (
        f"scrypt:{salt}:{hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=2**14, r=8, p=1, dklen=32).hex()}"
    )


def _as_typed(code: str) -> str:
    """A scanner is a keyboard: Caps Lock, a Chinese input method and its own control codes change a scan."""
    return "".join(filter(str.isprintable, unicodedata.normalize("NFKC", code))).strip().casefold()
