"""Which records a question is about."""

from dataclasses import dataclass
from datetime import datetime

from rig.record.record import Kind, Verdict


@dataclass(frozen=True, kw_only=True)
class Selection:
    """A field left at None selects everything; text must match exactly."""

    id: str | None = None
    serial: str | None = None
    serial_part: str | None = None
    """The one exception: any part of the serial number, in any case."""
    model: str | None = None
    part_number: str | None = None
    """Empty selects the bare modules."""
    work_order: str | None = None
    plan: str | None = None
    station: str | None = None
    slot: int | None = None
    lot: str | None = None
    firmware: str | None = None
    release: str | None = None
    serials: tuple[str, ...] | None = None
    """Any of these, and at most some thousands."""
    instruments: tuple[str, ...] | None = None
    """Any of these values of the column, as `Archive.choices` gives them. So too for `cards`."""
    cards: tuple[str, ...] | None = None
    verdict: Verdict | None = None
    kind: Kind | None = None
    simulated: bool | None = None
    since: datetime | None = None
    """Runs started at this time or later. A time without a zone is local."""
    until: datetime | None = None
    """Runs started before this time."""
    first_attempts: bool = False
    """Only each unit's first run that ended in PASS or FAIL, looked for in the whole archive.

    ERROR and INCOMPLETE say nothing of a unit, so they do not use up its first attempt.
    """


EVERYTHING = Selection()
