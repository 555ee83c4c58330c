"""The switching rules: which severity a supplier's history of one model calls for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from rig.lots.documents import Closing, Decision, Lot, Switch, source_key
from rig.lots.sampling import NORMAL_ACCEPTS, Severity, Standard
from rig.store import Archive

Event = tuple[Lot, Closing] | Switch

_LAXEST_FIRST = list(Severity)


@dataclass(frozen=True)
class Standing:
    severity: Severity = Severity.NORMAL
    why: str = "Inspection starts on normal."
    stopped: bool = False
    """No further lot may be opened until a person restarts inspection on tightened."""
    accepted: tuple[bool, ...] = ()
    """For each lot since the last change of severity, oldest first, whether it was accepted."""
    score: int = 0
    """ISO 2859-1's switching score."""
    standard: Standard = Standard.Z1_4
    """That of the newest lot."""

    @property
    def accepted_in_a_row(self) -> int:
        return (*reversed(self.accepted), False).index(False)

    @property
    def obstacle_to_reduced(self) -> str:
        """Empty once a person may consent to reduced inspection."""
        if self.severity != Severity.NORMAL:
            return f"it can follow only normal inspection, and this is {self.severity}"
        if self.standard == Standard.ISO_2859:
            return "" if self.score >= 30 else f"the switching score is {self.score} of the 30 needed"
        count = self.accepted_in_a_row
        return "" if count >= 10 else f"{count} of the 10 lots needed have been accepted in a row"


def history(archive: Archive, supplier: str, model: str, simulated: bool) -> list[Event]:
    """The decided lots and the switches, oldest first. Simulated ones form a history of their own."""
    key = source_key(supplier, model)
    lots = {lot.id: lot for lot in Lot.all(archive) if source_key(lot.supplier, lot.model) == key}
    events: list[Event] = [
        (lots[closing.lot], closing)
        for closing in Closing.all(archive)
        if closing.lot in lots and closing.decision != Decision.ABANDONED and closing.simulated == simulated
    ]
    events += [each for each in Switch.all(archive, key) if each.simulated == simulated]
    return sorted(events, key=order_of)


def order_of(event: Event) -> int:
    return event.order if isinstance(event, Switch) else event[1].order


def standing(events: Iterable[Event]) -> Standing:
    now = Standing()
    for event in events:
        if isinstance(event, Switch):
            now = Standing(event.to, f"Switched by {event.by}: {event.reason}", standard=now.standard)
        elif not now.stopped and _counts(now, *event):
            now = _after(now, *event)
    return now


def _counts(now: Standing, lot: Lot, closing: Closing) -> bool:
    """A lot that was opened before a switch cannot earn credit by passing the laxer plan."""
    if lot.resubmitted or lot.plan.severity is None:
        return False
    lax = _LAXEST_FIRST.index(lot.plan.severity) < _LAXEST_FIRST.index(now.severity)
    return closing.decision == Decision.REJECTED or not lax


def _after(before: Standing, lot: Lot, closing: Closing) -> Standing:
    accepted, standard = closing.decision == Decision.ACCEPTED, lot.plan.standard
    points = _points(lot, closing.failed)
    now = replace(
        before,
        accepted=(*before.accepted, accepted),
        score=before.score + points if points else 0,
        standard=standard,
    )
    if now.severity == Severity.NORMAL and now.accepted[-5:].count(False) >= 2:
        return Standing(Severity.TIGHTENED, "Two of five lots in a row were rejected.", standard=standard)
    if now.severity == Severity.TIGHTENED and now.accepted.count(False) >= 5:
        return replace(now, stopped=True, why="Five lots were rejected on tightened inspection.")
    if now.severity == Severity.TIGHTENED and now.accepted_in_a_row >= 5:
        return Standing(why="Five lots in a row were accepted on tightened inspection.", standard=standard)
    if now.severity == Severity.REDUCED and closing.failed > lot.plan.accept:
        return Standing(why="A lot on reduced inspection exceeded its acceptance number.", standard=standard)
    return now


def _points(lot: Lot, failed: int) -> int:
    """What a lot adds to the switching score. Zero points reset the score."""
    accept = lot.plan.accept
    if accept < 2:
        return 2 if failed <= accept else 0
    one_aql_tighter = max(lower for lower in NORMAL_ACCEPTS if lower < accept)
    return 3 if failed <= one_aql_tighter else 0
