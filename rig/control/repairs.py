"""Repairs, the retests that they and supervisors allow, and which repairs have mended which failed check."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rig.control.documents import Repair, RetestAllowed, new_id
from rig.control.events import repair_in_words
from rig.control.ledger import Ledger
from rig.control.life import JUDGED, Life
from rig.control.under_way import UNDER_WAY, under_way
from rig.control.words import LONGEST_NAME, tidied
from rig.errors import InputError
from rig.record.record import Verdict
from rig.store import Store, Summary
from rig.text import joined, phrase

_LONGEST_FIELD = 100
_MOST_HINTED = 2


def enter_repair(
    store: Store,
    station: str,
    life: Life,
    *,
    by: str,
    cause: str,
    action: str = "",
    part: str = "",
    scrap: bool = False,
) -> Repair:
    """A repaired unit may be tested once more, and must be before it ships. A scrapped one is held."""
    fields = {
        "by": tidied("The name", by, LONGEST_NAME),
        "cause": tidied("The cause", cause, _LONGEST_FIELD),
        "action": tidied("The action", action, _LONGEST_FIELD, needed=not scrap),
        "part": tidied("The part", part, _LONGEST_FIELD, needed=False),
    }
    _check_at_hand(life)
    last = next((run for run in reversed(life.runs) if run.verdict in JUDGED), life.runs[-1])
    with store.exclusive():
        # That run would be stored after the repair, and so pass for its retest.
        if life.serial in under_way(store, life.simulated):
            raise InputError(joined([UNDER_WAY, "Wait for its verdict."]))
        repair = Repair.now(
            store,
            station,
            id=new_id("R"),
            simulated=life.simulated,
            serial=life.serial,
            model=last.model,
            part_number=last.part_number,
            check=(last.cause or "") if last.verdict == Verdict.FAIL else "",
            scrap=scrap,
            **fields,
        )
        repair.add(store, life.serial)
    return repair


def allow_retest(store: Store, station: str, life: Life, *, by: str) -> RetestAllowed:
    """The caller has checked who `by` is."""
    name = tidied("The name", by, LONGEST_NAME)
    _check_at_hand(life)
    with store.exclusive():
        allowed = RetestAllowed.now(store, station, simulated=life.simulated, serial=life.serial, by=name)
        allowed.add(store, life.serial)
    return allowed


def has_retest(life: Life, judged: Sequence[Summary]) -> bool:
    """Whether a repair or a supervisor's word is still unused by these runs. They do not add up."""
    acts = [*life.retests, *(repair for repair in life.repairs if not repair.scrap)]
    return any(not any(map(act.precedes, judged)) for act in acts)


def _check_at_hand(life: Life) -> None:
    if not life.runs:
        raise InputError(phrase("No run of {serial} is stored. Test the unit first.", serial=life.serial))
    if life.scrapped:
        raise InputError(life.scrapped.in_words)
    # A unit that shipped may share its serial number with one of another model that is still here.
    for shipped in life.away:
        if shipped.unit.model == life.runs[-1].model:
            raise InputError(
                phrase("This unit shipped in {id}. Enter its return first.", id=shipped.shipment.id)
            )


@dataclass(frozen=True)
class Remedy:
    """One kind of repair after one failed check."""

    check: str
    done: str
    """The action and the part as first written; empty for scrap."""
    tried: int
    mended: int
    """How often the unit's next PASS or FAIL under the plan that it had failed was a PASS."""
    failed_again: int


def remedies(ledger: Ledger, repairs: Iterable[Repair]) -> list[Remedy]:
    """By check, and then what mended most. Case and spacing do not make two kinds of repair."""
    after_failure = [repair for repair in repairs if repair.check]
    runs = ledger.runs({repair.serial for repair in after_failure}, None)
    written: dict[tuple[str, str], str] = {}
    outcomes: dict[tuple[str, str], Counter[str]] = {}
    for repair in after_failure:
        done = "" if repair.scrap else repair_in_words(repair.action, repair.part)
        kind = repair.check, done.casefold()
        written.setdefault(kind, done)
        outcomes.setdefault(kind, Counter())[_next_verdict(repair, runs[repair.serial])] += 1
    found = (
        Remedy(kind[0], written[kind], counted.total(), counted[Verdict.PASS], counted[Verdict.FAIL])
        for kind, counted in outcomes.items()
    )
    return sorted(found, key=lambda each: (each.check, -each.mended, -each.tried, each.done))


def mended_before(ledger: Ledger, *, model: str, part_number: str, simulated: bool, check: str) -> str:
    """What to add to the hint of a FAIL; empty if no repair has yet mended this check."""
    wanted = model, part_number, simulated, check
    repairs = [
        repair
        for repair in ledger.entries(Repair, naming={check})
        if (repair.model, repair.part_number, repair.simulated, repair.check) == wanted and not repair.scrap
    ]
    best = [
        phrase("{done}, {mended} of {tried}", done=each.done, mended=each.mended, tried=judged)
        for each in remedies(ledger, repairs)[:_MOST_HINTED]
        if each.mended and (judged := each.mended + each.failed_again)
    ]
    return phrase("Mended on this line by: {repairs}.", repairs=joined(best, "; ")) if best else ""


def _next_verdict(repair: Repair, runs: Sequence[Summary]) -> str:
    unit = repair.model, repair.part_number, repair.simulated
    judged = [
        run for run in runs if run.verdict in JUDGED and (run.model, run.part_number, run.simulated) == unit
    ]
    # A PASS of a shorter plan says nothing of the check. The failure may be known only to another station.
    failed_under = [run.plan for run in judged if not repair.precedes(run) and run.cause == repair.check][-1:]
    later = (run for run in judged if repair.precedes(run) and failed_under in ([], [run.plan]))
    return next((run.verdict for run in later), "")
