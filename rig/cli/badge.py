"""``rig badge``: list a person in the settings, with the hash of their badge."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rig.cli._badge import scanned_badge
from rig.cli._selection import SettingsFile
from rig.control.enrolment import enrol
from rig.errors import InputError
from rig.settings import FILE_NAME, load_settings
from rig.text import show

app = typer.Typer()


@app.command()
def badge(
    name: Annotated[str, typer.Argument(help="The name that goes on records.")],
    supervisor: Annotated[
        bool, typer.Option("--supervisor", help="May resume the line, allow retests and lift holds.")
    ] = False,
    settings: SettingsFile = None,
) -> None:
    """Add a person to the settings, or give them a new badge. It asks for a scan of the badge."""
    path = settings or Path(FILE_NAME)
    if not path.exists():
        raise InputError(f"There is no {path}. Run this in the station's folder, or name it with --settings.")
    load_settings(path)
    code = scanned_badge("Scan the badge")
    if sys.stdin.isatty() and scanned_badge("Scan it again") != code:
        raise InputError("The two scans differ. Nothing was changed.")
    person = enrol(path, name, code, supervisor=supervisor)
    show([f"{person.name} is listed as {person.role} in {path}. Restart the station to use the new list."])
    if not any(each.role == "supervisor" for each in load_settings(path).people):
        show(["Nobody can resume a stopped line yet. Add someone with --supervisor."], sys.stderr)
