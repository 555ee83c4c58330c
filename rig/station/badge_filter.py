"""Keeps a badge that was scanned into the wrong field off the screen and out of the records."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence

from rig.control.people import SHORTEST_CODE, BadgeRefused, owner_of
from rig.settings.people import Person
from rig.text import phrase

FREE_LOOKS = 20
_WAIT_S = 60
_REMEMBERED_S = 15 * 60
_CLEARED_KEPT = 200


class MisplacedBadge(BadgeRefused):
    def __init__(self) -> None:
        super().__init__("This is a badge, and none was asked for. It was not entered.")


class BadgeFilter:
    """It tells a badge from other text, which could serve to guess codes. So it is slowed, as guesses are.

    Each test that runs to its end pays for one look, so a line that is testing is never slowed.
    """

    def __init__(self, people: Sequence[Person], clock: Callable[[], float]) -> None:
        self._people = people
        self._clock = clock
        self._looks_s: list[float] = []
        self._cleared: deque[str] = deque(maxlen=_CLEARED_KEPT)
        self._turn = threading.Lock()

    def check(self, *texts: str) -> None:
        """The texts of one request. Raises BadgeRefused for a badge, and for any new text during a wait."""
        with self._turn:
            new = [text for text in texts if len(text) >= SHORTEST_CODE and text not in self._cleared]
            if not (new and self._people):
                return
            now_s = self._clock()
            self._looks_s = [at_s for at_s in self._looks_s if now_s - at_s < _REMEMBERED_S]
            if len(self._looks_s) >= FREE_LOOKS and (wait_s := self._looks_s[-1] + _WAIT_S - now_s) > 0:
                said = "Too many unknown codes were entered. Wait {seconds} s, and try again."
                raise BadgeRefused(phrase(said, seconds=math.ceil(wait_s)))
            self._looks_s.append(now_s)
        # Outside the turn, so that `forgive` never waits for a hash.
        self.check_once(*new)
        with self._turn:
            self._cleared.extend(new)

    def check_once(self, *texts: str) -> None:
        """Never slowed, so only where other text cannot be tried again, as when it answers a prompt."""
        if any(owner_of(text, self._people) for text in texts):
            raise MisplacedBadge

    def forgive(self) -> None:
        with self._turn:
            del self._looks_s[:1]
