"""``rig station``: serve the operator's page."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _options as options
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups

app = typer.Typer()


@app.command()
@with_groups
def station(
    given: Annotated[BenchOptions, Without("slot", "defects", "seed")],
    slots: Annotated[
        int | None, typer.Option(min=1, max=4, help="How many slots; by default all of the fixture's.")
    ] = None,
    plan: Annotated[
        str | None, typer.Option(help="end-of-line, or the lot's plan, unless you name another.")
    ] = None,
    operator: options.OperatorName = "",
    work_order: options.WorkOrder = "",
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
    from rig.bench import read_fixture
    from rig.runner import VIRTUAL
    from rig.station.server import access_for, serve
    from rig.station.station import Station

    access = access_for(host, host_names or ())
    count = slots or (1 if given.fixture == VIRTUAL else len(read_fixture(Path(given.fixture)).slots))
    job = given.job(plan=given.plan_for(plan, lot), slots=range(1, count + 1))
    serve(
        Station(job, operator=operator, work_order=work_order, lot=lot),
        host,
        port,
        access,
        lambda url: print(f"The station is at {url} (Ctrl-C stops it).", flush=True),
    )
