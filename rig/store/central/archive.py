"""The read side of the central database."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

from rig.errors import StationError
from rig.store.archive import Archive, Order, Query
from rig.store.central.connection import Connection, Server
from rig.store.central.order import STAMPS, in_time, moved_entries, seconds
from rig.store.central.schema import check_current
from rig.store.rows import Signed
from rig.store.selection import Selection

# So many uploads on either side of those asked for are looked at too, since they show a clock's jump.
_MARGIN = 2000


class CentreFailed(StationError):
    """The central database did not answer a query. The station's own store may still be asked."""


class CentralArchive(Archive):
    """Each query opens its own connection, so a restart of the server fails only the queries under way."""

    KEY = "number"

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        # The statistics ask several times about much the same records.
        self._followed = range(0), _by_place("records", {})
        with self._server.connect() as connection:
            check_current(connection, self._server)

    def close(self) -> None:
        pass

    @contextmanager
    def snapshot(self) -> Iterator[Query]:
        with self._reading() as connection:
            yield querying(connection)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """No other station enters this block meanwhile, so two cannot ship one unit. Uploads go on."""
        with ExitStack() as held:
            with _as_centre_failed(), ExitStack() as asking:
                connection = asking.enter_context(self._server.connect())
                connection.execute("SET lock_timeout = '60s'")
                connection.execute("SELECT pg_advisory_lock(hashtext('rfid-rig shipping'))")
                held.push(asking.pop_all())
            yield

    def signed_records(self, ids: Sequence[str]) -> dict[str, Signed]:
        """By id, the records' own bytes and their signatures."""
        rows = self.rows(
            "SELECT id, body, sha256, signer, signature FROM records JOIN bodies ON record = number "
            "WHERE id = ANY(?) ORDER BY number",
            [list(ids)],
        )
        return {id: Signed(body.encode(), *rest) for id, body, *rest in rows}

    @staticmethod
    def read_time(stored: datetime) -> datetime:
        return stored

    def _order(self, selection: Selection, newest: int | None = None) -> Order:
        if selection.first_attempts:
            return self._unit_order(selection)
        where, given = self._where(selection)
        numbers = f"SELECT number FROM records r WHERE {where}"
        if newest is not None:
            by_stamp = f"{numbers} AND {in_time('records', 'r')} ORDER BY started_at DESC LIMIT {newest:d}"
            numbers, given = f"({by_stamp}) UNION ({numbers} ORDER BY 1 DESC LIMIT {newest:d})", given * 2
        return self._order_around(given, numbers)

    def _unit_order(self, selection: Selection) -> Order:
        where, given = self._where(replace(selection, first_attempts=False))
        of_unit = f"SELECT 1 FROM records r WHERE r.serial = o.serial AND {where}"
        return self._order_around(
            given,
            f"SELECT number FROM records r WHERE {where}",
            f"SELECT number FROM records o WHERE EXISTS ({of_unit})",
        )

    def _document_order(self) -> Order:
        with self.snapshot() as query:
            return _by_place("documents", moved_entries(query, "documents", 0, 2**62))

    def _order_around(self, given: Sequence[object], *ever_wider: str) -> Order:
        """Follows the chains across the records that the last query numbers.

        The queries before it are cheaper, and make it needless if they span the whole table already.
        """
        followed, order = self._followed
        with self.snapshot() as query:
            (whole,) = query("SELECT min(number), max(number) FROM records", ())
            if whole == (followed.start, followed.stop - 1):
                return order
            for numbers in ever_wider:
                ((first, last),) = query(f"SELECT min(number), max(number) FROM ({numbers}) n", given)
                if first is None:
                    return order
                if first - _MARGIN <= whole[0] and whole[1] <= last + _MARGIN:
                    first, last = whole
                    break
            if first in followed and last in followed:
                return order
            order = _by_place("records", moved_entries(query, "records", first - _MARGIN, last + _MARGIN))
        self._followed = range(first, last + 1), order
        return order

    def _stream(self, sql: str, given: Sequence[object] = ()) -> Iterator[Any]:
        with self._reading() as connection, connection.cursor(name="stream") as cursor:
            cursor.execute(_marked(sql), given)
            yield from cursor

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with _as_centre_failed(), self._server.connect() as connection:
            # Enough memory to sort and join 100,000 runs without a file.
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL work_mem = '96MB'")
            yield connection


@contextmanager
def _as_centre_failed() -> Iterator[None]:
    try:
        yield
    except StationError as error:
        raise CentreFailed(*error.args) from None


def querying(connection: Connection) -> Query:
    return lambda sql, given: connection.execute(_marked(sql), given, binary=True).fetchall()


def _by_place(table: str, moved: dict[int, float]) -> Order:
    known = json.dumps(moved)

    def terms(row: str) -> list[str]:
        stamp, uploaded = seconds(f"{row}.{STAMPS[table]}"), seconds(f"{row}.uploaded_at")
        place = f"CASE WHEN {in_time(table, row)} THEN {stamp} ELSE {uploaded} END"
        if moved:
            place = f"coalesce(('{known}'::jsonb -> {row}.number::text)::float8, {place})"
        return [place, f"{row}.sequence", f"{row}.number"]

    return terms


def _marked(sql: str) -> str:
    return sql.replace("?", "%s")
