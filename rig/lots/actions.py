"""What an inspector does: open and close a lot, replace a missing unit, change a supplier's severity."""

import hashlib
import heapq
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from rig.errors import InputError
from rig.lots import cautions, switching
from rig.lots.admission import resembled
from rig.lots.comparison import background_of
from rig.lots.documents import Closing, Decision, Listing, Lot, Replacement, Switch, source_key
from rig.lots.report import write_report
from rig.lots.sampling import SamplingPlan, Severity
from rig.lots.switching import Standing
from rig.lots.tally import LotStatus, find_lot, lot_status, open_lots
from rig.settings.site import StationSettings
from rig.sheets.packing import PackingList
from rig.store import Archive, Store


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What the inspector enters to open a lot. It is checked here, before any file is touched."""

    id: str
    model: str
    supplier: str
    test_plan: str = "incoming"
    seed: str | None = None
    simulated: bool | None = None
    resubmitted: bool = False
    by: str = ""

    def __post_init__(self) -> None:
        _check_text("The lot's ID", self.id, 64)
        _check_text("--supplier", self.supplier, 100)
        _check_text("--plan", self.test_plan, 64)
        _check_text("--seed", self.id if self.seed is None else self.seed, 100)
        _check_text("--by", self.by or "nobody", 100)


def draw(population: Iterable[str], count: int, seed: str) -> list[str]:
    """The units with the lowest SHA-256 of ``seed:unit``: the same in any language, release or list order."""
    return heapq.nsmallest(
        count, population, key=lambda unit: hashlib.sha256(f"{seed}:{unit}".encode()).digest()
    )


def standing_of(archive: Archive, supplier: str, model: str, simulated: bool | None) -> tuple[Standing, bool]:
    """Also returns whether the simulated history was used. By default it is, if it is the only one."""
    history = partial(switching.history, archive, supplier, model)
    if simulated is None:
        simulated = bool(history(True)) and not history(False)
    return switching.standing(history(simulated)), simulated


def open_lot(store: Store, delivery: Delivery, plan: SamplingPlan, packing: PackingList | None) -> LotStatus:
    """``plan`` is the normal one; the supplier's history decides the severity."""
    seed = delivery.seed or delivery.id
    with store.exclusive():
        standing, simulated_history = standing_of(
            store, delivery.supplier, delivery.model, delivery.simulated
        )
        _check_may_open(store, delivery, standing, simulated_history)
        plan = plan.at(standing.severity)
        population = packing.serials if packing else map(str, range(1, plan.lot_size + 1))
        drawn = set(draw(population, plan.sample_size, seed))
        # A severity that comes from simulated lots must not apply to real units.
        rehearsed = simulated_history and plan.severity not in (None, Severity.NORMAL)
        lot = Lot(
            at=_now(),
            by=delivery.by,
            id=delivery.id,
            model=delivery.model,
            supplier=delivery.supplier,
            test_plan=delivery.test_plan,
            plan=plan,
            seed=seed,
            sample=tuple(filter(drawn.__contains__, packing.serials) if packing else sorted(drawn, key=int)),
            listed=packing is not None,
            after_record=_newest_record(store),
            simulated=True if rehearsed else delivery.simulated,
            resubmitted=delivery.resubmitted,
            list_name=packing.name.encode(errors="replace").decode() if packing else "",
            list_sha256=packing.sha256 if packing else "",
        )
        # The lot is stored last. If this is cut off, only a list remains, and the next attempt replaces it.
        if packing:
            Listing(at=lot.at, serials=packing.serials).add(store, lot.id)
        lot.add(store, lot.id)
        return lot_status(store, lot.id)


def replace_unit(store: Store, lot_id: str, serial: str, by: str, reason: str) -> str:
    """Replace a sampled unit that is not in the box by the next one in the same draw, and return that."""
    _check_text("--by", by, 100)
    _check_text("--reason", reason, 400)
    with store.exclusive():
        status = lot_status(store, lot_id)
        if status.closing or not status.lot.listed:
            raise InputError(f"Lot {lot_id} is closed or has no packing list, so no unit can be replaced.")
        if serial not in status.remaining:
            similar = " or ".join(resembled(serial, status.remaining))
            remedy = f"Did you mean {similar}?" if similar else "Check the number."
            raise InputError(f"{serial} is not an untested unit of the sample of lot {lot_id}. {remedy}")
        taken = {*status.lot.sample, *(replacement.drawn for replacement in status.replacements)}
        spare = draw(set(Listing.all(store, lot_id)[-1].serials) - taken, 1, status.lot.seed)
        if not spare:
            raise InputError(
                f"Lot {lot_id} has no unit left to draw. Abandon it, and open it with a true list."
            )
        Replacement(at=_now(), by=by, missing=serial, drawn=spare[0], reason=reason).add(store, lot_id)
        return spare[0]


def close_lot(
    store: Store, lot_id: str, settings: StationSettings, by: str = "", abandon: str | None = None
) -> tuple[LotStatus, Path, list[str]]:
    """Close the lot if it is still open, and write its report. Returns status, report and warnings."""
    _check_text("--by", by or "nobody", 100)
    with store.exclusive():
        status = lot_status(store, lot_id)
        if not status.closing:
            _check_may_close(status, abandon)
            Closing(
                at=_now(),
                by=by,
                lot=lot_id,
                decision=status.decision if abandon is None else Decision.ABANDONED,
                failed=len(status.failed),
                simulated=status.simulated,
                last_record=_newest_record(store),
                reason=abandon or "",
            ).add(store, lot_id)
    status = lot_status(store, lot_id)
    background = background_of(store, status)
    return status, write_report(store, status, background, settings), cautions.of_closed(status, background)


def switch(
    store: Store, supplier: str, model: str, to: Severity, by: str, reason: str, simulated: bool | None = None
) -> bool:
    """A person may always tighten, may end reduced inspection, and may consent to it once it is earned.

    Returns whether it was the simulated history that changed.
    """
    for what, text in (("--supplier", supplier), ("--by", by)):
        _check_text(what, text, 100)
    _check_text("--reason", reason, 400)
    with store.exclusive():
        standing, simulated = standing_of(store, supplier, model, simulated)
        if to == standing.severity and not standing.stopped:
            raise InputError(f"{supplier} is on {to} inspection for {model} already.")
        if to == Severity.REDUCED and standing.obstacle_to_reduced:
            raise InputError(f"{supplier} has not earned reduced inspection: {standing.obstacle_to_reduced}.")
        if to == Severity.NORMAL and standing.severity == Severity.TIGHTENED:
            raise InputError("Tightened inspection ends only when five lots in a row have been accepted.")
        Switch(at=_now(), by=by, to=to, reason=reason, simulated=simulated).add(
            store, source_key(supplier, model)
        )
        return simulated


def _check_may_open(store: Store, delivery: Delivery, standing: Standing, simulated_history: bool) -> None:
    if find_lot(store, delivery.id):
        raise InputError(f"Lot {delivery.id} exists already; see `rig lot status`. A new lot needs a new ID.")
    if standing.stopped:
        note = " Those lots were simulated; open a real one with --real." if simulated_history else ""
        raise InputError(
            f"Acceptance of {delivery.model} from {delivery.supplier} is stopped. {standing.why} After the "
            f"supplier's corrective action, restart with `rig lot switch --to tightened`.{note}"
        )
    source = source_key(delivery.supplier, delivery.model)
    for other in open_lots(store):
        if source_key(other.supplier, other.model) == source:
            status = lot_status(store, other.id)
            if status.decision == Decision.REJECTED:
                raise InputError(
                    f"Lot {other.id} of this supplier is rejected, which bears on this lot's plan. "
                    "Close it first, with `rig lot close`."
                )


def _check_may_close(status: LotStatus, abandon: str | None) -> None:
    if abandon is None and status.decision == Decision.OPEN:
        raise InputError(
            f"{status.summary} Test the other {len(status.remaining)}, or give --abandon REASON."
        )
    if abandon is not None:
        _check_text("--abandon", abandon, 400)
        if status.decision != Decision.OPEN:
            raise InputError(f"{status.summary} A decided lot cannot be abandoned; close it.")


def _check_text(what: str, text: str, longest: int) -> None:
    visible = all(unicodedata.category(letter)[0] != "C" for letter in text)
    if not (visible and any(map(str.isalnum, text)) and len(text) <= longest and text == text.strip()):
        raise InputError(
            f"{what} {text[:80]!r} cannot be used. Give one line of at most {longest} characters, "
            "with a letter or digit, and no space at either end."
        )


def _newest_record(store: Store) -> int:
    return max((run.sequence for run in store.summaries(newest_first=True, limit=1)), default=0)


def _now() -> datetime:
    return datetime.now().astimezone()
