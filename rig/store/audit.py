"""Compares every row of a store, local or central, with the signed bytes that it was derived from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import ValidationError

from rig.record.record import Record
from rig.store.archive import SUMMARY_COLUMNS, Archive, Query
from rig.store.documents import INCIDENT, Document
from rig.store.keys import PublicKey
from rig.store.rows import (
    MeasurementRow,
    Summary,
    digest,
    layout_key,
    measurement_rows,
    packed_values,
    plain,
    stored_time,
    summary_of,
)
from rig.store.traces import unpack_trace

MAX_PROBLEMS = 100
_BATCH = 100

Entry = TypeVar("Entry", Record, Document)


@dataclass
class Verification:
    """What `rig verify` found."""

    records: int = 0
    documents: int = 0
    certificates: int = 0
    signers: list[str] = field(default_factory=list)
    """The fingerprints of the keys whose signatures were found good."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What is worth knowing and is no fault, such as a save that was cut off."""
    unlisted: int = 0
    stations: set[str] = field(default_factory=set)
    """The stations that the problems concern, listed or not."""

    @property
    def ok(self) -> bool:
        return not self.problems

    def add(self, problem: str, *stations: str) -> None:
        self.stations.update(stations)
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.append(problem)
        else:
            self.unlisted += 1
            self.problems[MAX_PROBLEMS:] = [f"And {self.unlisted} more problems."]


@dataclass(frozen=True)
class Checked:
    """A stored record whose signature is good."""

    number: int
    record: Record
    body: bytes
    sha256: str


class Audit:
    def __init__(
        self, archive: Archive, query: Query, trusted: Iterable[PublicKey], found: Verification
    ) -> None:
        self._archive = archive
        self._query = query
        self._keys = {key.fingerprint: key for key in trusted}
        self._found = found
        self._layouts = dict(query("SELECT layout, description FROM layouts", ()))
        self._station = ""
        self.without_trace = 0

    def records(self, *, need_traces: bool) -> Iterator[Checked]:
        """In stored order. Those that are not genuine are reported and left out."""
        key = self._archive.KEY
        self._orphans()
        for rows in self._batches(
            f"SELECT r.{key}, sha256, b.signer, b.signature, b.body, v.layout, v.packed, {SUMMARY_COLUMNS} "
            f"FROM records r LEFT JOIN bodies b ON b.record = r.{key} "
            f"LEFT JOIN packed_values v ON v.record = r.{key}",
            f"r.{key}",
        ):
            taken = self._measurements(rows[0][0], rows[-1][0])
            for number, sha256, signer, signature, body, layout, packed, *columns in rows:
                self._found.records += 1
                stored = Summary(*columns)
                self._station = stored.station
                name = f"Record {stored.sequence} of {stored.station!r} ({stored.serial!r})"
                if record := self._genuine(Record, name, body, sha256, signer, signature):
                    self._compare(name, record, stored, taken[number], (layout, packed))
                    self._trace(name, record, need_traces)
                    yield Checked(number, record, body.encode(), sha256)

    def documents(
        self, station_of: Callable[[str], str] = lambda _: ""
    ) -> Iterator[tuple[int, Document, str]]:
        """The genuine ones in stored order, each with its row's number and its hash.

        Documents carry no station's name. Where there are several, `station_of` gives it for a key.
        """
        key = self._archive.KEY
        select = (
            f"SELECT {key}, sha256, signer, signature, body, sequence, kind, key, created_at FROM documents"
        )
        for rows in self._batches(select, key):
            for number, sha256, signer, signature, body, *columns, created_at in rows:
                self._found.documents += 1
                self._station = station_of(signer)
                of = f" of {self._station!r}" if self._station else ""
                name = f"Document {columns[0]}{of} ({columns[1]!r}, {columns[2]!r})"
                if not (document := self._genuine(Document, name, body, sha256, signer, signature)):
                    continue
                signed = [document.sequence, plain(document.kind), plain(document.key)]
                if columns != signed or self._time(created_at) != document.created_at:
                    self._add(f"{name}: its columns differ from what was signed.")
                if document.kind == INCIDENT:
                    when = f"{document.created_at:%Y-%m-%d %H:%M} UTC"
                    who = f"station {self._station!r}" if self._station else "the station"
                    self._add(f"On {when} {who} found its store changed. {document.body['finding']}")
                yield number, document, sha256

    def _add(self, problem: str) -> None:
        """Of the entry that is being checked."""
        self._found.add(problem, self._station)

    def _batches(self, select: str, key: str) -> Iterator[list[Any]]:
        rows = self._query(f"{select} ORDER BY {key} LIMIT {_BATCH}", ())
        while rows:
            yield rows
            rows = self._query(f"{select} WHERE {key} > ? ORDER BY {key} LIMIT {_BATCH}", [rows[-1][0]])

    def _genuine(
        self, sort: type[Entry], name: str, body: object, sha256: str, signer: str, signature: object
    ) -> Entry | None:
        key = self._keys.get(signer)
        if not isinstance(body, str) or not isinstance(signature, bytes):
            self._add(f"{name}: its signed bytes or their signature are missing.")
        elif key is None:
            self._add(f"{name} is signed with a key that you do not trust ({signer!r}).")
        elif not key.verify(body.encode(), signature) or digest(body.encode()) != sha256:
            self._add(f"{name} was changed after signing.")
        else:
            if signer not in self._found.signers:
                self._found.signers.append(signer)
            try:
                return sort.model_validate_json(body)
            except ValidationError:
                self._add(f"{name} is signed, but this release cannot read it. Upgrade rfid-rig.")
        return None

    def _compare(
        self, name: str, record: Record, stored: Summary, taken: list[Any], values: tuple[int, bytes]
    ) -> None:
        stored = stored._replace(started_at=self._time(stored.started_at))
        pairs = zip(Summary._fields, stored, summary_of(record), strict=True)
        if wrong := [column for column, kept, signed in pairs if kept != signed]:
            self._add(f"{name}: its columns differ from what was signed ({', '.join(wrong)}).")
        if taken != measurement_rows(record):
            self._add(f"{name}: its rows in `measurements` differ from what was signed.")
        layout, packed = packed_values(record)
        if values != (layout_key(layout), packed) or self._layouts.get(values[0]) != layout:
            self._add(f"{name}: its values or limits for the statistics differ from what was signed.")

    def _trace(self, name: str, record: Record, needed: bool) -> None:
        """Attachments are always needed: no setting keeps them from being uploaded."""
        attached = [(f"attachment {each.name!r}", each.sha256, True) for each in record.attachments]
        for what, sha256, is_needed in [("trace", record.trace, needed), *attached]:
            rows = self._query("SELECT compressed FROM traces WHERE sha256 = ?", [sha256])
            if not rows and not is_needed:
                self.without_trace += 1
            elif not rows or unpack_trace(rows[0][0], sha256) is None:
                self._add(f"{name}: its {what} was {'changed' if rows else 'removed'}.")

    def _measurements(self, first: int, last: int) -> dict[int, list[Any]]:
        taken = defaultdict(list)
        for row in self._query(
            f"SELECT record, {', '.join(MeasurementRow._fields)} FROM measurements "
            "WHERE record BETWEEN ? AND ? ORDER BY record, position",
            [first, last],
        ):
            taken[row[0]].append(row[1:])
        return taken

    def _orphans(self) -> None:
        for table in ("bodies", "measurements", "packed_values"):
            owner = f"SELECT 1 FROM records r WHERE r.{self._archive.KEY} = t.record"
            sql = f"SELECT DISTINCT record FROM {table} t WHERE NOT EXISTS ({owner}) ORDER BY 1 LIMIT 10"
            for (number,) in self._query(sql, ()):
                self._found.add(f"`{table}` holds rows of record {number!r}, which `records` does not have.")

    def _time(self, stored: object) -> Any:
        """None unless it is a time in the form that the store compares and sorts by."""
        try:
            moment = self._archive.read_time(stored)
        except (ValueError, TypeError):
            return None
        return None if isinstance(stored, str) and stored != stored_time(moment) else moment
