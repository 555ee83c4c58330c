"""``rig history``: the stored runs, oldest first, and a unit's life."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Annotated, Any

import typer

from rig.cli import _selection as only
from rig.cli._groups import with_groups
from rig.cli._options import Json
from rig.control.events import events_of
from rig.control.ledger import Ledger
from rig.control.life import Life, life_of
from rig.errors import InputError
from rig.record.record import Record
from rig.store import Archive, Summary
from rig.text import printable, show

app = typer.Typer()

_HEADINGS = ("Started", "Serial", "Model", "Plan", "Attempt", "Station", "Slot", "Verdict", "Cause")
# Enough rows to find the columns' widths, without holding a whole store.
_LOOK_AHEAD = 1000
_MOST_NAMED = 5


@app.command()
@with_groups
def history(
    *,
    serial: Annotated[
        str | None,
        typer.Option(help="Only this unit. If there is none, the table takes any part, in any case."),
    ] = None,
    runs: only.Runs,
    last: Annotated[int | None, typer.Option(min=1, max=10_000, help="Only the newest so many.")] = None,
    life: Annotated[
        bool, typer.Option("--life", help="With --serial: only its life, which --json otherwise leaves out.")
    ] = False,
    source: only.Source,
    as_json: Json = False,
) -> None:
    """List the stored runs, oldest first. With --serial, also its repairs, holds, lots and shipments."""
    selection = runs.selection(serial=serial, mixed=True)
    if life and not serial:
        raise InputError("--life is about one unit. Name it with --serial.")
    with source.open() as archive:
        lives = _lives(archive, serial, runs.simulated) if serial and (life or not as_json) else []
        if life:
            lines = [line for each in lives for line in _life_lines(each)] or [
                f"Nothing is known of {serial}."
            ]
            return show([json.dumps(list(map(_life_json, lives)))] if as_json else lines)
        if serial and (similar := archive.serials_with(serial, _MOST_NAMED + 1)) and serial not in similar:
            names = ", ".join(similar[:_MOST_NAMED]) + (" and more" if len(similar) > _MOST_NAMED else "")
            show([f"No unit is called exactly {serial}. It matches {names}."], sys.stderr)
            # A script that asks about one unit must never get another's verdict.
            if not as_json:
                selection = replace(selection, serial=None, serial_part=serial)
        if as_json:
            records = archive.records(selection, newest_first=bool(last), limit=last)
            _print_json(archive, reversed(list(records)) if last else records)
        else:
            rows = archive.summaries(selection, newest_first=bool(last), limit=last)
            _print_table(reversed(list(rows)) if last else rows)
        for each in lives:
            if any(event.kind != "run" for event in events_of(each)):
                show(["", *_life_lines(each)])
    return None


def _lives(archive: Archive, serial: str, only_simulated: bool) -> list[Life]:
    sorts = [True] if only_simulated else [False, True]
    return [life for simulated in sorts if (life := life_of(Ledger(archive), serial, simulated)).is_known]


def _life_lines(life: Life) -> Iterator[str]:
    yield f"Life of {life.serial}{' (SIMULATED)' if life.simulated else ''}"
    for event in events_of(life):
        cause = f" ({event.run.cause})" if event.run and event.run.cause else ""
        who = ", ".join(filter(None, (event.by, event.station)))
        yield f"{event.at.astimezone():%Y-%m-%d %H:%M:%S}  {event.text}{cause}{f'  [{who}]' if who else ''}"
    yield from (f"Now: {sentence}" for sentence in life.standing or ["Not on hold, and not shipped."])


def _life_json(life: Life) -> dict[str, Any]:
    return {
        "serial": life.serial,
        "simulated": life.simulated,
        "held": [hold.as_json() for hold in life.held],
        "shipped_in": [each.shipment.id for each in life.away],
        "events": [event.as_json() for event in events_of(life)],
    }


def _print_json(archive: Archive, records: Iterable[Record]) -> None:
    before = "["
    for record in records:
        sys.stdout.write(f"{before}\n{json.dumps(archive.as_json(record))}")
        before = ","
    print("[]" if before == "[" else "\n]")


def _print_table(summaries: Iterable[Summary]) -> None:
    from rich.cells import cell_len

    rows = map(_cells, summaries)
    first = [_HEADINGS, *islice(rows, _LOOK_AHEAD)]
    if len(first) == 1:
        print("No stored run matches.")
        return
    widths = [max(map(cell_len, column)) for column in zip(*first, strict=True)]
    for row in chain(first, rows):
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        print("  ".join(padded).rstrip())


def _cells(run: Summary) -> Sequence[str]:
    marks = [
        mark for mark, on in (("simulated", run.simulated), ("reference", run.kind == "reference")) if on
    ]
    verdict = f"{run.verdict} ({', '.join(marks)})" if marks else run.verdict
    started = f"{run.started_at.astimezone():%Y-%m-%d %H:%M:%S %z}"
    cells = (
        started,
        run.serial,
        f"{run.part_number} ({run.model})" if run.part_number else run.model,
        run.plan,
        run.attempt,
        run.station,
        run.slot,
        verdict,
        run.cause or "",
    )
    return [printable(str(cell), "?") for cell in cells]
