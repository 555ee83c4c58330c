"""A table as it was saved: sheets of numbered rows of cells, with nothing converted or guessed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

MAX_FILE_BYTES = 64 * 1024 * 1024
MAX_UNPACKED_BYTES = 192 * 1024 * 1024
MAX_ROWS = 500_000
MAX_COLUMNS = 1024
MAX_CELLS = 5_000_000
TOP_ROWS = 200
"""A table's heading is among a sheet's first so many filled rows."""

CellKind = Literal["text", "number", "date", "boolean", "error", "formula"]


class Cell(NamedTuple):
    text: str = ""
    """As written, less spaces after a delimiter. An XLSX number is its digits, a date in ISO form."""
    kind: CellKind = "text"
    """Always "text" in a CSV file. A "formula" has no stored value; one that has takes its value's kind."""
    number_format: str = ""
    """Of an XLSX number or date, such as 000000, or of a text that it adds to. Empty for General."""
    merged: bool = False
    """An empty cell that a merged range covers. ``Sheet.merged_source`` gives the cell that shows there."""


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
    merges: dict[tuple[int, int], Cell] | None = None

    def merged_source(self, row: Row, column: int) -> Cell:
        """The cell that a person sees at this place."""
        return (self.merges or {}).get((row.number, column), row.cell(column))


CheckTop = Callable[[list[Sheet]], object]


def cell_name(row: int, column: int) -> str:
    """Such as B7, for row 7 and column 1."""
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return f"{letters}{row}"
