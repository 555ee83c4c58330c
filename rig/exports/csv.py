"""CSV with a row for each measurement, case and point. No text in it can become a formula or a number."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC
from typing import BinaryIO

from rig.exports.wording import as_text, context
from rig.record.cases import with_cases
from rig.record.record import Measurement, Record, Value
from rig.record.sweeps import at_point, points_of

_RUN = (
    *("id", "serial", "model", "plan", "verdict", "simulated", "kind", "attempt", "station", "slot"),
    *("operator", "lot", "firmware", "limits_revision", "reduced_coverage"),
)
_PRODUCT = ("part_number", "product_revision", "work_order", "release", "differs_from_release")
_MEASUREMENT = ("value", "unit", "low", "high", "equals", "uncertainty", "at_least")
COLUMNS = (
    *(*_RUN, "started_at", "duration_s", "cause", "measurement", *_MEASUREMENT, "outcome", "source"),
    *("point", "x", "x_title", "x_unit", *_PRODUCT),
)

# Where the list separator is a semicolon, a spreadsheet starts a new cell inside our quotes.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])|^(?=['\t\r])")
# 000123, 12E3, 1.10, 3-4 and a number of 12 digits would not be shown, or saved again, as they are.
_CONVERTED = re.compile(r"(?!(0|[1-9][0-9]{0,10})$)[0-9.][0-9.,:/\-% ]*([eE][+-]?[0-9]+)?")


def write_csv(records: Iterable[Record], file: BinaryIO) -> int:
    # Excel takes a file for UTF-8 only if it has the byte order mark.
    file.write(_lines([COLUMNS]).encode("utf-8-sig"))
    count = 0
    for record in records:
        count += 1
        named = context(record)
        run = [
            *(guarded(named[name]) for name in _RUN),
            record.started_at.astimezone(UTC).isoformat(timespec="milliseconds"),
            as_text(record.duration_s),
            guarded(record.reasons[0].check if record.reasons else ""),
        ]
        rest = [cells for taken in with_cases(record.measurements) for cells in _rows(taken)]
        product = [guarded(named[name]) for name in _PRODUCT]
        rest = rest or [[""] * (len(COLUMNS) - len(run) - len(product))]
        file.write(_lines(run + cells + product for cells in rest).encode())
    return count


def guarded(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run or convert."""
    text = text.replace("\0", "\ufffd")
    return f"'{text}" if _CONVERTED.fullmatch(text) else _FORMULA.sub(lambda found: f"{found[0]}'", text)


def _rows(taken: Measurement) -> list[list[str]]:
    """The measurement's own row, and for a sweep one more for each point."""
    points = [_cells(point, str(count)) for count, point in enumerate(points_of(taken), 1)]
    return [_cells(at_point(taken, taken.x), ""), *points]


def _cells(taken: Measurement, point: str) -> list[str]:
    values = (_cell(getattr(taken, name)) for name in _MEASUREMENT)
    source, axis = "" if taken.record_only else taken.source, taken.x_axis
    place = [as_text(taken.x), guarded(axis.title), guarded(axis.unit)] if axis else [""] * 3
    return [guarded(taken.name), *values, taken.outcome.value, source, point, *place]


def _cell(value: Value | None) -> str:
    return guarded(value) if isinstance(value, str) else as_text(value)


def _lines(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
