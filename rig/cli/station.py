"""``rig station``: serve the operator's page."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _options as options

app = typer.Typer()


@app.command()
def station(
    model: options.Model,
    fixture: options.Fixture,
    slots: Annotated[
        int | None, typer.Option(min=1, max=4, help="How many slots; by default all of the fixture's.")
    ] = None,
    plan: Annotated[
        str | None, typer.Option(help="end-of-line, or the lot's plan, unless you name another.")
    ] = None,
    testplans: options.Testplans = None,
    results: options.Results = options.DEFAULT_RESULTS,
    settings_file: options.SettingsFile = None,
    operator: options.OperatorName = "",
    lot: Annotated[str | None, typer.Option(help="The open lot whose sample is to be tested.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8356,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs RIG_STATION_TOKEN.")
    ] = "127.0.0.1",
    host_names: Annotated[
        list[str] | None, typer.Option("--host-name", help="A further name by which browsers reach it.")
    ] = None,
) -> None:
    """Serve the operator's page until Ctrl-C or SIGTERM, which abort and store the runs under way."""
    from rig import lots
    from rig.bench import load_fixture
    from rig.runner import VIRTUAL, Job
    from rig.settings import load_settings
    from rig.station.server import access_for, serve
    from rig.station.station import Station
    from rig.store import Store

    access = access_for(host, host_names or ())
    settings = load_settings(settings_file, fixture)
    count = slots or (1 if fixture == VIRTUAL else len(load_fixture(Path(fixture)).slots))
    if lot and not plan:
        with Store(results) as store:
            plan = lots.progress(store, lot).lot.test_plan
    job = Job(
        model, fixture, plan or "end-of-line", testplans, results, settings, slots=tuple(range(1, count + 1))
    )
    serve(
        Station(job, operator=operator, lot=lot),
        host,
        port,
        access,
        lambda url: print(f"The station is at {url} (Ctrl-C stops it).", flush=True),
    )
