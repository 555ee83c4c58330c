"""``rig stats``: yield, failures, cycle time, capability and drift."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rig.analysis import render_statistics, summarise
from rig.analysis.table_capability import table_capability
from rig.analysis.terminal import capability_lines, statistics_lines
from rig.cli import _selection as only
from rig.cli import _table as table
from rig.cli._groups import with_groups
from rig.cli._options import Json
from rig.errors import InputError
from rig.files import failing_as, write_atomically
from rig.pages import number
from rig.text import show

app = typer.Typer(name="stats", no_args_is_help=False)


@app.callback(invoke_without_command=True)
@with_groups
def stats(
    *,
    context: typer.Context,
    runs: only.Runs,
    source: only.Source,
    output: Annotated[
        Path | None, typer.Option(help="Also write the page with the charts to this HTML file.")
    ] = None,
    language: Annotated[str, typer.Option(help="The page's language: en or zh.")] = "en",
    as_json: Json = False,
) -> None:
    """Yield, failures, cycle time, capability and drift, from each unit's first attempt."""
    if context.invoked_subcommand:
        for option in context.command.params:
            origin = context.get_parameter_source(option.name or "")
            if origin is not None and origin.name == "COMMANDLINE":
                raise InputError(
                    f"{option.opts[0]} has no effect before `{context.invoked_subcommand}`. "
                    "Put the options of that command after its name."
                )
        return
    if language not in ("en", "zh"):
        raise InputError(f"--language {language!r} is not offered. Give en or zh.")
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output} is to be a web page. End its name with .html.")
    if output:
        source.refuse_as_output(output)
    selection = runs.selection()
    with source.open() as archive:
        statistics = summarise(archive, selection)
    if output:
        with failing_as(InputError, f"{output} cannot be written", "Check --output."):
            write_atomically(
                output, render_statistics(statistics, language=language).encode(errors="replace")
            )
    if as_json:
        print(json.dumps(statistics.as_json()))
    else:
        show([*statistics_lines(statistics), *([f"Page: {output}"] if output else [])])


@app.command()
@with_groups
def capability(
    *,
    file: Annotated[Path, typer.Argument(help="A CSV or XLSX file, with the values in time order.")],
    column: Annotated[str, typer.Option(help="The heading of the values.")],
    low: table.Low = None,
    high: table.High = None,
    subgroup: Annotated[
        str | None, typer.Option(help="The heading of a column that names subgroups.")
    ] = None,
    subgroup_size: Annotated[
        int | None, typer.Option(min=2, max=25, help="Or subgroups of so many rows.")
    ] = None,
    form: table.Form,
    as_json: Json = False,
) -> None:
    """Cp, Cpk, Pp and Ppk of a column in any table."""
    found = table_capability(form.of(file), column, low, high, subgroup=subgroup, subgroup_size=subgroup_size)
    if as_json:
        fields = asdict(found)
        print(json.dumps(fields.pop("capability") | fields))
        return
    show(capability_lines(found.capability))
    if control := found.control:
        limits = f"{number(control.lower, 6)} to {number(control.upper, 6)}"
        show([f"Control limits of individuals: {limits}, with {len(found.beyond_control)} value(s) beyond."])
    show(found.notes)
