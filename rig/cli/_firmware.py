"""What the commands for firmware builds share."""

import sys
from contextlib import suppress
from typing import Annotated

import typer

from rig.text import printable

Serial = Annotated[
    str, typer.Option("--serial", help="The serial number of the unit that carries the build.")
]
Label = Annotated[
    str | None, typer.Option("--firmware", help="A label for the build; by default its own version text.")
]
VirtualTime = Annotated[
    bool, typer.Option("--virtual-time", help="With --fixture virtual: no wires and no waiting.")
]
SequenceSeed = Annotated[int, typer.Option("--sequence-seed", min=0, help="Chooses the random commands.")]


def say(text: str) -> None:
    """Progress. A terminal that went away must not cost hours of testing their result."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)
