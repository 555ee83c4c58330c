"""``rig prove``: which defects would these plans miss, and which good units would they fail?"""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _options as options
from rig.cli._groups import with_groups
from rig.cli._station_files import point_out_station_files
from rig.cli._subject import Subject
from rig.errors import InputError
from rig.files import failing_as, make_folder, write_atomically
from rig.profile.file import profile_path
from rig.settings import load_settings

app = typer.Typer()

_OWN_DEFECTS = "defects.toml"


@app.command()
@with_groups
def prove(
    subject: Subject,
    plan: Annotated[
        str | None, typer.Option(help="Prove this plan alone; by default end-of-line, backed by regression.")
    ] = None,
    good: Annotated[int, typer.Option(min=0, max=100_000, help="How many good units to test.")] = 100,
    generated: Annotated[
        int, typer.Option(min=0, max=100_000, help="Also draw this many defects, and give the share caught.")
    ] = 0,
    seed: Annotated[
        int, typer.Option(min=0, help="Chooses other good units, other generated defects and other noise.")
    ] = 0,
    own_defects: Annotated[
        Path | None,
        typer.Option(
            "--defects", help="Your own defects; by default defects.toml beside the plans, or here."
        ),
    ] = None,
    waive: Annotated[
        list[str] | None,
        typer.Option(help="Measurements that need your own instruments, by name or glob; may be repeated."),
    ] = None,
    testplans: options.Testplans = None,
    settings_file: Annotated[
        Path | None, typer.Option("--settings", help="Prove with these opt-ins; by default with all.")
    ] = None,
    profile: options.Profile = None,
    results: options.Results = options.DEFAULT_RESULTS,
    output: Annotated[
        Path | None, typer.Option(help="The matrix page; by default in the results folder.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run the plans against defects and good units. Exit 1 if a known defect escapes or a good unit fails."""
    from rig import proof as proving
    from rig.proof.summary import summary
    from rig.store.local.certificates import safe_name

    model, product = subject.model, subject.product_file
    testplans = testplans or (product.testplans if product else None)
    if subject.usual_plan != "end-of-line":
        plan = plan or subject.usual_plan
    point_out_station_files(testplans, settings_file)
    if profile is None and (here := profile_path(Path("fixture.toml"), model)).is_file():
        print(f"This folder's profile is not used unless you give --profile {here}.", file=sys.stderr)
    settings = load_settings(settings_file) if settings_file else None
    own_defects = own_defects or own_defects_for(testplans)
    with progress_bar() as on_progress:
        proof = proving.prove(
            model,
            plan,
            testplans,
            settings,
            good=good,
            seed=seed,
            profile=profile,
            generated=generated,
            own_defects=own_defects,
            product=product,
            waived=waive or (),
            on_progress=on_progress,
        )
    page = (
        output or results / "proofs" / f"{safe_name(product.product.part_number) if product else model}.html"
    )
    counts = {**proof.as_json(), "matrix": str(page)}
    if as_json:
        print(json.dumps(counts, indent=2))
    else:
        print(summary(proof))
        if any("This fixture has no" in problem for problem in proof.problems):
            print("\nLeave out the measurements that need your own instruments or lines with --waive.")
    with failing_as(InputError, f"{page} cannot be written", "Choose another with --output."):
        make_folder(page.parent)
        write_atomically(page, proving.matrix_page(proof).encode())
    if not as_json:
        print(f"\nMatrix: {page}")
    raise typer.Exit(1 if proof.problems else 4 if proof.undecided else 0)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Testing virtual units", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def own_defects_for(testplans: Path | None) -> Path | None:
    """The station's file: beside the plans that were given, or else in this folder."""
    places = [testplans.resolve().parent / _OWN_DEFECTS] if testplans else []
    found = next((path for path in (*places, Path(_OWN_DEFECTS)) if path.is_file()), None)
    if found:
        print(f"The defects in {found} join the catalogue.", file=sys.stderr)
    return found
