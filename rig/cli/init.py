"""``rig init``: write a station folder."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from rig.bringup.folder import FIXTURE_NAME, TEMPLATES_NAME, TEMPLATES_SETTING, create_station, has_pi_fixture
from rig.cli._groups import with_groups
from rig.cli._subject import OptionalSubject
from rig.settings import FILE_NAME, load_settings

app = typer.Typer()


@app.command()
@with_groups
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The station's folder; made if it is absent.")
    ],
    subject: OptionalSubject,
    minimal: Annotated[
        bool, typer.Option("--minimal", help="For only a serial adapter and a card, with reduced coverage.")
    ] = False,
    templates: Annotated[
        bool, typer.Option("--templates", help="Also copy the pages' templates and translations, to edit.")
    ] = False,
) -> None:
    """Write a station folder: fixture file, settings, plans and limits. No file is overwritten.

    It is for the sum1356m unless you name another module or a product.
    """
    model = subject.model or "sum1356m"
    written, kept = create_station(folder, model, minimal=minimal, templates=templates)
    print(f"Wrote {len(written)} files in {folder}.")
    if not (minimal or has_pi_fixture(model)) and folder / FIXTURE_NAME in written:
        print(f"No Pi fixture comes with {model}, so the fixture file is the minimal one. Add what you have.")
    if kept:
        names = ", ".join(str(path.relative_to(folder)) for path in kept[:3]) + (", ..." if kept[3:] else "")
        print(f"Kept the {len(kept)} that were there, unchanged: {names}")
    if templates:
        settings, copies = folder / FILE_NAME, folder / TEMPLATES_NAME
        print(f"Delete the files in {copies} that you do not change, so that upgrades reach them.")
        if not copies.samefile(load_settings(settings).station.templates or folder):
            print(f"To use them, put this line under [station] in {settings}: {TEMPLATES_SETTING}")
        if folder / FIXTURE_NAME in kept:
            return  # The station is set up already.
    tested = (
        f"--product {shlex.quote(str(subject.product.absolute()))}" if subject.product else f"--model {model}"
    )
    station = f"{tested} --fixture {FIXTURE_NAME}"
    print(f"Next, replace each FILL-IN in {folder / FIXTURE_NAME}. Then:")
    print(f"  cd {shlex.quote(str(folder))}")
    print(f"  rig doctor {station} --no-power")
    print(f"  rig card prepare {station}")
    print(f"  rig doctor {station}")
    print(f"  rig learn {station} --serial KNOWN-GOOD")
    print(f"  rig run {station} --serial A0001")
