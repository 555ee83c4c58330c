"""Where a lot stands, derived from its records each time, so that a restart loses nothing."""

from dataclasses import dataclass
from typing import Any

from rig.errors import InputError
from rig.lots.documents import Closing, Decision, Listing, Lot, Replacement
from rig.record.record import Verdict
from rig.store import Archive, Selection, Summary


@dataclass(frozen=True)
class LotStatus:
    lot: Lot
    sample: tuple[str, ...]
    """With any replacements made."""
    replacements: tuple[Replacement, ...]
    units: dict[str, Summary]
    """By serial number, the run that counts: the first FAIL, or else the first PASS."""
    unjudged: tuple[Summary, ...]
    """Runs that ended in ERROR or INCOMPLETE."""
    simulated: bool
    closing: Closing | None

    @property
    def tested(self) -> int:
        return len(self.units)

    @property
    def failed(self) -> list[str]:
        return [serial for serial, run in self.units.items() if run.verdict == Verdict.FAIL]

    @property
    def remaining(self) -> list[str]:
        """The serial numbers still to test; with no packing list, the places still to take units from."""
        if self.lot.listed:
            return [serial for serial in self.sample if serial not in self.units]
        return list(self.sample[self.tested :])

    @property
    def decision(self) -> Decision:
        """Rejection can come early. Acceptance needs the whole sample."""
        if self.closing:
            return self.closing.decision
        if len(self.failed) >= self.lot.plan.reject:
            return Decision.REJECTED
        return Decision.OPEN if self.remaining else Decision.ACCEPTED

    @property
    def summary(self) -> str:
        plan = self.lot.plan
        remarks = (" (SIMULATED)" if self.simulated else "") + (", closed" if self.closing else "")
        return (
            f"Lot {self.lot.id}: {self.decision}{remarks}. {self.tested} of {plan.sample_size} tested, "
            f"{len(self.failed)} failed; accept on {plan.accept}, reject on {plan.reject}."
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "format": 1,
            **self.lot.model_dump(include={"id", "model", "supplier", "test_plan", "seed", "resubmitted"}),
            **self.lot.plan.model_dump(mode="json"),
            "sample": list(self.sample),
            "tested": self.tested,
            "failed": self.failed,
            "remaining": self.remaining,
            "decision": self.decision.value,
            "simulated": self.simulated,
            "closed": self.closing is not None,
        }


def find_lot(archive: Archive, lot_id: str) -> Lot | None:
    return next(iter(Lot.all(archive, lot_id)), None)


def open_lots(archive: Archive) -> list[Lot]:
    """Those not yet closed, oldest first."""
    closed = {closing.lot for closing in Closing.all(archive)}
    return [lot for lot in Lot.all(archive) if lot.id not in closed]


def lot_status(archive: Archive, lot_id: str) -> LotStatus:
    """The lot's status now. InputError if there is no such lot."""
    lot = find_lot(archive, lot_id)
    if lot is None:
        known = ", ".join(other.id for other in open_lots(archive)[-8:])
        remedy = f"Open lots: {known}." if known else "Open it with `rig lot open`."
        raise InputError(f"There is no lot {lot_id!r} in these results. {remedy}")
    closing = next(iter(Closing.all(archive, lot_id)), None)
    replacements = tuple(Replacement.all(archive, lot_id))
    sample = list(lot.sample)
    for replacement in replacements:
        sample[sample.index(replacement.missing)] = replacement.drawn
    # A unit that was replaced while under test still counts if it failed.
    wanted, replaced = set(sample), {replacement.missing for replacement in replacements}
    selection = Selection(lot=lot.id, model=lot.model, plan=lot.test_plan, kind="production")
    runs = [
        run
        for run in archive.summaries(selection)
        if lot.after_record < run.sequence <= (closing.last_record if closing else run.sequence)
        and (
            not lot.listed or run.serial in wanted or (run.serial in replaced and run.verdict == Verdict.FAIL)
        )
    ]
    simulated = lot.simulated if lot.simulated is not None else {run.simulated for run in runs} == {True}
    runs = [run for run in runs if run.simulated == simulated]
    units: dict[str, Summary] = {}
    for run in runs:
        counted = units.get(run.serial)
        undoes_pass = counted is not None and (counted.verdict, run.verdict) == (Verdict.PASS, Verdict.FAIL)
        if undoes_pass or (counted is None and run.verdict in (Verdict.PASS, Verdict.FAIL)):
            units[run.serial] = run
    unjudged = tuple(run for run in runs if run.verdict not in (Verdict.PASS, Verdict.FAIL))
    return LotStatus(lot, tuple(sample), replacements, units, unjudged, simulated, closing)


def admit(archive: Archive, lot_id: str, model: str, serial: str, *, plan: str, simulated: bool) -> LotStatus:
    """InputError unless testing this unit now would count for the lot. Call it before anything is powered."""
    status = lot_status(archive, lot_id)
    _check_job(status, model, plan, simulated)
    lot = status.lot
    # Simulated runs stop counting as soon as a real unit is tested.
    units = status.units if simulated == status.simulated else {}
    if serial in units:
        raise InputError(
            f"{serial} was scanned before: its {units[serial].verdict} counts for lot {lot.id}, "
            "and a retest cannot change that. Take the next unit."
        )
    if not lot.listed:
        if len(units) >= lot.plan.sample_size:
            raise InputError(f"The sample of lot {lot.id} is complete. Close the lot.")
    elif serial not in status.sample:
        listed = Listing.all(archive, lot.id)[-1].serials
        if serial.lstrip("0") in listed and serial not in listed:
            raise InputError(
                f"{serial} is on the packing list only without its leading zeros. "
                "Set `width` under [serial] in the settings, and open the lot again."
            )
        if serial in listed:
            raise InputError(
                f"{serial} is not in the sample of lot {lot.id}. Put it back and take one that is."
            )
        raise InputError(f"{serial} is not on the packing list of lot {lot.id}. Set it aside and report it.")
    return status


def _check_job(status: LotStatus, model: str, plan: str, simulated: bool) -> None:
    lot = status.lot
    if status.closing:
        raise InputError(
            f"Lot {lot.id} is closed. To inspect it again, open it under a new name as resubmitted."
        )
    if model != lot.model:
        raise InputError(f"Lot {lot.id} holds {lot.model} units, not {model}. Check the lot and the model.")
    if plan != lot.test_plan:
        raise InputError(f"Lot {lot.id} is tested by the plan {lot.test_plan}. Give --plan {lot.test_plan}.")
    real = lot.simulated is False or (not status.simulated and bool(status.units or status.unjudged))
    if simulated and real:
        raise InputError(
            f"Lot {lot.id} is real, and a simulated unit cannot count for it. Use the real fixture."
        )
    if lot.simulated and not simulated:
        raise InputError(f"Lot {lot.id} was opened as simulated. For real units, open a lot with --real.")
