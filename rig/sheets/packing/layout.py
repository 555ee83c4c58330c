"""Where the serial numbers are: which sheets, under which heading row, in which columns."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from rig.errors import InputError
from rig.sheets.cells import Row, Sheet, cell_name, column_letter
from rig.sheets.packing.options import ListOptions

MOST_TITLE_ROWS = 100

# These match a heading's letters and digits alone. Headings are often in two languages at once.
_SERIAL = re.compile(
    "((product|unit|module|device|item|产品|模块|设备)?"
    "(serial(numbers?|nos?|nr|num|s)?|sn(no|code|码|号)?|barcodes?|序列号|序列號|条形?码|條碼|流水号"
    "|seriennummern?|num[eé]rodes[eé]rie)){1,3}"
)
QUANTITY = re.compile("((total|shipped|lot|总|发货|出货)?(qty|quantity|数量|數量|pcs|menge)){1,3}")


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    start: int
    """The index in ``sheet.rows`` of the first row below the heading."""
    heading: Row | None
    columns: tuple[int, ...]

    def place(self, row: int, column: int | None = None) -> str:
        """Such as ``row 7``, or ``sheet 'Box 1', row 7 (cell B7)``."""
        place = self.sheet.place(row)
        if column is None:
            return place
        if self.sheet.name:
            return f"{place} (cell {cell_name(row, column)})"
        return f"{place}, column {column_letter(column)}" if len(self.columns) > 1 else place

    def title(self, column: int) -> str:
        return self.heading.cell(column).text.strip() if self.heading else ""

    @property
    def description(self) -> str:
        columns = _with_titles({column: self.title(column) for column in self.columns})
        where = (
            f"column {columns}, below {self.place(self.heading.number)}" if self.heading else "a bare list"
        )
        encoding = f", as {self.sheet.encoding} text" if self.sheet.encoding else ""
        return f"Serial numbers were read from {where}{encoding}."


def squeezed(text: str) -> str:
    """Only the letters and digits, in lower case: the form in which headings are compared."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text[:80]).casefold()))


def is_serial_heading(text: str) -> bool:
    return _SERIAL.fullmatch(squeezed(text)) is not None


def column_headed(row: Row | None, heading: re.Pattern[str]) -> int | None:
    cells = enumerate(row.cells if row else ())
    return next((at for at, cell in cells if heading.fullmatch(squeezed(cell.text))), None)


def find_tables(sheets: list[Sheet], options: ListOptions) -> list[Table]:
    names = {sheet.name: sheet for sheet in sheets}
    for name in options.sheets:
        if name not in names:
            raise InputError(f"it has no sheet {name!r} with anything in it. Its sheets: {_listed(names)}.")
    chosen = [names[name] for name in dict.fromkeys(options.sheets)]
    chosen = chosen or [sheet for sheet in sheets if not sheet.hidden] or sheets
    found = [(sheet, _table(sheet, options)) for sheet in chosen]
    tables = [table for _, table in found if table]
    if not tables or (options.sheets and len(tables) < len(found)):
        raise _no_heading(next(sheet for sheet, table in found if not table), options)
    if len(tables) > 1 and not options.sheets:
        raise InputError(
            f"several sheets list serial numbers: {_listed(table.sheet.name for table in tables)}. "
            "Name each sheet of this lot with --sheet."
        )
    return tables


def _table(sheet: Sheet, options: ListOptions) -> Table | None:
    top = list(enumerate(sheet.rows[:MOST_TITLE_ROWS]))
    letters = _letters(options.columns, [row for _, row in top])
    wanted = {squeezed(name) for name in options.columns if name not in letters}
    named = [(at, row, _serial_columns(row, wanted)) for at, row in top]
    if not wanted:
        named = [(at, row, columns) for at, row, columns in named if not _is_label(sheet, at, columns)]
    # A title may also say "Serial numbers"; the heading is the fuller row.
    best = max((each for each in named if each[2]), key=lambda each: each[1].filled, default=None)
    if best is None:
        return None if wanted else _without_known_heading(sheet, tuple(letters.values()))
    at, heading, columns = best
    if wanted - {squeezed(heading.cell(column).text) for column in columns}:
        return None
    if options.columns:
        return Table(sheet, at + 1, heading, tuple(sorted({*(columns if wanted else ()), *letters.values()})))
    if len(columns) > 1:
        choices = _with_titles({column: heading.cell(column).text for column in columns})
        raise InputError(
            f"row {heading.number} has several columns of serial numbers: {choices}. "
            "Name each one to read with --column."
        )
    return Table(sheet, at + 1, heading, columns)


def _is_label(sheet: Sheet, at: int, columns: tuple[int, ...]) -> bool:
    """Whether this is a label such as "Serial No.: PL-2026-001", with a code beside it and none below."""
    below = sheet.rows[at + 1 : at + 2]
    return len(columns) == 1 and (
        re.search(r"\d{3}", beside := sheet.rows[at].cell(columns[0] + 1).text) is not None
        and _is_code(beside)
        and not any(_is_code(row.cell(columns[0]).text) for row in below)
    )


def _without_known_heading(sheet: Sheet, columns: tuple[int, ...]) -> Table | None:
    """Columns given by letter begin at their first code. With none given, the sheet must be a bare list."""
    if not columns:
        first = sheet.rows[0]
        column = next(at for at, cell in enumerate(first.cells) if cell.has_content)
        bare = all(row.filled == 1 and row.cell(column).text.strip() for row in sheet.rows)
        return Table(sheet, 0, None, (column,)) if bare and _is_code(first.cell(column).text) else None
    for at, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if _is_code(row.cell(columns[0]).text):
            return Table(sheet, at, sheet.rows[at - 1] if at else None, columns)
    return None


def _letters(names: Iterable[str], top: list[Row]) -> dict[str, int]:
    """A name such as SN is a heading if the sheet has it, and otherwise a column's letter."""
    columns = {column_letter(column): column for column in range(max(len(row.cells) for row in top))}
    texts = {squeezed(cell.text) for row in top for cell in row.cells}
    return {
        name: columns[name.upper()]
        for name in names
        if name.upper() in columns and (len(name) == 1 or squeezed(name) not in texts)
    }


def _serial_columns(row: Row, wanted: set[str]) -> tuple[int, ...]:
    texts = enumerate(squeezed(cell.text) for cell in row.cells)
    return tuple(at for at, text in texts if (text in wanted if wanted else _SERIAL.fullmatch(text)))


def _no_heading(sheet: Sheet, options: ListOptions) -> InputError:
    fullest = max(sheet.rows[:MOST_TITLE_ROWS], key=lambda row: row.filled)
    sought = _listed(options.columns) or "such as SN, S/N, Serial No., 序列号 or 条码"
    where = sheet.place(fullest.number)
    read_as = (
        f" It was read as {sheet.encoding}; if that is garbled, give --encoding." if sheet.encoding else ""
    )
    return InputError(
        f"no heading {sought} was found; {where} reads {_listed(cell.text for cell in fullest.cells)}. "
        f"Name the serial numbers' heading or column letter with --column.{read_as}"
    )


def _is_code(text: str) -> bool:
    return re.fullmatch(r"\S*\d\S*", text[:200].strip()) is not None


def _with_titles(titles: dict[int, str]) -> str:
    return ", ".join(f"{column_letter(column)} ({title[:40]!r})" for column, title in titles.items())


def _listed(texts: Iterable[str]) -> str:
    return ", ".join([repr(text[:40]) for text in texts if text.strip()][:12])
