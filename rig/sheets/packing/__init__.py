"""A packing list as suppliers save it: the same result as a clean file, or an error that names the row."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError
from rig.sheets import Sheet, read_sheets
from rig.sheets.packing.checks import check_alike, check_not_row_numbers, check_unique, some
from rig.sheets.packing.layout import Table, find_tables
from rig.sheets.packing.misread import find_label, find_unread_serial
from rig.sheets.packing.options import ListOptions
from rig.sheets.packing.rows import Reading

__all__ = ["ListOptions", "PackingList", "read_packing_list"]


@dataclass(frozen=True)
class PackingList:
    name: str
    sha256: str
    serials: tuple[str, ...]
    notes: tuple[str, ...]
    """The headings that were found, the rows that were skipped, and what looks odd."""


def read_packing_list(path: Path, options: ListOptions) -> PackingList:
    def tables_in(sheets: list[Sheet]) -> list[Table]:
        with _naming(path):
            return find_tables(sheets, options)

    sheets = read_sheets(path, encoding=options.encoding, delimiter=options.delimiter, check_top=tables_in)
    tables, reading = tables_in(sheets), Reading(options)
    others = [sheet for sheet in sheets if not any(table.sheet is sheet for table in tables)]
    with _naming(path):
        for table in tables:
            reading.take(table)
        if not reading.units:
            raise InputError("it lists no serial numbers under its heading. Check the file and --column.")
        reading.notes += check_alike(reading.units, options.serial)
        check_unique(reading.units)
        check_not_row_numbers(reading.units, options)
        unasked = [] if options.sheets else [sheet for sheet in others if not sheet.hidden]
        stray = find_unread_serial(tables, unasked, reading.units, options)
        reading.check_quantity(stray, find_label(tables, reading.units, options))
    if others:
        reading.notes.append(f"Sheets not read: {some([repr(sheet.name) for sheet in others])}.")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return PackingList(path.name, digest, tuple(unit.serial for unit in reading.units), tuple(reading.notes))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
