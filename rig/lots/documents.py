"""What the store keeps of a lot, as signed documents in format 1. All else is derived from its records."""

import unicodedata
from enum import StrEnum

from rig.lots.sampling import SamplingPlan, Severity
from rig.store.entries import Entry


class Decision(StrEnum):
    OPEN = "OPEN"
    ACCEPTED = "ACCEPTED"
    REJECTED = "REJECTED"
    ABANDONED = "ABANDONED"


class Lot(Entry):
    KIND = "lot"

    id: str
    model: str
    supplier: str
    test_plan: str
    plan: SamplingPlan
    seed: str
    sample: tuple[str, ...]
    """Serial numbers; for a lot with no packing list, the units' places in the delivery, from 1."""
    listed: bool
    after_record: int
    """Only the store's records after this one count: earlier ones were made before the sample was drawn."""
    simulated: bool | None = None
    """None leaves it to the units: the lot is real as soon as one real unit has been tested."""
    resubmitted: bool = False
    list_name: str = ""
    list_sha256: str = ""


class Listing(Entry):
    """Apart from the lot, since it can be large and is seldom needed."""

    KIND = "lot-list"

    serials: tuple[str, ...]


class Replacement(Entry):
    KIND = "lot-replacement"

    missing: str
    drawn: str
    reason: str


class Closing(Entry):
    KIND = "lot-closing"

    lot: str
    decision: Decision
    failed: int
    simulated: bool
    last_record: int
    reason: str = ""


class Switch(Entry):
    """A person's change of severity."""

    KIND = "supplier-switch"

    to: Severity
    reason: str
    simulated: bool


def source_key(supplier: str, model: str) -> str:
    """Whose history a lot belongs to. "ACME  Ltd." and "Acme Ltd" are one supplier."""
    name = unicodedata.normalize("NFKC", supplier).casefold()
    return f"{''.join(filter(str.isalnum, name))}/{model}"
