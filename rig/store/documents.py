"""Signed, append-only entries that are no test records, such as a lot's opening and its disposition."""

from typing import Any, Literal, NamedTuple

from pydantic import AwareDatetime, BaseModel, ConfigDict

from rig.store.rows import Signed

INCIDENT = "store-incident"
"""The kind under which a store notes that it found itself changed."""
SHARED_KINDS = (
    *("release", "release-files", "release-installed"),
    *("hold", "hold-lifted", "repair", "retest-allowed", "shipment", "return"),
    *("lot", "lot-list", "lot-closing"),
)
"""What each station receives of the other stations' documents, through the central database."""


class Document(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    format: Literal[1] = 1
    sequence: int
    """Counts a store's documents from 1; they have a chain of their own."""
    kind: str
    key: str
    created_at: AwareDatetime
    body: dict[str, Any]
    previous: str


class SignedDocument(NamedTuple):
    document: Document
    signed: Signed
