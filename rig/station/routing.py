"""Which slot a scan is for, and whether the operator must confirm it. No I/O, and no page decides this.

The switches decide where they can. A person's choice settles only what they leave open, and whatever is
still in doubt is asked before the unit gets power.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rig.station.rules import Refused
from rig.station.slot import StationSlot
from rig.station.ticket import Ticket
from rig.text import phrase

REMEMBERED_S = 30.0
"""For so long a choice holds, and a scan waits for its unit without having to ask which one came."""
_SLOT_LABEL = re.compile(r"(?:\]\w\w)?SLOT[-_ ]?0?([0-9])", re.IGNORECASE)
_BUSY = "A test was still running. Wait for its verdict, and scan again."
_EXPECTED = "Slot {slot} is waiting for this unit. Put it there, or tap Cancel there and scan it again."


class ScannedTwice(Refused):
    pass


@dataclass(frozen=True)
class PageInput:
    """A scan or a tap on one page. Loading the page gives it a new name, and it numbers its inputs."""

    page: str
    number: int
    seen_at_s: float
    """The station's clock in the newest screen that the page had then."""


@dataclass(frozen=True)
class _Choice:
    slot: StationSlot
    made_by: PageInput
    at_s: float
    arrivals: int


def slot_label(scanned: str) -> int | None:
    """The number on a label such as SLOT2."""
    found = _SLOT_LABEL.fullmatch(unicodedata.normalize("NFKC", scanned[:32]).strip(" \t\r\n\x02\x03"))
    return int(found[1]) if found else None


class Router:
    """Use it under the station's lock."""

    def __init__(
        self,
        slots: dict[int, StationSlot],
        blocked: Callable[[StationSlot, str], bool],
        clock: Callable[[], float],
        *,
        guarded: bool,
    ) -> None:
        """`blocked` says whether a slot would turn a serial number away; `guarded` is require_unit_change."""
        self._slots, self._blocked, self._clock, self._guarded = slots.values(), blocked, clock, guarded
        self._choice: _Choice | None = None
        self._untested: dict[str, float] = {}
        """When each unit was last scanned in vain. The operator may not have noticed, and seat it."""

    def choose(self, slot: StationSlot, made_by: PageInput) -> None:
        self._choice = _Choice(slot, made_by, self._clock(), self._arrivals())

    def chosen(self, page: str) -> StationSlot | None:
        """A choice ends when any unit is seated: that may be the one that is scanned next."""
        choice = self._choice
        if not choice or choice.made_by.page != page or choice.arrivals != self._arrivals():
            return None
        return choice.slot if self._clock() - choice.at_s <= REMEMBERED_S else None

    def use_choice(self, scan: PageInput) -> StationSlot | None:
        """A choice is for the very next input of its page, even if that one was lost on the way."""
        choice, slot = self._choice, self.chosen(scan.page)
        if not choice or choice.made_by.page != scan.page:
            return None
        self._choice = None
        return slot if scan.number == choice.made_by.number + 1 else None

    def next_slot(self, serial: str = "") -> StationSlot | None:
        """Where a scan goes that names no slot. None if all are busy, or if several hold a new unit."""
        if new := self.holding_new():
            return new[0] if len(new) == 1 else None

        def rank(slot: StationSlot) -> tuple[bool, bool, bool, bool, float]:
            socket, blocked = slot.socket, self._blocked(slot, serial)
            was_here = bool(serial) and socket.last_tested == serial
            may_be_here = was_here and socket.occupied
            return not may_be_here, blocked, socket.occupied, not was_here, slot.free_since

        return min(self._free(), key=rank, default=None)

    def holding_new(self) -> list[StationSlot]:
        return [slot for slot in self._free() if slot.socket.holds_new]

    def check_not_running(self, serial: str) -> None:
        for slot in self._slots:
            if slot.ticket and slot.ticket.unit.serial == serial:
                if not (slot.ticket.began or slot.socket.occupied) and self.holding_new():
                    raise Refused(phrase(_EXPECTED, slot=slot.number))
                raise ScannedTwice("This unit is being tested already. Scan each unit once.")

    def slot_for(self, serial: str, chosen: StationSlot | None, *, by_script: bool) -> StationSlot:
        """Raises Refused. A script names its slot with the scan, so that cannot be out of date."""
        if (chosen and chosen.ticket) or not self._free():
            raise Refused(_BUSY)
        still_in = next((slot for slot in self._free() if slot.socket.known == serial), None)
        if not chosen:
            if slot := still_in or self.next_slot(serial):
                return slot
            raise Refused("Several slots hold a new unit. Choose this unit's slot, and scan again.")
        new = self.holding_new()
        if new and not (by_script or chosen is still_in or chosen.socket.may_hold_any):
            raise Refused(
                phrase(
                    "The new unit is in slot {other}, not in slot {chosen}. Scan it again.",
                    other=", ".join(str(slot.number) for slot in new),
                    chosen=chosen.number,
                )
            )
        return chosen

    def check_socket(self, serial: str, slot: StationSlot) -> None:
        """Refuse what the switches have seen to be untrue."""
        if not self._guarded:
            return
        if slot.socket.known not in ("", serial):
            raise Refused("The unit tested last is still in the socket. Change the unit, and scan again.")
        if any(other.socket.known == serial for other in self._others(slot)):
            raise Refused("The unit with this serial number is still in another slot. Check the label.")

    def hand_over(self, ticket: Ticket, slot: StationSlot, page: PageInput | None, *, chosen: bool) -> None:
        serial, socket = ticket.unit.serial, slot.socket
        ticket.guarded, ticket.scanned_at_s = self._guarded, self._clock()
        if len(self._slots) == 1 and ticket.by_script:
            ticket.in_doubt = socket.serial not in ("", serial)
        elif socket.known != serial:
            unseen = socket.may_hold_any and not socket.holds_new
            claimed = bool(socket.claims - {serial}) and not ticket.by_script
            changed_since = page is not None and socket.changed_at_s > page.seen_at_s
            elsewhere = not chosen and any(map(_may_hold_any, self._others(slot)))
            ticket.in_doubt = unseen or claimed or changed_since or elsewhere
        self._untested.pop(serial, None)
        for each in self._slots:
            each.forget(serial)
            if not ticket.in_doubt and socket.occupied:
                each.socket.claims.discard(serial)
        slot.take(ticket)
        self._review()

    def note_untested(self, serial: str) -> None:
        """The unit may be in any socket that holds a new one, and must not be taken for the next scanned."""
        tickets = filter(None, (slot.ticket for slot in self._slots))
        ticket = next((each for each in tickets if each.unit.serial == serial), None)
        if not ticket:
            self._untested[serial] = self._clock()
        if not (ticket and ticket.began):
            for slot in self.holding_new():
                slot.socket.claims.add(serial)

    def saw(self, slot: StationSlot, level: bool, now_s: float) -> bool:
        """Take in a look at a switch, and say whether it changed anything."""
        self._review()
        arrivals = slot.socket.arrivals
        changed = slot.socket.see(level, now_s)
        self._untested = {
            serial: at_s for serial, at_s in self._untested.items() if now_s - at_s <= REMEMBERED_S
        }
        if slot.socket.arrivals != arrivals:
            slot.socket.claims.update(self._untested)
        if changed:
            self._review()
        return changed

    def _review(self) -> None:
        """A scan that waits at an empty socket cannot tell its unit from another, if there is another."""
        waiting = []
        for slot in self._slots:
            if (ticket := slot.ticket) and slot.socket.has_switch and not ticket.began:
                ticket.found_empty |= not slot.socket.occupied
                if ticket.found_empty and not slot.socket.steady:
                    waiting.append((slot, ticket))
                if not slot.socket.occupied or (ticket.in_doubt and not ticket.confirmed):
                    self.note_untested(ticket.unit.serial)
        for slot, ticket in waiting:
            if ticket.by_script:
                ticket.in_doubt |= any(other.socket.steady for other in self.holding_new())
            else:
                forgotten = self._clock() - ticket.scanned_at_s > REMEMBERED_S
                ticket.in_doubt |= (
                    forgotten or len(waiting) > 1 or any(map(_may_hold_any, self._others(slot)))
                )

    def _free(self) -> list[StationSlot]:
        return [slot for slot in self._slots if not slot.ticket]

    def _others(self, slot: StationSlot) -> Iterator[StationSlot]:
        return (other for other in self._slots if other is not slot)

    def _arrivals(self) -> int:
        return sum(slot.socket.arrivals for slot in self._slots)


def _may_hold_any(slot: StationSlot) -> bool:
    ticket = slot.ticket
    settled = ticket and (ticket.began or ticket.confirmed or not (ticket.in_doubt or ticket.aborted))
    return slot.socket.may_hold_any and not settled
