"""Warnings about a lot. What they point out may be intended, so none of them refuses it."""

import difflib

from rig.lots.comparison import Background
from rig.lots.documents import Lot, source_key
from rig.lots.tally import LotStatus
from rig.record.limits import PLANS
from rig.store import Archive


def of_lot(archive: Archive, lot: Lot) -> list[str]:
    cautions = of_supplier(archive, lot.supplier, lot.model, ignoring=lot.id)
    if lot.test_plan not in PLANS:
        cautions.append(
            f"{lot.test_plan!r} is none of {', '.join(PLANS)}. "
            "Unless your limits file has that plan, abandon this lot and open it again."
        )
    if lot.seed == lot.id and lot.plan.sample_size < lot.plan.lot_size:
        cautions.append(
            "The sample was drawn from the lot's ID. Where a supplier knows that before packing, give --seed."
        )
    return cautions


def of_closed(status: LotStatus, background: Background) -> list[str]:
    """What the report warns of, for those who read only the command's output."""
    cautions = []
    signs = [f"{each.series.title} has shifted" for each in background.comparisons if each.shifted]
    if background.new_firmware or len(background.firmware) > 1:
        signs.insert(0, f"the firmware is {' and '.join(map(repr, background.firmware))}")
    if signs:
        cautions.append(f"A part or the firmware may have been substituted: {'; '.join(signs)}.")
    standing, plan = background.standing, status.lot.plan
    if standing.stopped:
        cautions.append(f"Acceptance from this supplier is stopped. {standing.why}")
    elif plan.aql and standing.severity != plan.severity:
        cautions.append(f"This supplier's next lot gets {standing.severity} inspection. {standing.why}")
    return cautions


def of_supplier(archive: Archive, supplier: str, model: str, ignoring: str = "") -> list[str]:
    """A misspelt name starts a clean history, and so escapes tightened inspection."""
    lots = (lot for lot in Lot.all(archive) if lot.model == model and lot.id != ignoring)
    known = {source_key(lot.supplier, ""): lot.supplier for lot in lots}
    key = source_key(supplier, "")
    if key in known or not known:
        return []
    nearest = difflib.get_close_matches(key, known, n=5, cutoff=0)
    return [
        f"No earlier lot of {model} is from {supplier!r}, so it has a history of its own. "
        f"On record, nearest first: {', '.join(repr(known[each]) for each in nearest)}."
    ]
