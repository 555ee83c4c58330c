"""``rig card``: the test cards."""

from pathlib import Path
from typing import Annotated

import typer

from rig.bench.cards import describe
from rig.bringup.card import enrol, prepare_card
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups
from rig.errors import InputError
from rig.runner import VIRTUAL

app = typer.Typer(name="card", help="Test cards.", no_args_is_help=True)

_LONGEST_LABEL = 200


@app.command()
@with_groups
def prepare(
    given: Annotated[BenchOptions, Without("testplans", "results", "defects", "seed")],
    label: Annotated[str, typer.Option(help="What is written on the card; shown in prompts.")] = "",
    erase: Annotated[
        bool, typer.Option("--erase", help="Accept a card that holds data. Tests overwrite it.")
    ] = False,
) -> None:
    """Give the card in the holder its test keys, and enrol it in the fixture file. It needs a good unit."""
    if len(label) > _LONGEST_LABEL or not label.isprintable():
        raise InputError(f"A label has at most {_LONGEST_LABEL} printable characters.")
    fixture, slot = given.fixture, given.slot
    with given.open_unit() as (bench, reader):
        card = prepare_card(bench, reader, label=label, erase=erase)
        if fixture == VIRTUAL:
            print(f"The virtual card {describe(card)} is prepared. There is no fixture file to enrol it in.")
        else:
            enrol(Path(fixture), slot, card)
            print(f"The card {describe(card)} is prepared, and enrolled in slot {slot} of {fixture}.")
