"""A release with its files: two signed documents, in a store or together in one file."""

import base64
import json
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

from rig.errors import InputError, StationError
from rig.files import failing_as, make_folder, read_at_most, write_atomically
from rig.runner import content
from rig.runner.release import Release
from rig.settings.site import StationSettings
from rig.store import Archive, Store
from rig.store.documents import Document, SignedDocument
from rig.store.entries import Entry
from rig.store.keys import PublicKey, is_signed_by, load_public_keys, trusted_keys
from rig.store.rows import Signed, digest
from rig.text import phrase

FOLDER = "releases"
_LARGEST_FILE = 2 * content.MOST_BYTES
# The limits, the profile and the product file come on top of the plans.
_MOST_UNPACKED = content.MOST_BYTES + 2**20


class ReleaseFiles(Entry):
    """Its key is the release's name. It is apart from the release, which is read before each unit."""

    KIND = "release-files"

    packed: dict[str, str]
    """By its name in the release, each file with zlib and Base64."""
    executable: tuple[str, ...] = ()

    @staticmethod
    def pack(data: bytes) -> str:
        return base64.b64encode(zlib.compress(data, 9)).decode()


@dataclass(frozen=True)
class Bundle:
    """Its files match the release's hashes and have harmless names. `require_trusted` checks who signed."""

    release: Release
    files: dict[str, bytes]
    executable: tuple[str, ...]
    documents: tuple[SignedDocument, SignedDocument]

    @classmethod
    def of(cls, manifest: SignedDocument, packed: SignedDocument) -> Self:
        """ValueError unless the two belong together."""
        if (manifest.document.kind, packed.document.kind) != (Release.KIND, ReleaseFiles.KIND):
            raise ValueError("other documents")
        release = Release(**manifest.document.body, signer=manifest.signed.signer)
        held = ReleaseFiles(**packed.document.body)
        files = dict(_unpacked(held.packed))
        if content.hashes_of(files) != release.files or manifest.signed.signer != packed.signed.signer:
            raise ValueError("other files")
        if not all(_is_proper(name, release) for name in files):
            raise ValueError("a name that no release has")
        return cls(release, files, held.executable, (manifest, packed))

    @classmethod
    def read(cls, path: Path) -> Self:
        data = read_at_most(path, _LARGEST_FILE + 1) if path.is_file() else b""
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if len(data) <= _LARGEST_FILE:
                return cls.of(*map(_signed_document, json.loads(data)["documents"]))
        raise InputError(
            f"{path} is no release, or is damaged or from a newer rfid-rig. Copy it again from the folder "
            f"results/{FOLDER} where it was released."
        )

    @classmethod
    def stored(cls, name: str, archives: Sequence[Archive], keys: Collection[PublicKey]) -> Self:
        """Should two stations have signed that name, one whose key is among `keys` comes first."""
        manifests = [
            each
            for archive in archives
            for each in archive.shared(Release.KIND, naming={name})
            if each.document.body.get("name") == name
        ]
        if not manifests:
            raise InputError(f"No release {name} is known here. `rig release --list` shows those that are.")
        for manifest in sorted(manifests, key=lambda each: not is_signed_by(each.signed, keys)):
            for packed in (each for archive in archives for each in archive.shared(ReleaseFiles.KIND, name)):
                with suppress(ValueError):
                    return cls.of(manifest, packed)
        raise StationError(
            phrase("The files of release {name} are missing or damaged here. Run `rig sync`.", name=name)
        )

    def require_trusted(self, keys: Collection[PublicKey]) -> None:
        if self.release.signer not in {key.fingerprint for key in keys}:
            raise InputError(untrusted(self.release))
        if not all(is_signed_by(each.signed, keys) for each in self.documents):
            raise InputError(
                phrase(
                    "Release {name} was changed after it was signed. Get it again from where it was made.",
                    name=self.release.name,
                )
            )

    def save(self, results: Path) -> Path:
        path = results / FOLDER / f"{self.release.name}.release"
        documents = [
            {"body": signed.body.decode(), "signer": signed.signer, "signature": signed.signature.hex()}
            for _, signed in self.documents
        ]
        with failing_as(StationError, f"{path} cannot be written", "Check its rights, and release again."):
            make_folder(path.parent)
            write_atomically(path, json.dumps({"format": 1, "documents": documents}, indent=1).encode())
        return path

    def write(self, name: str, path: Path) -> None:
        make_folder(path.parent)
        write_atomically(path, self.files[name], mode=0o755 if name in self.executable else 0o644)

    def restore(self, folder: Path) -> None:
        """Laid out like a station's folder."""
        with failing_as(InputError, f"{folder} cannot be written", "Name another folder."):
            if folder.exists() and any(folder.iterdir()):
                raise InputError(f"{folder} is not empty, and nothing is overwritten. Name a new folder.")
            for name in self.files:
                place = f"profiles/{self.release.model}.toml" if name == content.PROFILE else name
                self.write(name, folder.absolute() / place)


def release_keys(store: Store, station: StationSettings, more: Sequence[Path] = ()) -> list[PublicKey]:
    """A release holds code, so the keys of the central database are not among them."""
    named = [*more, *([Path(station.release_keys)] if station.release_keys else [])]
    return [*trusted_keys(store.folder), *(key for path in named for key in load_public_keys(path))]


def untrusted(release: Release) -> str:
    return phrase(
        "Release {name} is not installed: this station does not trust the key that signed it ({key}). "
        "If it should, name that station's `keys/station.pub` in `release_keys`, or with `--key`.",
        name=release.name,
        key=release.signer[:32],
    )


def _signed_document(fields: Mapping[str, str]) -> SignedDocument:
    body = fields["body"].encode()
    signed = Signed(body, digest(body), fields["signer"], bytes.fromhex(fields["signature"]))
    return SignedDocument(Document.model_validate_json(body), signed)


def _unpacked(packed: Mapping[str, str]) -> Iterator[tuple[str, bytes]]:
    room = _MOST_UNPACKED
    for name, text in packed.items():
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(text), room + 1)
        except zlib.error as error:
            raise ValueError(str(error)) from None
        if (room := room - len(data)) < 0:
            raise ValueError("too large")
        yield name, data


def _is_proper(name: str, release: Release) -> bool:
    """Whether `rig release` could have written that name. None that it could leads out of its folder."""
    if "/" in release.model or not (name + release.model).isprintable():
        return False
    if content.part_of(name, release.model) != "plans":
        return True
    top, *inner = name.split("/")
    plain = bool(inner) and not {"", ".", ".."}.intersection(inner)
    return top == content.PLANS and plain and content.is_of_the_plans(PurePosixPath(*inner))
