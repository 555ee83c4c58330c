"""The read side of the central database."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from rig.store.archive import Archive, Query
from rig.store.central.connection import Connection, Server
from rig.store.central.schema import check_current


class CentralArchive(Archive):
    """Each query opens its own connection, so a restart of the server fails only the queries under way."""

    KEY = "number"
    _ORDER = ("started_at", "sequence", "number")
    _DOCUMENT_ORDER = "created_at, sequence, number"

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        with self._server.connect() as connection:
            check_current(connection, self._server)

    def close(self) -> None:
        pass

    @contextmanager
    def snapshot(self) -> Iterator[Query]:
        with self._reading() as connection:
            yield lambda sql, given: connection.execute(_marked(sql), given, binary=True).fetchall()

    @staticmethod
    def read_time(stored: datetime) -> datetime:
        return stored

    def _stream(self, sql: str, given: Sequence[object] = ()) -> Iterator[Any]:
        with self._reading() as connection, connection.cursor(name="stream") as cursor:
            cursor.execute(_marked(sql), given)
            yield from cursor

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self._server.connect() as connection:
            # Enough memory to sort and join 100,000 runs without a file.
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL work_mem = '96MB'")
            yield connection


def _marked(sql: str) -> str:
    return sql.replace("?", "%s")
