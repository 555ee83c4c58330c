"""``rig probe``: switch lines and send single commands."""

import sys
import time
from collections.abc import Iterator
from typing import Annotated

import typer

from rig.bringup.probe import MAX_COMMAND, Probe, Transcript
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups
from rig.errors import InputError, RigError
from rig.modules import driver_for
from rig.text import show

app = typer.Typer()


@app.command(epilog="\b\n" + Probe.do_help().replace("[", "\\["))
@with_groups
def probe(
    given: Annotated[BenchOptions, Without("testplans", "results")],
    commands: Annotated[
        list[str] | None,
        typer.Argument(help='Such as: on "move 20" select. With none, they are read from standard input.'),
    ] = None,
    instruments: Annotated[
        bool, typer.Option("--instruments", help="Also show supply, meter and stage.")
    ] = False,
) -> None:
    """Switch lines and send single commands, with the decoded trace. The power goes off at the end."""
    for line in commands or ():
        try:
            Probe.parse(line)
        except InputError as error:
            raise InputError(f'{error}\nQuote a command that has several words, such as "move 20".') from None
    transcript = Transcript(driver_for(given.model), time.monotonic, instruments=instruments)
    at_terminal = not commands and sys.stdin.isatty()
    try:
        with given.open_unit(transcript) as (bench, reader):
            hands = Probe(bench, reader)
            for line in commands or _typed(at_terminal):
                try:
                    said = hands.run(line)
                except RigError as error:
                    if not at_terminal:
                        raise
                    said = str(error)
                show([*transcript.take(), *said.splitlines()], instead=" ")
    finally:
        show(transcript.take(), instead=" ")


def _typed(at_terminal: bool) -> Iterator[str]:
    while True:
        if at_terminal:
            print("probe (help, quit)> ", end="", flush=True)
        line = sys.stdin.buffer.readline(4 * MAX_COMMAND).decode("utf-8-sig", "replace")
        if not line or line.strip() in ("quit", "exit"):
            return
        if command := line.partition("#")[0].strip():
            yield command
