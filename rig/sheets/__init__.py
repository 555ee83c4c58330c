"""Reads CSV and XLSX files as people really save them. The format is told by content, not by name."""

from pathlib import Path

from rig.errors import InputError
from rig.files import read_at_most
from rig.sheets.cells import MAX_FILE_BYTES, MAX_ROWS, TOP_ROWS, Cell, CheckTop, Row, Sheet, cell_name
from rig.sheets.delimited import read_delimited
from rig.sheets.xlsx import read_xlsx

__all__ = ["MAX_FILE_BYTES", "MAX_ROWS", "TOP_ROWS", "Cell", "Row", "Sheet", "cell_name", "read_sheets"]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old binary .xls workbook, or one locked with a password",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"Rar!": "a RAR archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def read_sheets(
    path: Path,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    check_top: CheckTop | None = None,
) -> list[Sheet]:
    """The sheets that are not empty, in order; a CSV file is one sheet. InputError if there is none.

    ``encoding`` and ``delimiter`` override what is found in a CSV file. Messages call them --encoding and
    --delimiter. Before a large file is read, ``check_top`` gets at least the TOP_ROWS of each sheet, so that
    it can refuse the wrong file at once.
    """
    raw = read_at_most(path, MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Split it.")
    for start, what in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"{path} is {what}. Save the table as XLSX or CSV.")
    if raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        sheets = read_xlsx(raw, path, check_top)
    else:
        sheets = [read_delimited(raw, path, encoding, delimiter, check_top)]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path} is empty. Check that the table was saved.")
    return [sheet for sheet in sheets if sheet.rows]
