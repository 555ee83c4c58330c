"""The options of commands that read a column of numbers from a CSV or XLSX file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from rig.sheets.readings.columns import TableFile

_PANEL = "Reading the file"

Low = Annotated[float | None, typer.Option("--low", help="The lower limit.")]
High = Annotated[float | None, typer.Option("--high", help="The upper limit.")]


@dataclass(frozen=True, kw_only=True)
class Form:
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.", rich_help_panel=_PANEL)] = None
    encoding: Annotated[str | None, typer.Option(help="Such as gb18030.", rich_help_panel=_PANEL)] = None
    delimiter: Annotated[str | None, typer.Option(help="One character, or tab.", rich_help_panel=_PANEL)] = (
        None
    )
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,", rich_help_panel=_PANEL)] = (
        None
    )

    def of(self, file: Path) -> TableFile:
        return TableFile(file, self.sheet, self.encoding, self.delimiter, self.decimal)
