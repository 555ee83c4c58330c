"""``rig backup``: copy a store while its station runs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rig.cli._options import DEFAULT_RESULTS, Results
from rig.store import verify_store
from rig.store.local.backup import back_up

app = typer.Typer()


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(help="A new or empty folder, on another disk.")],
    results: Results = DEFAULT_RESULTS,
    with_key: Annotated[
        bool,
        typer.Option("--with-key", help="Copy the private key too. Whoever holds the copy can then sign."),
    ] = False,
) -> None:
    """Copy the records, certificates and public keys of a store in use, and verify the copy."""
    back_up(results, target, with_key=with_key)
    found = verify_store(target)
    print(
        f"Copied to {target}: records {found.records}, certificates {found.certificates}, "
        f"documents {found.documents}."
    )
    print(
        "The copy holds the private key: keep it locked away."
        if with_key
        else "The private key was not copied."
    )
    if not found.ok:
        print("The copy does not verify. Keep it, and run `rig verify` on the original:", file=sys.stderr)
        print(*found.problems, sep="\n", file=sys.stderr)
        raise typer.Exit(1)
    print("The copy verifies.", *found.notes, sep="\n")
