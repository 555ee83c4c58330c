"""A table as it was saved: sheets of numbered rows of cells, with nothing converted or guessed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

MAX_FILE_BYTES = 64 * 1024 * 1024
MAX_UNPACKED_BYTES = 192 * 1024 * 1024
MAX_ROWS = 500_000
MAX_COLUMNS = 1024
MAX_CELLS = 5_000_000
TOP_ROWS = 200
"""A table's heading is looked for in this many filled rows at the top of a sheet."""

CellKind = Literal["text", "number", "date", "boolean", "error", "formula"]


class Cell(NamedTuple):
    text: str = ""
    """As written, without the spaces after a delimiter. An XLSX date is given in ISO form."""
    kind: CellKind = "text"
    """Always "text" in a CSV file. A formula has the kind of its stored value, or "formula" if none."""
    number_format: str = ""
    """The XLSX format, such as 000000. Empty for General, and for a text that the format leaves as it is."""
    merged: bool = False
    """An empty cell that a merged range covers. ``Sheet.merged_source`` gives the cell that shows there."""

    @property
    def has_content(self) -> bool:
        """It has text, or a formula whose value was not saved."""
        return bool(self.text.strip()) or self.kind == "formula"


EMPTY = Cell()


class Row(NamedTuple):
    number: int
    """As a spreadsheet shows it, from 1."""
    cells: tuple[Cell, ...]
    hidden: bool = False

    def cell(self, column: int) -> Cell:
        """Columns count from 0, and rows differ in length."""
        return self.cells[column] if column < len(self.cells) else EMPTY

    @property
    def filled(self) -> int:
        """How many of its cells show something."""
        return sum(bool(cell.text.strip()) for cell in self.cells)


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a CSV file."""
    rows: tuple[Row, ...]
    """Blank rows are left out, so their numbers are missing."""
    hidden: bool = False
    encoding: str = ""
    delimiter: str = ""
    merges: dict[tuple[int, int], Cell] = field(default_factory=dict)

    def merged_source(self, row: Row, column: int) -> Cell:
        """The cell that a person sees at this place."""
        return self.merges.get((row.number, column), row.cell(column))

    def place(self, row: int) -> str:
        return f"sheet {self.name!r}, row {row}" if self.name else f"row {row}"


CheckTop = Callable[[list[Sheet]], object]


def cell_name(row: int, column: int) -> str:
    """Such as B7, for row 7 and column 1."""
    return f"{column_letter(column)}{row}"


def column_letter(column: int) -> str:
    before, last = divmod(column, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)
