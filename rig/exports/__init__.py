"""Records in the formats that other systems take. No export holds all of them in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path

from rig.errors import InputError
from rig.exports.csv import write_csv
from rig.exports.junit import write_junit
from rig.exports.output import open_output
from rig.exports.plugged_in import write_with
from rig.exports.stdf import shared_fields, write_stdf
from rig.exports.wsjf import write_wsjf
from rig.extensions import Plugins
from rig.store import Archive, Selection

__all__ = ["Format", "export"]


class Format(StrEnum):
    """The built-in formats."""

    CSV = "csv"
    JUNIT = "junit"
    STDF = "stdf"
    WSJF = "wsjf"


@dataclass(frozen=True)
class _Request:
    archive: Archive
    selection: Selection
    output: Path
    process_code: int


def export(
    archive: Archive,
    selection: Selection,
    format: str,
    output: Path,
    *,
    process_code: int = 10,
    plugins: Plugins | None = None,
) -> int:
    """Returns the number of runs written."""
    if selection.simulated is None or selection.kind is None:
        raise InputError(
            "An export never mixes simulated or reference runs with production. Select one sort."
        )
    return _exporter(format, plugins or Plugins())(_Request(archive, selection, output, process_code))


def _exporter(format: str, plugins: Plugins) -> Callable[[_Request], int]:
    offered = plugins.offered("rig_exporters", _BUILT_IN)
    for name in (name for name in offered if name != name.lower()):
        raise InputError(f"A plug-in offers the format {name!r}. Write its name in small letters.")
    if format not in offered:
        raise InputError(
            f"There is no format {format!r}. Give --format one of {', '.join(offered)}, "
            "or --settings a file that names its plug-in."
        )
    return _BUILT_IN.get(format) or partial(_plugged_in, format, offered[format])


def _plugged_in(format: str, exporter: object, asked: _Request) -> int:
    records = map(asked.archive.as_json, asked.archive.records(asked.selection))
    with open_output(asked.output) as file:
        return write_with(format, exporter, records, file)


def _csv(asked: _Request) -> int:
    with open_output(asked.output) as file:
        return write_csv(asked.archive.records(asked.selection), file)


def _junit(asked: _Request) -> int:
    with open_output(asked.output) as file:
        return write_junit(asked.archive.records(asked.selection), file)


def _stdf(asked: _Request) -> int:
    archive, selection = asked.archive, asked.selection
    with open_output(asked.output) as file:
        return write_stdf(archive.records(selection), file, shared_fields(archive, selection))


def _wsjf(asked: _Request) -> int:
    return write_wsjf(asked.archive.records(asked.selection), asked.output, asked.process_code)


_BUILT_IN: dict[str, Callable[[_Request], int]] = {
    Format.CSV: _csv,
    Format.JUNIT: _junit,
    Format.STDF: _stdf,
    Format.WSJF: _wsjf,
}
