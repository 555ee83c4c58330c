"""What a person scans, taps or types on the page. Unlike a script's requests, these can be slips."""

from collections import deque
from contextlib import suppress
from typing import Literal

from rig.control.people import BadgeRefused
from rig.errors import RigError
from rig.station.badge_filter import MisplacedBadge
from rig.station.names import checked_name, checked_work_order, checker, is_known_label, may_be_label
from rig.station.routing import PageInput, slot_label
from rig.station.rules import Refused
from rig.station.station import Station
from rig.station.ticket import NotTested
from rig.text import joined, phrase

Role = Literal["operator", "sign_out", "resume", "clock", "work_order"]

FRESH_S = 4.0
"""After so long with no answer, station.js tells the operator that scans start no test."""
_SCANS_KEPT = 32
_BADGE_FIRST = "Sign in before you scan a unit."


class PageInputs:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.scans_seen: deque[str] = deque(maxlen=_SCANS_KEPT)
        """A page that misses its last scan here reports it as lost."""

    def scan(self, text: str, input: PageInput, defect: str = "") -> None:
        """A unit's label, a slot's or a badge. The screen shows what came of it."""
        if not self._fresh(input):
            self._station.turn_away(text, "The scan reached the station too late. Scan again.")
        elif self._station.staff.absent:
            self._take_badge(text)
        elif asking := self._slot_awaiting_text():
            # The scan may be meant for that prompt, or for the next unit. Only a person can say which.
            said = phrase(
                "Slot {slot} is waiting for a text. Tap Answer there first, then scan again.", slot=asking
            )
            self._station.turn_away(text, said)
        elif (slot := slot_label(text)) is not None:
            self._station.choose(slot, input)
        elif self._is_no_badge(text):
            with suppress(RigError):
                self._station.scan(text, page=input, defect=defect)
        self.scans_seen.append(f"{input.page} {input.number}")

    def choose(self, slot: int, input: PageInput) -> None:
        if self._fresh(input):
            self._station.choose(slot, input)

    def target(self, page: str) -> tuple[int | None, bool]:
        """The slot that the page's next scan goes to, and whether a person chose it."""
        with self._station.lock:
            chosen = self._station.router.chosen(page)
            slot = chosen or self._station.router.next_slot()
        return slot.number if slot else None, bool(chosen)

    def name(self, given: str, role: Role, slot: int, *, sure: bool) -> None:
        """Of the operator, or of the person who resumes a slot or vouches for the clock."""
        station = self._station
        if role == "resume":
            station.resume(slot, checker(self.signer(given, sure=sure, supervisor=True)))
        elif role == "clock":
            station.confirm_clock(checker(self.signer(given, sure=sure)))
        elif role == "sign_out":
            station.staff.sign_out()
            station.changed()
        else:
            self._question_label(given, sure=sure)
            self._sign_in(given)

    def signer(self, given: str, *, sure: bool, supervisor: bool = False) -> str:
        """The name that goes with a typed name or, where people are listed, with a badge."""
        self._question_label(given, sure=sure)
        return self._station.staff.name_of(given, supervisor=supervisor)

    def work_order(self, text: str, *, sure: bool) -> None:
        """Empty text clears it."""
        self._station.staff.texts.check(text)
        station, text = self._station, checked_work_order(text)
        if is_known_label(text, station.job.settings, station.supervisor.store) and not sure:
            raise Refused("This looks like a unit's label. Tap Confirm if it is the work order.")
        station.set_work_order(text)

    def _question_label(self, given: str, *, sure: bool) -> None:
        station = self._station
        if station.staff.listed or sure:
            return
        if may_be_label(checked_name(given), station.job.settings, station.supervisor.store):
            raise Refused(
                "This looks like a unit's label. Type your name, or tap Confirm if it is your badge."
            )

    def _sign_in(self, given: str) -> None:
        station = self._station
        station.staff.sign_in(given)
        with station.lock:
            if station.refused and station.refused.reason.startswith(_BADGE_FIRST):
                station.refused = NotTested("", "You are signed in. Now scan the unit.")
            station.changed()

    def _take_badge(self, text: str) -> None:
        """While nobody is signed in, every scan is taken for a badge, and a wrong one counts as a guess."""
        try:
            self._sign_in(text)
        except BadgeRefused as error:
            self._station.turn_away(text, joined([_BADGE_FIRST, str(error)]))

    def _is_no_badge(self, text: str) -> bool:
        """If it is one, or cannot be looked at now, the screen says so."""
        try:
            self._station.staff.scans.check(text)
        except MisplacedBadge:
            self._station.turn_away("", "This is a badge. To change the operator, tap the name above.")
        except BadgeRefused as error:
            self._station.turn_away(text, str(error))
        else:
            return True
        return False

    def _slot_awaiting_text(self) -> int | None:
        for slot in self._station.slots.values():
            prompt = (ticket := slot.ticket) and ticket.prompt
            if prompt and prompt.form and prompt.form.wants == "text":
                return slot.number
        return None

    def _fresh(self, input: PageInput) -> bool:
        """A request can lie in a hung station's queue long after its page has given it up."""
        return 0 <= self._station.clock() - input.seen_at_s <= FRESH_S
