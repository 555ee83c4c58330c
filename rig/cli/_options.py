"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_RESULTS = Path("results")

Model = Annotated[
    str, typer.Option("--model", help="sum1356m, sm132, ssrfid, or an installed module.", show_default=False)
]
Fixture = Annotated[
    str, typer.Option("--fixture", help="A fixture file, or 'virtual' for the simulated bench.")
]
Slot = Annotated[int, typer.Option("--slot", min=1, help="The fixture's slot, counted from 1.")]
Plan = Annotated[
    str | None,
    typer.Option(
        "--plan", help="end-of-line, regression, incoming, or your own. A product names its default."
    ),
]
Testplans = Annotated[
    Path | None,
    typer.Option("--testplans", help="Plans and limits; by default those beside the fixture file, or ours."),
]
Results = Annotated[Path, typer.Option("--results", help="The folder of records and certificates.")]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", help="The settings; by default station.toml beside the fixture file."),
]
OperatorName = Annotated[str, typer.Option("--operator", help="Who tests; printed on the certificate.")]
WorkOrder = Annotated[str, typer.Option("--work-order", help="The work order; printed on the certificate.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Defects = Annotated[
    list[str] | None, typer.Option("--defect", help="A defect of the virtual unit; may be repeated.")
]
Seed = Annotated[int | None, typer.Option("--seed", help="Chooses the virtual unit.")]
Profile = Annotated[
    Path | None,
    typer.Option("--profile", help="A profile from `rig learn`; the twin behaves like its units."),
]
