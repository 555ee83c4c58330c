"""Puts the entries of all stations in one order, in which each station's entries keep that of their chain.

Only time can relate two stations, and a station's clock may be wrong. So each entry is given a place in time:
its own stamp if that can be right, and otherwise the time of its upload, but never later than the entry that
follows it in its chain. Places are worked out when reading, because a later upload can move them.
"""

from collections.abc import Sequence
from datetime import UTC, datetime

from rig.store.archive import Query

STAMPS = {"records": "started_at", "documents": "created_at"}
"""For each chain's table, the column with the time by the station's clock."""
_SLACK_S = 60
_EARLIEST = datetime(2020, 1, 1, tzinfo=UTC)

Link = tuple[int, int | None, float, float]
"""An entry's number, that of the entry before it, its stamp and the time of its upload."""


def seconds(column: str) -> str:
    return f"date_part('epoch', {column})"


def in_time(table: str, row: str) -> str:
    """SQL for whether a stamp can be right, judged without its chain."""
    return f"{row}.{STAMPS[table]} BETWEEN '{_EARLIEST}' AND {row}.uploaded_at + interval '{_SLACK_S} s'"


def moved_entries(query: Query, table: str, first: int, last: int) -> dict[int, float]:
    """The places that differ from their stamps, among the entries with these numbers."""
    stamp = STAMPS[table]
    columns = ("r.sequence", "r.number", "p.number", seconds(f"r.{stamp}"), seconds("r.uploaded_at"))
    astray = query(
        f"SELECT {', '.join(f'array_agg({column})' for column in columns)} FROM {table} r "
        f"LEFT JOIN {table} p ON p.sha256 = r.previous AND p.number BETWEEN ? AND ? "
        f"WHERE r.number BETWEEN ? AND ? HAVING bool_or(r.{stamp} < p.{stamp} OR NOT {in_time(table, 'r')})",
        [first, last] * 2,
    )
    links = [row[1:] for row in sorted(zip(*astray[0], strict=True))] if astray else []
    placed, _ = places(links)
    return {number: placed[number] for number, _, stamped, _ in links if placed[number] != stamped}


def places(links: Sequence[Link]) -> tuple[dict[int, float], dict[int | None, float]]:
    """Each entry's place, and the latest believable stamp up to it. The links come by sequence."""
    placed: dict[int, float] = {}
    reached: dict[int | None, float] = {}
    earliest = _EARLIEST.timestamp()
    for number, before, stamped, uploaded in links:
        latest = reached.get(before, earliest)
        if latest - _SLACK_S <= stamped <= uploaded + _SLACK_S:
            # A run in another slot may have started earlier and ended later.
            reached[number] = placed[number] = max(stamped, latest)
        else:
            reached[number], placed[number] = latest, uploaded
    for number, before, _, _ in reversed(links):
        if before is not None and placed[before] > placed[number]:
            placed[before] = placed[number]
    return placed, reached
