"""rig sim: the virtual bench, for the station or for any other program."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rig.cli._groups import with_groups
from rig.cli._options import Defects, Profile, Seed
from rig.cli._subject import OptionalSubject
from rig.errors import InputError

app = typer.Typer()


@app.command()
@with_groups
def sim(
    subject: OptionalSubject,
    folder: Annotated[
        Path | None, typer.Option("--dir", help="Where fixture.toml and the link uart go.")
    ] = None,
    powered: Annotated[
        bool, typer.Option("--powered", help="Start the unit on, with a blank 1K card on its antenna.")
    ] = False,
    defects: Defects = None,
    seed: Seed = None,
    slots: Annotated[int, typer.Option("--slots", help="1 to 4.")] = 1,
    faults: Annotated[
        list[str] | None, typer.Option("--fault", help="A fault of the station; may be repeated.")
    ] = None,
    open_points: Annotated[
        list[str] | None,
        typer.Option("--open-point", help="One that goes the other way, or NAME=NUMBER; may be repeated."),
    ] = None,
    profile: Profile = None,
    stage: Annotated[
        str, typer.Option("--stage", help="The stage's firmware: grbl, grblhal, fluidnc or grbl0.9.")
    ] = "grbl",
    listing: Annotated[
        bool, typer.Option("--list", help="List the defects, builds, station faults and open points.")
    ] = False,
) -> None:
    """Serve a virtual bench until ended."""
    from rig.virtual import Options
    from rig.virtual.server import open_server
    from rig.virtual.simulator import require_on_wires

    model = subject.model or None
    if listing:
        _print_catalogues(model)
        return
    if model is None or folder is None:
        raise InputError("Give both --model and --dir, as in `rig sim --model sum1356m --dir bench`.")
    options = Options(
        model,
        slots=slots,
        seed=seed or 0,
        defects=defects or (),
        faults=faults or (),
        powered=powered,
        open_points=open_points or (),
        profile=str(profile or ""),
        stage=stage,
    )
    require_on_wires(options.faults)
    with suppress(KeyboardInterrupt), open_server(options, folder) as server:
        print("ready", flush=True)
        server.serve()


def _print_catalogues(model: str | None) -> None:
    from rig.profile.points import POINTS, points_of
    from rig.virtual import BUILDS, DEFECTS, FAULTS, MODELS
    from rig.virtual.defects import defects_of
    from rig.virtual.kinds import AMOUNTS, amounts_of

    defects = defects_of(model) if model else DEFECTS
    builds = [each for each in BUILDS.values() if not model or model in each.models]
    faults = [each for each in FAULTS.values() if each.on_wires and (not model or each.can_meet(model))]
    points, amounts = (points_of(model), amounts_of(model)) if model else (list(POINTS.values()), AMOUNTS)
    sections = {
        "Defects (--defect)": [(each.name, each.cause, each.models) for each in defects.values()],
        "Firmware builds (--defect)": [(each.name, each.cause, each.models) for each in builds],
        "Station faults (--fault)": [(each.name, each.cause, each.models) for each in faults],
        "Open points (--open-point)": [
            *((each.name, f"{each.other}.", each.models) for each in points),
            *((f"{name}=N", f"{each.what}.", each.models) for name, each in amounts.items()),
        ],
    }
    for heading in (heading for heading, entries in sections.items() if entries):
        print(heading)
        for name, text, models in sections[heading]:
            only = "" if model or models == MODELS else f" [{', '.join(models)}]"
            print(f"  {name:<34}{text}{only}")
