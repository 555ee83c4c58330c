"""A unit's life as one list of events, in words that a page can translate."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from rig.control.documents import Act, Repair
from rig.control.life import Life
from rig.lots.documents import Decision
from rig.store import Summary
from rig.text import phrase

Kind = Literal["run", "repair", "scrap", "retest", "hold", "lifted", "lot", "shipment", "return"]

_LOTS = {
    Decision.OPEN: "Lot {lot} from {supplier} is being inspected.",
    Decision.ACCEPTED: "Lot {lot} from {supplier} was accepted.",
    Decision.REJECTED: "Lot {lot} from {supplier} was rejected, which puts the unit on hold.",
    Decision.ABANDONED: "The inspection of lot {lot} from {supplier} was abandoned.",
}


@dataclass(frozen=True)
class Event:
    at: datetime
    kind: Kind
    text: str
    by: str = ""
    station: str = ""
    run: Summary | None = None

    def as_json(self) -> dict[str, Any]:
        said = {"at": self.at.isoformat(), "event": self.kind, "text": self.text}
        return {**said, "by": self.by, "station": self.station, "record": self.run.id if self.run else None}


def events_of(life: Life) -> list[Event]:
    """Oldest first. Runs keep the order of their chains, even where a clock was wrong."""
    runs = (
        Event(run.started_at, "run", f"{run.plan}: {run.verdict}", run.operator, run.station, run)
        for run in life.runs
    )
    others = sorted(_acts(life), key=lambda event: event.at)
    return list(heapq.merge(runs, others, key=lambda event: event.at))


def repair_in_words(action: str, part: str) -> str:
    return phrase("{action} ({part})", action=action, part=part) if part else action


def _acts(life: Life) -> Iterator[Event]:
    for each in life.lots:
        text = phrase(_LOTS[each.decision], lot=each.lot.id, supplier=each.lot.supplier)
        yield Event(each.decided_at, "lot", text, each.lot.by)
    yield from map(_repair, life.repairs)
    for retest in life.retests:
        yield _event(retest, "retest", "One more test was allowed.")
    for hold in life.holds:
        if hold.kind == "hold":
            text = phrase("Put on hold ({id}): {reason}", id=hold.id, reason=hold.reason)
            yield Event(hold.at, "hold", text, hold.by, hold.station)
        if lift := hold.lifted:
            yield _event(
                lift, "lifted", phrase("Hold lifted ({id}): {reason}", id=hold.id, reason=lift.reason)
            )
    for shipped in life.shipments:
        id = shipped.shipment.id
        yield _event(shipped.shipment, "shipment", phrase("Shipped in {id}.", id=id))
        if back := shipped.returned:
            yield _event(back, "return", phrase("Returned from {id}: {reason}", id=id, reason=back.reason))


def _repair(repair: Repair) -> Event:
    if repair.scrap:
        return _event(repair, "scrap", phrase("Scrapped ({id}): {cause}", id=repair.id, cause=repair.cause))
    done = repair_in_words(repair.action, repair.part)
    return _event(repair, "repair", phrase("Repaired: {done}. Cause: {cause}", done=done, cause=repair.cause))


def _event(act: Act, kind: Kind, text: str) -> Event:
    return Event(act.at, kind, text, act.by, act.station)
