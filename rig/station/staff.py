"""Who is at the station: a typed name or, where the settings list people, the owner of a badge."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from rig.control.people import BadgeRefused, Badges
from rig.errors import InputError
from rig.settings import Settings
from rig.station.badge_filter import BadgeFilter
from rig.station.names import checked_name
from rig.station.rules import Refused, shift_start

NOBODY = "Nobody is signed in. Scan your badge."


class Staff:
    """Looking at a badge takes tens of milliseconds, so never do it under the station's lock."""

    def __init__(
        self,
        settings: Settings,
        results: Path,
        operator: str,
        clock: Callable[[], float],
        now: Callable[[], datetime] = datetime.now,
    ) -> None:
        self._badges = Badges(settings.people, results)
        self.listed = self._badges.listed
        if self.listed and operator.strip():
            raise InputError("The settings list people, who sign in by badge. Leave out --operator.")
        self._shifts, self._now = settings.line.shifts, now
        self._signed_in = checked_name(operator), self._shift()
        # Two filters, so that no amount of searching or typing can hold up the testing.
        self.scans = BadgeFilter(settings.people, clock)
        self.texts = BadgeFilter(settings.people, clock)

    @property
    def operator(self) -> str:
        """A badge signs in until the shift ends. A typed name stays."""
        name, shift = self._signed_in
        return "" if self.listed and shift != self._shift() else name

    @property
    def absent(self) -> bool:
        """Somebody must sign in before a unit is tested."""
        return self.listed and not self.operator

    def sign_in(self, given: str) -> None:
        self._signed_in = self.name_of(given), self._shift()

    def sign_out(self) -> None:
        self._signed_in = "", self._shift()

    def name_of(self, given: str, *, supervisor: bool = False) -> str:
        """`given` is a badge's code where people are listed, and else a name, which may be empty."""
        if not self.listed:
            return checked_name(given)
        if not given.strip():
            raise BadgeRefused("Scan a supervisor's badge." if supervisor else "Scan your badge.")
        return (self._badges.supervisor if supervisor else self._badges.identify)(given).name

    def tester(self, badge: str | None = None) -> str:
        """The name for a run: that of the badge which a script has sent, or else the operator's."""
        if badge is not None:
            if not self.listed:
                raise InputError("The settings list no people, so no badge is known. Leave out `badge`.")
            return self.name_of(badge)
        if not (name := self.operator) and self.listed:
            raise Refused(NOBODY)
        return name

    def _shift(self) -> datetime:
        return shift_start(self._shifts, self._now())
