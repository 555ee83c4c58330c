"""Records in the formats that other systems take. No export holds all of them in memory."""

from enum import StrEnum
from pathlib import Path

from rig.errors import InputError
from rig.exports.csv import write_csv
from rig.exports.junit import write_junit
from rig.exports.output import open_output
from rig.exports.stdf import shared_fields, write_stdf
from rig.exports.wsjf import write_wsjf
from rig.store import Archive, Selection

__all__ = ["Format", "export"]


class Format(StrEnum):
    CSV = "csv"
    JUNIT = "junit"
    STDF = "stdf"
    WSJF = "wsjf"


def export(
    archive: Archive, selection: Selection, format: Format, output: Path, *, process_code: int = 10
) -> int:
    """Returns the number of runs written."""
    if selection.simulated is None or selection.kind is None:
        raise InputError(
            "An export never mixes simulated or reference runs with production. Select one sort."
        )
    records = archive.records(selection)
    if format is Format.WSJF:
        return write_wsjf(records, output, process_code)
    with open_output(output) as file:
        if format is Format.STDF:
            return write_stdf(records, file, shared_fields(archive, selection))
        return write_csv(records, file) if format is Format.CSV else write_junit(records, file)
