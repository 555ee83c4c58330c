"""``rig export``: records in the formats that other systems take."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rig import exports
from rig.cli import _selection as only
from rig.cli._groups import with_groups
from rig.errors import InputError
from rig.exports.output import STANDARD_OUTPUT
from rig.exports.stdf import MIXED, shared_fields
from rig.settings import FILE_NAME
from rig.settings.plugins_only import load_plugin_settings

app = typer.Typer()


@app.command()
@with_groups
def export(
    *,
    format: Annotated[str, typer.Option("--format", help="csv, junit, stdf, wsjf, or a plug-in's.")],
    output: Annotated[
        Path, typer.Option("--output", help="A file, or - for standard output; for wsjf a folder.")
    ],
    serial: only.Serial = None,
    runs: only.Runs,
    process_code: Annotated[
        int, typer.Option(min=0, help="For wsjf: the test operation's code in WATS.")
    ] = 10,
    source: only.Source,
) -> None:
    """Export runs as CSV, JUnit XML, STDF V4 or WSJF. Real production runs, unless asked otherwise."""
    format, here = format.lower(), Path(FILE_NAME)
    plugins = load_plugin_settings(source.settings or (here if here.is_file() else None)).plugins
    selection = runs.selection(serial=serial)
    if str(output) == "-":
        if format == exports.Format.WSJF:
            raise InputError("WSJF is a file for each run. Name a folder with --output.")
        output = STANDARD_OUTPUT
    source.refuse_as_output(output)
    with source.open() as archive:
        count = exports.export(archive, selection, format, output, process_code=process_code, plugins=plugins)
        said = [f"Runs written to {output}: {count}."]
        if not runs.simulated and (left_out := archive.count(replace(selection, simulated=True))):
            said.append(f"Simulated runs left out: {left_out}. Export those with --simulated.")
        if format == exports.Format.STDF:
            mixed = [
                f"--{name}" for name, value in shared_fields(archive, selection).items() if value == MIXED
            ]
            if mixed:
                said.append(
                    f"The file's header says {MIXED}. For a yield tool, select with {', '.join(mixed)}."
                )
    print(*said, sep="\n", file=sys.stderr)
