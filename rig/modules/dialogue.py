"""A run's trace as text, with each frame in words."""

import json
from collections.abc import Collection, Sequence
from typing import NamedTuple

from rig.modules.reader import Reader

BUSES = ("uart", "i2c")


class Row(NamedTuple):
    at_s: float
    channel: str
    kind: str
    data: str


def rows_of(trace: bytes) -> list[Row]:
    return [Row(*json.loads(line)) for line in trace.splitlines()]


def dialogue(driver: type[Reader], rows: Sequence[Row], channels: Collection[str] | None = None) -> list[str]:
    """A reply that came in pieces is joined, and a poll that is repeated unanswered takes one line."""
    joined: list[Row] = []
    for row in (row for row in rows if channels is None or row.channel in channels):
        if joined and joined[-1][1:3] == row[1:3] == ("uart", "rx"):
            row = row._replace(data=joined.pop().data + row.data)
        joined.append(row)
    lines, repeats = [], 0
    for row, following in zip(joined, [*joined[1:], None], strict=False):
        if following is not None and following[1:] == row[1:]:
            repeats += 1
            continue
        words = ""
        if row.channel in BUSES and row.kind in ("tx", "rx"):
            words = driver.describe(bytes.fromhex(row.data), sent=row.kind == "tx", bus=row.channel)
            words = "" if words.startswith(("no frame", "unfinished")) else f"  {words[:60]}"
        times = f"  (the last of {repeats + 1})" if repeats else ""
        lines.append(f"{row.at_s * 1000:.1f} {row.channel} {row.kind} {row.data}{words}{times}")
        repeats = 0
    return lines
