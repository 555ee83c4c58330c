"""``rig sequence``: random card and purse commands against a model of the card, and their replay."""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _firmware as firmware
from rig.cli import _options as options
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups
from rig.errors import CannotMeasure
from rig.firmware.generate import DEFAULT_STEPS, MOST_STEPS, generate
from rig.modules import driver_for
from rig.text import show

app = typer.Typer()


@app.command()
@with_groups
def sequence(
    given: Annotated[BenchOptions, Without("testplans")],
    replay: Annotated[Path | None, typer.Option(help="Play this saved sequence, as it is.")] = None,
    steps: Annotated[int, typer.Option(min=1, max=MOST_STEPS, help="How many commands.")] = DEFAULT_STEPS,
    sequence_seed: firmware.SequenceSeed = 1,
    output: Annotated[
        Path | None, typer.Option(help="The file for a failing sequence; by default in the results folder.")
    ] = None,
    as_json: options.Json = False,
    virtual_time: firmware.VirtualTime = False,
) -> None:
    """Check random card commands against a model of the card, and shrink a failure. Exit 1 on a failure."""
    from rig.firmware import documents
    from rig.firmware.build_bench import BuildBench
    from rig.firmware.outputs import require_writable
    from rig.firmware.sequence import CONTENT, Played, load_sequence, play, save_sequence

    model, job = given.model, given.job(read_settings=False)
    driver = driver_for(model)
    commands = load_sequence(replay, driver) if replay else generate(driver, sequence_seed, steps)
    path = (
        output or job.results / "sequences" / f"{datetime.now():%Y%m%d-%H%M%S}-{model}-{sequence_seed}.toml"
    )
    require_writable(path)
    documents.require_replaceable(path, CONTENT)
    found: list[Played] = []

    def keep(played: Played) -> None:
        found.append(played)
        if played.steps and not replay:
            save_sequence(path, model, played)

    try:
        with BuildBench(job, virtual_time, plans=False) as build_bench, build_bench.open() as (bench, reader):
            keep(play(bench, reader, commands, shrinking=not replay, on_found=keep))
    except KeyboardInterrupt as stop:
        if not found:
            raise CannotMeasure(f"The sequence was stopped before its end. {stop}".strip()) from None
    played, simulated = found[-1], build_bench.fixture.is_simulated
    verdict, saved = "FAIL" if played.finding else "PASS", str(path) if played.steps and not replay else None
    if as_json:
        about = {"format": 1, "verdict": verdict, "model": model, "simulated": simulated, "file": saved}
        print(json.dumps({**about, "seed": None if replay else sequence_seed, **played.as_json()}, indent=2))
    lines = [
        f"{verdict}  {'SIMULATED. ' * simulated}{played.text}",
        *(f"      {at}. {step}" for at, step in enumerate(played.steps[:20], 1)),
        *([f"Sequence to replay: {saved}"] if saved else []),
    ]
    show(lines, sys.stderr if as_json else sys.stdout, instead=" ")
    raise typer.Exit(1 if played.finding else 0)
