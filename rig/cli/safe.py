"""``rig safe``: switch every slot off, whatever state a stopped or killed station left it in."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from rig.bench import force_safe, load_fixture, open_panel, slot_lock
from rig.errors import StationError

app = typer.Typer()


@app.command()
def safe(
    fixture: Annotated[Path, typer.Option(help="The fixture file.")],
    wait_s: Annotated[
        float, typer.Option("--wait", min=0, max=600, help="Seconds to wait for a slot that is in use.")
    ] = 5.0,
) -> None:
    """Isolate each slot's unit and switch it, its supply and its lamps off. Exit 3 if any of that failed."""
    loaded = load_fixture(fixture)
    deadline, failed = time.monotonic() + wait_s, False
    for slot in range(1, len(loaded.slots) + 1):
        try:
            with slot_lock(loaded, slot, wait_s=deadline - time.monotonic()):
                force_safe(loaded, slot)
                with open_panel(loaded, slot):
                    pass  # Opening the panel switches its lamps off.
        except StationError as error:
            print(f"Slot {slot} is not known to be safe. {error}", file=sys.stderr)
            failed = True
        else:
            by_hand = loaded.slot(slot).supply is None and loaded.slot(slot).lines.power is None
            print(f"Slot {slot} is powered by hand: switch it off." if by_hand else f"Slot {slot} is off.")
    raise typer.Exit(3 if failed else 0)
