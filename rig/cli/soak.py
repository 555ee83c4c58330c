"""``rig soak``: power cycles, transactions or power cuts, for a count or a time."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from rig.cli import _firmware as firmware
from rig.cli import _options as options
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups
from rig.errors import InputError
from rig.firmware import soak as soaking
from rig.firmware.build_bench import BuildBench
from rig.firmware.cycles import Mode
from rig.runner import Unit
from rig.text import show

app = typer.Typer()

_REDRAW_S = 0.2
_LOG_LINE_S = 30.0


@app.command()
@with_groups
def soak(
    given: Annotated[BenchOptions, Without("testplans")],
    serial: firmware.Serial,
    mode: Annotated[Mode, typer.Option(help="What to repeat.")],
    count: Annotated[int | None, typer.Option(min=1, max=10**9, help="How many cycles.")] = None,
    duration: Annotated[str | None, typer.Option("--time", help="How long, such as 30m or 8h.")] = None,
    confidence: Annotated[float, typer.Option(help="Of the bound on the failure rate.")] = 0.95,
    label: firmware.Label = None,
    operator: options.OperatorName = "",
    as_json: options.Json = False,
    virtual_time: firmware.VirtualTime = False,
) -> None:
    """Repeat one cycle and bound the failure rate. Exit 0 no failure, 1 failures, 3 ERROR, 4 INCOMPLETE."""
    if count is None and duration is None:
        raise InputError("Say when the soak ends: give --count, --time or both.")
    if not 0.5 <= confidence <= 0.9999:
        raise InputError("The confidence is a share from 0.5 to 0.9999. For 95 %, write 0.95.")
    job = given.job()
    unit = Unit.scanned(serial, job.settings, slot=given.slot, operator=operator, firmware=label)
    state = soaking.Soak(
        unit, mode, count, None if duration is None else soaking.read_duration(duration), confidence
    )
    with BuildBench(job, virtual_time, plans=False) as build_bench, _progress() as on_cycle:
        soaking.run_soak(state, build_bench, on_cycle)
    path = soaking.result_path(state, build_bench)
    if as_json:
        print(json.dumps({**soaking.as_json(state, build_bench), "file": str(path)}, indent=2), flush=True)
    lines = [
        f"{state.verdict}  {unit.serial}, {mode}{', SIMULATED' * build_bench.fixture.is_simulated}",
        *_lines(state),
    ]
    show([*lines, f"Result: {path}"], sys.stderr if as_json else sys.stdout, instead=" ")
    raise typer.Exit(state.verdict.exit_code)


def _lines(state: soaking.Soak) -> Iterator[str]:
    yield f"{_tally(state)}, in {state.elapsed_s:.0f} s with {state.card_writes} writes to the card."
    if state.cycles:
        yield (
            f"Failure rate {100 * state.failures / state.cycles:.3g} %; "
            f"at most {100 * state.bound:.3g} % with {100 * state.confidence:g} % confidence."
        )
    if state.mode == Mode.POWER_CUTS:
        old, new, torn = (state.outcomes[name] for name in ("old", "new", "torn"))
        yield f"After the cut: {old} old values, {new} new, {torn} torn and reported as such."
    yield from (f"FAIL   Cycle {each['cycle']}: {each['text']}" for each in state.findings[:10])
    yield from (f"ERROR  {text}" for text in state.errors)
    yield from (f"GAP    {text}" for text in state.gaps)


def _tally(state: soaking.Soak) -> str:
    return f"{state.failures} of {state.cycles} cycles failed"


@contextmanager
def _progress() -> Iterator[Callable[[soaking.Soak], None]]:
    """A bar at a terminal, and a line now and then in a log. A drawing thread would take our signals."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    period_s = _REDRAW_S if console.is_terminal else _LOG_LINE_S
    shown_at = -period_s
    bar = Progress(console=console, transient=True, auto_refresh=False, disable=not console.is_terminal)
    task = bar.add_task("Starting", total=1.0)

    def on_cycle(state: soaking.Soak) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at < period_s:
            return
        shown_at = time.monotonic()
        if not console.is_terminal:
            firmware.say(f"{min(1.0, state.share_done):4.0%}  {_tally(state)}")
        with suppress(OSError):
            bar.update(task, completed=state.share_done, description=_tally(state), refresh=True)

    with bar:
        yield on_cycle
