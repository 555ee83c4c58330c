"""What plans and plug-ins are told about the unit in hand."""

from dataclasses import dataclass

from rig.record.record import ProductUsed, Record


@dataclass(frozen=True, kw_only=True)
class UnitInfo:
    """The fixture `unit`, and the argument of `rig_admit`. Each field is as the run's record will have it."""

    serial: str
    model: str
    product: ProductUsed | None
    """With `part_number` and `revision`; None for a bare module."""
    plan: str
    slot: int
    attempt: int
    """1 for the unit's first run of this plan in this results folder."""
    operator: str
    work_order: str | None
    simulated: bool


def unit_info(draft: Record) -> UnitInfo:
    """A run that has no store, as in `rig prove`, is a first attempt."""
    return UnitInfo(
        serial=draft.serial,
        model=draft.model,
        product=draft.product,
        plan=draft.plan,
        slot=draft.slot,
        attempt=max(draft.attempt, 1),
        operator=draft.operator,
        work_order=draft.work_order,
        simulated=draft.simulated,
    )
