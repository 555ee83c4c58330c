"""Queries of stored records. A station's store and the central database share their tables and this SQL."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import AbstractContextManager
from dataclasses import fields, replace
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal, Self, get_args

from pydantic import ValidationError

from rig.errors import StationError
from rig.record.record import Attachment, Record, Verdict
from rig.store import values
from rig.store.documents import Document, SignedDocument
from rig.store.rows import Signed, Summary, plain
from rig.store.selection import EVERYTHING, Selection
from rig.store.traces import unpack_trace

Group = Literal[
    "model", "part_number", "plan", "station", "slot", "lot", "firmware", "release", "instruments", "card"
]
Query = Callable[[str, Sequence[object]], list[Any]]

Order = Callable[[str], list[str]]
"""Given a table's name in a query, the SQL terms by which its rows sort, oldest first."""

_UNIT = ("serial", "model", "part_number", "plan", "simulated", "kind")
_ANY_OF = {"serials": "serial", "instruments": "instruments", "cards": "card"}
SUMMARY_COLUMNS = ", ".join(f"r.{name}" for name in Summary._fields)


class Archive(ABC):
    """Read access to a store, from any number of threads."""

    KEY: ClassVar[str]
    """The column of `records` that the other tables refer to."""
    DOCUMENT_TABLES: ClassVar[tuple[str, ...]] = ("documents",)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    def get(self, id: str) -> Record | None:
        found = list(self.records(Selection(id=id)))
        return found[0] if found else None

    def records(
        self, selection: Selection = EVERYTHING, *, newest_first: bool = False, limit: int | None = None
    ) -> Iterator[Record]:
        """Oldest first, one at a time, from one snapshot."""
        where, given = self._where(selection)
        # As a subquery, the bodies stay out of any sort.
        body = f"(SELECT b.body FROM bodies b WHERE b.record = r.{self.KEY})"
        order = self._order_by(selection, newest_first, limit)
        sql = f"SELECT r.sequence, {body} FROM records r WHERE {where} {order}"
        for sequence, text in self._stream(sql, given):
            try:
                yield Record.model_validate_json(text or "")
            except ValidationError:
                raise StationError(
                    f"Record {sequence} is damaged, or from a newer release of rfid-rig. Run `rig verify`."
                ) from None

    def summaries(
        self, selection: Selection = EVERYTHING, *, newest_first: bool = False, limit: int | None = None
    ) -> Iterator[Summary]:
        """Only the columns of the table `records`, which is far quicker than reading whole records."""
        where, given = self._where(selection)
        order = self._order_by(selection, newest_first, limit)
        sql = f"SELECT {SUMMARY_COLUMNS} FROM records r WHERE {where} {order}"
        return map(self.summary, self._stream(sql, given))

    def serials_with(self, part: str, limit: int) -> list[str]:
        """The serial numbers that hold this text in any case: the exact one first, then the shortest."""
        where, given = self._where(Selection(serial_part=part))
        order = f"ORDER BY r.serial <> ?, length(r.serial), r.serial DESC LIMIT {limit:d}"
        sql = f"SELECT r.serial FROM records r WHERE {where} GROUP BY r.serial {order}"
        return [serial for (serial,) in self.rows(sql, [*given, as_asked(part)])]

    def serials(self, selection: Selection) -> set[str]:
        where, given = self._where(selection)
        return {serial for (serial,) in self.rows(f"SELECT r.serial FROM records r WHERE {where}", given)}

    def count(self, selection: Selection = EVERYTHING) -> int:
        where, given = self._where(selection)
        return int(self.rows(f"SELECT count(*) FROM records r WHERE {where}", given)[0][0])

    def verdicts(self, selection: Selection = EVERYTHING) -> dict[Verdict, int]:
        """Runs by verdict; all four are present."""
        counted = dict(self._count_by("r.verdict", selection))
        return {verdict: counted.get(verdict.value, 0) for verdict in Verdict}

    def causes(self, selection: Selection) -> list[tuple[str, int]]:
        """Runs by the check that decided them, commonest first. The verdict is FAIL unless selected."""
        counted = self._count_by(
            "coalesce(r.cause, '')", replace(selection, verdict=selection.verdict or Verdict.FAIL)
        )
        return sorted(counted, key=lambda pair: (-pair[1], pair[0]))

    def choices(self, group: Group, selection: Selection = EVERYTHING) -> list[tuple[Any, int]]:
        """The values that occur in a column, in order, each with its number of runs."""
        if group not in get_args(Group):
            raise ValueError(f"records cannot be grouped by {group!r}")
        return sorted(pair for pair in self._count_by(f"r.{group}", selection) if pair[0] not in (None, ""))

    def runs(self, selection: Selection) -> list[values.Runs]:
        """Every measured value of the selection as columns, for each model, part number and plan."""
        where, given = self._where(selection)
        final, given_final = self._final(selection)
        rows = self.rows(
            f"SELECT {values.COLUMNS}, {final} FROM records r "
            f"JOIN packed_values v ON v.record = r.{self.KEY} WHERE {where} {self._order_by(selection)}",
            given_final + given,
        )
        layouts = dict(self.rows("SELECT layout, description FROM layouts"))
        return values.as_columns(rows, layouts.__getitem__, self.read_time)

    def trace(self, record: Record) -> bytes:
        """The wire trace, as it was given to `save`."""
        return self._unpacked(record.trace, f"The trace of record {record.sequence}")

    def attachment(self, record: Record, attachment: Attachment) -> bytes:
        return self._unpacked(
            attachment.sha256, f"The attachment {attachment.name!r} of record {record.sequence}"
        )

    def _unpacked(self, sha256: str, what: str) -> bytes:
        rows = self.rows("SELECT compressed FROM traces WHERE sha256 = ?", [sha256])
        data = unpack_trace(rows[0][0], sha256) if rows else None
        if data is None:
            raise StationError(f"{what} is missing or damaged here.")
        return data

    def documents(self, kind: str, key: str | None = None) -> list[Document]:
        """Oldest first."""
        where, given = (
            ("kind = ?", [kind]) if key is None else ("kind = ? AND key = ?", [kind, as_asked(key)])
        )
        order = ", ".join(self._document_order()("d"))
        rows = self.rows(f"SELECT body FROM documents d WHERE {where} ORDER BY {order}", given)
        return [read_document(kind, body) for (body,) in rows]

    def shared(
        self, kind: str, key: str | None = None, *, naming: Set[str] | None = None
    ) -> list[SignedDocument]:
        """This station's documents, and those that it has received from others. Their order means nothing.

        `naming` saves time: a document that has none of these texts, such as serial numbers, may be left out.
        """
        terms, given = ["kind = ?"], [kind]
        if key is not None:
            terms, given = [*terms, "key = ?"], [*given, as_asked(key)]
        quoted = [json.dumps(text, ensure_ascii=False) for text in naming or ()]
        if len(quoted) == 1:
            terms, given = [*terms, "body LIKE ? ESCAPE '!'"], [*given, _anywhere(quoted[0])]
        select = f"SELECT body, sha256, signer, signature FROM {{}} WHERE {' AND '.join(terms)}"
        rows = self.rows(
            " UNION ALL ".join(map(select.format, self.DOCUMENT_TABLES)), given * len(self.DOCUMENT_TABLES)
        )
        if len(quoted) > 1:
            # Far quicker than parsing. A text with a quotation mark in it is known by its first part.
            parts = {text.split('"')[1] for text in quoted}
            rows = [row for row in rows if not parts.isdisjoint(row[0].split('"'))]
        return [
            SignedDocument(read_document(kind, body), Signed(body.encode(), *rest)) for body, *rest in rows
        ]

    def as_json(self, record: Record) -> dict[str, Any]:
        return record.model_dump(mode="json")

    @abstractmethod
    def snapshot(self) -> AbstractContextManager[Query]:
        """Runs queries that all see the archive as it was at the first of them."""

    @abstractmethod
    def _stream(self, sql: str, given: Sequence[object] = ()) -> Iterator[Any]:
        """The rows of a query, fetched a few at a time. Its parameters are marked with ?."""

    def rows(self, sql: str, given: Sequence[object] = ()) -> list[Any]:
        """The result of one query. Only the store's own modules write SQL."""
        with self.snapshot() as query:
            return query(sql, given)

    @staticmethod
    @abstractmethod
    def read_time(stored: Any) -> datetime: ...

    def summary(self, row: Sequence[Any]) -> Summary:
        """From a row of SUMMARY_COLUMNS."""
        found = Summary(*row)
        return found._replace(simulated=bool(found.simulated), started_at=self.read_time(found.started_at))

    def _count_by(self, expression: str, selection: Selection) -> list[Any]:
        where, given = self._where(selection)
        return self.rows(f"SELECT {expression}, count(*) FROM records r WHERE {where} GROUP BY 1", given)

    def _order(self, selection: Selection, newest: int | None = None) -> Order:
        """It holds for the selected runs, or for the `newest` so many of them."""
        return _by_sequence

    def _unit_order(self, selection: Selection) -> Order:
        """It holds for every run of the selected units."""
        return _by_sequence

    def _document_order(self) -> Order:
        return _by_sequence

    def _order_by(self, selection: Selection, newest_first: bool = False, limit: int | None = None) -> str:
        terms = self._order(selection, limit if newest_first else None)("r")
        order = ", ".join(f"{term} DESC" if newest_first else term for term in terms)
        return f"ORDER BY {order}" + ("" if limit is None else f" LIMIT {limit:d}")

    def _final(self, selection: Selection) -> tuple[str, list[object]]:
        """SQL, with its parameters, for the final verdict of each run's unit: its newest PASS or FAIL."""
        order = ", ".join(f"{term} DESC" for term in self._unit_order(selection)("o"))
        newest = f"SELECT o.verdict FROM records o WHERE {self._same_unit()} ORDER BY {order} LIMIT 1"
        # Few units are ever retested, and only those need that search. They are looked for within the
        # selection, so that the cost does not grow with the archive.
        where, given = self._where(replace(selection, first_attempts=False))
        another = f"SELECT 1 FROM records o WHERE o.serial = r.serial AND o.{self.KEY} <> r.{self.KEY}"
        retested = (
            f"r.{self.KEY} IN (SELECT r.{self.KEY} FROM records r WHERE {where} AND EXISTS ({another}))"
        )
        return f"CASE WHEN {retested} THEN coalesce(({newest}), r.verdict) ELSE r.verdict END", given

    def _same_unit(self) -> str:
        return " AND ".join(f"o.{name} = r.{name}" for name in _UNIT) + " AND o.verdict IN ('PASS', 'FAIL')"

    def _where(self, selection: Selection) -> tuple[str, list[object]]:
        terms, given = ["TRUE"], list[object]()
        for field in fields(selection):
            value = getattr(selection, field.name)
            if value is None or field.name == "first_attempts":
                continue
            if isinstance(value, datetime):
                terms.append("r.started_at >= ?" if field.name == "since" else "r.started_at < ?")
                given.append(value.astimezone(UTC))
            elif isinstance(value, tuple):
                terms.append(f"r.{_ANY_OF[field.name]} IN ({', '.join('?' * len(value)) or 'NULL'})")
                given += map(as_asked, value)
            elif field.name == "serial_part":
                terms.append("lower(r.serial) LIKE lower(?) ESCAPE '!'")
                given.append(_anywhere(value))
            else:
                terms.append(f"r.{field.name} = ?")
                given.append(as_asked(value) if isinstance(value, str) else value)
        if selection.first_attempts:
            other, this = map(", ".join, map(self._unit_order(selection), "or"))
            before = f"o.{self.KEY} <> r.{self.KEY} AND ({other}) < ({this})"
            earlier = f"SELECT 1 FROM records o WHERE {self._same_unit()} AND {before}"
            terms += ["r.verdict IN ('PASS', 'FAIL')", f"NOT EXISTS ({earlier})"]
        return " AND ".join(terms), given


def _by_sequence(table: str) -> list[str]:
    return [f"{table}.sequence"]


def read_document(kind: str, body: str) -> Document:
    try:
        return Document.model_validate_json(body)
    except ValidationError:
        raise StationError(f"A {kind} document in the store is damaged. Run `rig verify`.") from None


def _anywhere(text: str) -> str:
    """A pattern for LIKE with ESCAPE '!'."""
    return "%" + re.sub("[!%_]", r"!\g<0>", as_asked(text)) + "%"


def as_asked(asked: str) -> str:
    """An argument from a terminal may hold bytes that are no UTF-8. It then matches nothing."""
    return plain(asked.encode(errors="backslashreplace").decode())
