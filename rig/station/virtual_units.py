"""The units that the station seats itself, on the fixture `virtual`."""

import zlib

from rig.errors import InputError
from rig.runner import Job
from rig.station.ticket import Ticket


def offered_defects(job: Job) -> dict[str, str]:
    """Those that this station's plan is meant to catch, each with its cause."""
    from rig.virtual.defects import defects_of

    return {
        name: defect.cause
        for name, defect in sorted(defects_of(job.model).items())
        if defect.plan in ("end-of-line", job.plan) and not defect.requires
    }


def choose_unit(ticket: Ticket, model: str, defect: str, seed: int | None, *, virtual: bool) -> None:
    if not virtual:
        if defect or seed is not None:
            raise InputError("Defects and seeds go only with the fixture `virtual`.")
        return
    from rig.virtual.options import require_defects

    ticket.defects = (defect,) if defect else ()
    require_defects(model, ticket.defects)
    ticket.seed = zlib.crc32(ticket.unit.serial.encode()) if seed is None else seed
