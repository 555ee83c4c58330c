"""``rig doctor``: check a station, and name the remedy for each problem."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from rig.bench import load_fixture
from rig.bench.backends import SystemDevices
from rig.bringup.doctor import Doctor
from rig.bringup.findings import Finding, Findings
from rig.cli import _options as options
from rig.cli._bench import BenchOptions
from rig.cli._groups import Without, with_groups
from rig.errors import InputError
from rig.modules import driver_for
from rig.runner import VIRTUAL
from rig.runner.slots import claim_slots
from rig.settings import load_settings
from rig.settings.plugins_only import load_plugin_settings
from rig.text import printable

app = typer.Typer()


@app.command()
@with_groups
def doctor(
    given: Annotated[BenchOptions, Without("slot", "defects", "seed")],
    slot: Annotated[int | None, typer.Option("--slot", min=1, help="Only this slot; by default all.")] = None,
    plan: options.Plan = None,
    power: Annotated[bool, typer.Option(help="Power a seated unit, to try the wiring and the card.")] = True,
    as_json: options.Json = False,
) -> None:
    """Check the computer, the instruments, the wiring and the card.

    Exit 0, or 3 with each problem's remedy.
    """
    driver, fixture = driver_for(given.model), given.fixture
    if fixture != VIRTUAL and not Path(fixture).is_file():
        raise InputError(f"There is no fixture file {fixture}. Check the path; `rig init` writes one.")
    plan = plan or given.usual_plan
    findings = Findings() if as_json else Findings(_print)
    with findings.checking("files"):
        job = given.job(plan=plan, read_settings=False)
        limits, profile = job.limits().file, job.learnt()
        job.configuration()
    with findings.checking("files"):
        settings = load_settings(given.settings_file, fixture)
        unit = settings.unit
        with findings.checking("plug-ins"):
            for name in settings.plugins.names():
                findings.add("ok", "plug-ins", f"{name} loads.")
    with findings.checking("files"):
        plugins = load_plugin_settings(given.settings_file, fixture).plugins
        count = 1 if fixture == VIRTUAL else len(load_fixture(fixture, plugins).slots)
    for number in () if findings.count("problem") else [slot] if slot else range(1, count + 1):
        with findings.checking(f"slot {number}"), claim_slots(replace(job, slots=(number,))) as slots:
            examiner = Doctor(
                fixture=slots.fixture,
                driver=driver,
                limits=limits,
                plan=plan,
                unit=unit,
                profile=profile,
                results=job.results,
                findings=findings,
                devices=SystemDevices(slots.fixture.plugins),
            )
            examiner.examine_station()
            examiner.examine_slot(number, power=power)
    problems, warnings = findings.count("problem"), findings.count("warning")
    if as_json:
        print(json.dumps([asdict(finding) for finding in findings.all], indent=2))
    else:
        print(f"\nProblems: {problems}. Warnings: {warnings}.")
    raise typer.Exit(3 if problems else 0)


def _print(finding: Finding) -> None:
    text = printable(finding.text)
    word = finding.level if finding.level == "ok" else finding.level.upper()
    print(f"{word:<8} {finding.topic:<12} {text}", flush=True)
