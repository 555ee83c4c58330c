"""``rig learn``: write a module's profile from known-good units."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.bringup.learn.lesson import Lesson
from rig.bringup.learn.report import report_page
from rig.bringup.learn.session import take_lessons
from rig.bringup.learn.summary import Summary, summarise
from rig.bringup.learn.writing import save
from rig.cli import _options as options
from rig.cli._bench import BenchOptions
from rig.cli._groups import with_groups
from rig.errors import InputError, StationError
from rig.files import failing_as, make_folder, write_atomically
from rig.modules import driver_for
from rig.profile.file import FOLDER, ProfileFile, profile_path
from rig.record.limits import load_limits
from rig.runner import VIRTUAL, TerminalDisplay, Unit
from rig.runner.applied_limits import limits_folder
from rig.text import show

app = typer.Typer()

_MOST_UNITS = 100


@app.command()
@with_groups
def learn(
    given: BenchOptions,
    serials: Annotated[list[str], typer.Option("--serial", help="A known-good unit; may be repeated.")],
    more_serials: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    all_cards: Annotated[
        bool, typer.Option("--all-cards", help="Also try the slot's other cards, which you swap by hand.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Learn from known-good units what the datasheet leaves open, and write the module's profile.

    Exit 0; or, with no profile written, 1 if a unit breaks the datasheet or the card's rules, 3 for a fault
    of the station and 4 for a run that was not completed.
    """
    model, fixture, results = given.model, given.fixture, given.results
    driver_for(model)
    # A profile is the module's, whichever product is built from it.
    job = given.job(plan="end-of-line")
    job = replace(job, testplans=job.folder, product=None)
    units = [
        Unit.scanned(serial, job.settings, slot=given.slot) for serial in (*serials, *(more_serials or ()))
    ]
    if len({unit.serial for unit in units}) < len(units) or len(units) > _MOST_UNITS:
        raise InputError(f"Give each unit's serial number once, for at most {_MOST_UNITS} units.")
    limits = load_limits(limits_folder(job.folder, model), model, job.plan).file
    path = results / FOLDER / f"{model}.toml" if fixture == VIRTUAL else profile_path(Path(fixture), model)
    output = sys.stderr if as_json else sys.stdout
    session = take_lessons(job, units, TerminalDisplay(output, learning=True), all_cards=all_cards)
    last = session.lessons[-1]
    summary = None if last.objections else summarise(session.lessons, limits, session.not_shown)
    saved = save(summary, path) if summary else None
    report = path.with_suffix(".html") if saved else results / FOLDER / f"{model}-not-learnt.html"
    _write(report, report_page(session.lessons, summary, saved.sha256 if saved else ""))
    show(
        ["", *(_learnt(summary, path) if summary else _refused(last)), f"Report: {report}"],
        output,
        instead=" ",
    )
    if as_json:
        print(json.dumps(_as_json(session.lessons, summary, saved, report), indent=2))
    raise typer.Exit(last.verdict.exit_code)


def _write(path: Path, page: str) -> None:
    with failing_as(StationError, f"{path} cannot be written", "Check the folder's rights."):
        make_folder(path.parent)
        write_atomically(path, page.encode())


def _learnt(summary: Summary, path: Path) -> list[str]:
    profile = summary.profile
    other = [name for name, ways in profile.ways.items() if any(ways)]
    lines = [f"Learnt from {', '.join(profile.serials)}{', SIMULATED' if profile.simulated else ''}."]
    lines.append(f"Differences from our simulated module: {', '.join(other) or 'none'}.")
    lines += [
        f"{move.guess.title or move.name} ({move.guess.unit}): now {move.text}, was {move.learnt.replaces}."
        for move in summary.moves
        if move.moved
    ]
    for why in dict.fromkeys(summary.not_shown.values()):
        checks = "; ".join(check for check, reason in summary.not_shown.items() if reason == why)
        lines.append(f"Not shown: {checks}. {why.removesuffix('.')}.")
    return [*lines, *(f"WARNING {text}" for text in summary.warnings), f"Profile: {path}"]


def _refused(lesson: Lesson) -> list[str]:
    reasons = [f"{each.verdict} {each.text} {each.hint}".rstrip() for each in lesson.objections]
    return [f"Nothing was learnt from {lesson.record.serial}, and no profile was written.", *reasons]


def _as_json(
    lessons: list[Lesson], summary: Summary | None, saved: ProfileFile | None, report: Path
) -> dict[str, Any]:
    return {
        "model": lessons[0].record.model,
        "simulated": lessons[0].record.simulated,
        "profile": str(saved.path) if saved else None,
        "sha256": saved.sha256 if saved else None,
        "report": str(report),
        "units": [{"serial": each.record.serial, "duration_s": each.record.duration_s} for each in lessons],
        "reasons": [reason.model_dump(mode="json") for reason in lessons[-1].objections],
        "learnt": saved.profile.model_dump(mode="json", exclude_none=True) if saved else None,
        "not_shown": dict(summary.not_shown) if summary else {},
        "warnings": summary.warnings if summary else [],
    }
