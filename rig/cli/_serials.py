"""Reads the file that --serials names: one serial number or scan on each line, or a packing list."""

import re
import sys
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError
from rig.settings.serial import SerialSettings
from rig.sheets import TOP_ROWS, read_sheets
from rig.sheets.packing import ListOptions, read_packing_list
from rig.sheets.packing.layout import find_tables, is_serial_heading
from rig.sheets.packing.reader import read_tables
from rig.text import show

# No list has this character between its cells, so each line of a text file stays whole.
_NO_DELIMITER = "\x1f"
_DELIMITER = re.compile("[,;\t]")


class ListedTwice(InputError):
    """A packing list that repeats a serial number. `serials` has all that it lists."""

    def __init__(self, text: str, serials: list[str]) -> None:
        super().__init__(text)
        self.serials = serials


def listed_serials(path: Path, settings: SerialSettings, *, with_cancelled: bool = False) -> list[str]:
    """In the file's order, for `Ledger.as_stored`. Plain text gives every filled line, repeated ones too.

    The rows of a packing list that were skipped are named on standard error. A row that is marked as
    cancelled or void must not ship, and so a hold wants it: `with_cancelled`.
    """
    sheet = read_sheets(path, delimiter=_NO_DELIMITER)[0]
    lines = [_NO_DELIMITER.join(cell.text for cell in row.cells).strip(" \t") for row in sheet.rows]
    is_workbook = not sheet.encoding
    if not (is_workbook or _is_table(lines)):
        return lines
    serials, options = _packing_list(path, settings), ListOptions(serial=settings)
    if with_cancelled and (
        cancelled := read_tables(find_tables(read_sheets(path), options), options).cancelled
    ):
        show(["The rows that are marked as cancelled are included all the same."], sys.stderr)
        serials += [unit.serial for unit in cancelled]
    return serials


def _is_table(lines: list[str]) -> bool:
    cells = (cell for line in lines[:TOP_ROWS] for cell in re.split("[,;\t|]", line))
    return any(map(is_serial_heading, cells)) or all(map(_DELIMITER.search, lines))


def _packing_list(path: Path, settings: SerialSettings) -> list[str]:
    options = ListOptions(serial=settings)
    try:
        packing = read_packing_list(path, options)
    except InputError as error:
        serials = []
        with suppress(InputError):
            tables = find_tables(read_sheets(path), options)
            serials = [unit.serial for unit in read_tables(tables, options).units]
        if len(set(serials)) < len(serials):
            raise ListedTwice(str(error), serials) from None
        if re.search(" --[a-z]", str(error)):
            raise InputError(
                f"{error} Only `rig lot open` has such options. Here, save the serial numbers alone, "
                "one on each line."
            ) from None
        raise
    show(packing.notes, sys.stderr)
    return list(packing.serials)
