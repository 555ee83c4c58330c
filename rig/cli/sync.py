"""``rig sync``: send a station's records to the central database and to its plug-ins."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli._options import DEFAULT_RESULTS, Json, Results
from rig.cli._selection import SettingsFile, central_settings, settings_here
from rig.errors import InputError, RigError, StationError
from rig.runner.hooks.delivery import catch_up, deliveries, takers
from rig.settings import Settings
from rig.settings.central import CentralSettings
from rig.store.central import Uploader, set_up
from rig.text import show

app = typer.Typer()


@app.command()
def sync(
    results: Results = DEFAULT_RESULTS,
    settings: SettingsFile = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Compare every record, to refill gaps that were made by hand.")
    ] = False,
    setup: Annotated[
        bool, typer.Option("--setup", help="For the administrator: create or upgrade the tables and roles.")
    ] = False,
    plugin: Annotated[
        str | None, typer.Option(help="Deliver to this plug-in alone, such as mes.py, and upload nothing.")
    ] = None,
    first: Annotated[
        int | None,
        typer.Option(
            "--from", help="With --plugin: go on from this record, to skip some or send them again."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Exchange records and documents with the central database, and deliver what plug-ins wait for."""
    if first is not None and plugin is None:
        raise InputError("--from moves one plug-in's place. Name that plug-in with --plugin.")
    if plugin is not None and (setup or everything):
        raise InputError("--setup and --all are for the central database. Leave out --plugin.")
    if setup:
        schema = set_up(central_settings(settings).address)
        said = f"Schema {schema} is set up. Give stations the role rig_station, and readers rig_reader."
        print(json.dumps({"schema": schema}) if as_json else said)
        return
    given, outcome = settings_here(settings), _Outcome()
    # A fault on one side holds up nothing on the other.
    with outcome.noting_faults():
        if plugin is not None or takers(given):
            _deliver(results, given, plugin, first, outcome)
    with outcome.noting_faults():
        if plugin is None and (given.central.address or everything or not (outcome.lines or outcome.faults)):
            _upload(results, central_settings(settings), everything, outcome)
    if outcome.lines:
        show([json.dumps(outcome.fields)] if as_json else outcome.lines)
    if outcome.faults:
        show(map(str, outcome.faults[:-1]), sys.stderr)
        raise outcome.faults[-1]


@dataclass
class _Outcome:
    fields: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    faults: list[RigError] = field(default_factory=list)

    @contextmanager
    def noting_faults(self) -> Iterator[None]:
        try:
            yield
        except RigError as error:
            self.faults.append(error)


def _upload(results: Path, central: CentralSettings, everything: bool, outcome: _Outcome) -> None:
    with Uploader(results, central) as uploader:
        sent = uploader.upload(everything=everything)
        counts = {"records": sent.records, "documents": sent.documents, "backlog": uploader.backlog()}
    outcome.fields |= counts
    outcome.lines.append(
        "Uploaded: records {records}, documents {documents}. Waiting: {backlog}.".format(**counts)
    )
    if sent.received:
        outcome.lines.append(f"Received from other stations: documents {sent.received}.")
    if sent.warning:
        show([sent.warning], sys.stderr)
    if sent.problem:
        raise StationError(sent.problem)


def _deliver(
    results: Path, settings: Settings, plugin: str | None, first: int | None, outcome: _Outcome
) -> None:
    if plugin is not None and plugin not in (known := takers(settings)):
        remedy = f"Choose one of: {', '.join(known)}." if known else "Name the settings file with --settings."
        raise InputError(f"No plug-in {plugin!r} has rig_record_stored. {remedy}")
    with deliveries(results, settings) as everyone:
        chosen = [each for each in everyone if plugin in (None, each.plugin)]
        if first is not None:
            chosen[0].go_on_from(first)
        catch_up(chosen)
        for each in chosen:
            standing = each.standing()
            outcome.fields.setdefault("plugins", []).append({**asdict(standing), "delivered": each.delivered})
            waiting = "unknown" if standing.backlog is None else standing.backlog
            outcome.lines.append(f"Delivered to {each.plugin}: {each.delivered}. Waiting: {waiting}.")
            if standing.problem:
                outcome.faults.append(StationError(standing.problem))
