"""The base of the typed bodies of signed documents, such as a lot's opening or a hold."""

from collections.abc import Set
from typing import ClassVar, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from rig.errors import StationError
from rig.store.archive import Archive
from rig.store.documents import Document
from rig.store.local.store import Store
from rig.text import phrase


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)
    KIND: ClassVar[str]

    format: Literal[1] = 1
    at: AwareDatetime
    by: str = ""
    order: int = Field(default=0, exclude=True)
    """Its place among all of its store's documents, which no clock can disturb."""
    signer: str = Field(default="", exclude=True)
    """The fingerprint of its store's key. Only `shared` sets it."""

    @classmethod
    def all(cls, archive: Archive, key: str | None = None) -> list[Self]:
        """Oldest first. Of a station's store, only those that it signed itself."""
        return [cls.of(each) for each in archive.documents(cls.KIND, key)]

    @classmethod
    def shared(cls, *archives: Archive, key: str | None = None, naming: Set[str] | None = None) -> list[Self]:
        """Those of all stations that these archives know, each once, by their stations' clocks."""
        found = {
            each.signed.sha256: each
            for archive in archives
            for each in archive.shared(cls.KIND, key, naming=naming)
        }
        entries = (cls.of(document, signed.signer) for document, signed in found.values())
        return sorted(entries, key=lambda entry: (entry.at, entry.order))

    @classmethod
    def of(cls, document: Document, signer: str = "") -> Self:
        try:
            return cls(**document.body, order=document.sequence, signer=signer)
        except ValidationError:
            raise StationError(
                phrase(
                    "A {kind} document is damaged, or from a newer release of rfid-rig. Run `rig verify`.",
                    kind=cls.KIND,
                )
            ) from None

    def add(self, store: Store, key: str, *, whatever_the_clock: bool = False) -> Document:
        body = self.model_dump(mode="json")
        return store.add_document(self.KIND, key, body, whatever_the_clock=whatever_the_clock)
