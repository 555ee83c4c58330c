"""The engineer's pytest-html report, with each step's readings and trace and the run's timeline.

It is made after the verdict, so it costs no cycle time: the reports that pytest gave during the run are
played to pytest-html's hooks. What only the report needs is imported late, for the same reason.
"""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import pytest

from rig.files import hand_over, make_folder
from rig.modules import driver_for
from rig.modules.dialogue import Row, dialogue, rows_of
from rig.plugin.paths import by_variable
from rig.record.cases import cases_of
from rig.record.judge import with_readings
from rig.record.record import DIFFERS, Measurement, Record, Step
from rig.record.sweeps import points_of
from rig.record.wording import limit_text, summary_text, value_text

_MAX_ROWS = 400


def warm_up_report() -> None:
    """Compile the templates, so that no worker has to."""
    from rig.pages.templates import precompile

    precompile("engineer-summary.html", "engineer-step.html")


def write_report(
    session: pytest.Session,
    reports: Sequence[tuple[str, pytest.TestReport]],
    record: Record,
    trace: bytes,
    path: Path,
) -> None:
    """The record is stored by now, so a failure here changes no verdict. The file then says what failed."""
    try:
        make_folder(path.parent)
        _write(session, reports, record, rows_of(trace), path)
        hand_over(path)
    except Exception:
        with suppress(OSError):
            cause = escape(traceback.format_exc())
            path.write_text(f"<h1>The report could not be made</h1><pre>{cause}</pre>", encoding="utf-8")


def _write(
    session: pytest.Session,
    reports: Sequence[tuple[str, pytest.TestReport]],
    record: Record,
    rows: list[Row],
    path: Path,
) -> None:
    from pytest_html import extras
    from pytest_html import plugin as pytest_html
    from pytest_metadata.plugin import metadata_key

    config, plugins = session.config, session.config.pluginmanager
    config.stash[metadata_key] = _environment(record)
    users_own = config.option.htmlpath, config.option.self_contained_html
    config.option.htmlpath, config.option.self_contained_html = by_variable("RIG_REPORT_FILE", path), True
    before = plugins.get_plugins()
    pytest_html.pytest_configure(config)
    config.option.htmlpath, config.option.self_contained_html = users_own
    (html,) = plugins.get_plugins() - before
    plugins.unregister(html)
    plugins.register(_Heading(record, rows))
    html.pytest_sessionstart(session)
    html.pytest_collection_finish(session)
    steps = {step.name: step for step in record.steps}
    sweeps = [case for each in record.measurements if each.x_axis for case in cases_of(each)]
    for name, report in reports:
        if report.when == "teardown" and name in steps:
            details = _details(record, steps[name], rows, sweeps)
            report.extras = [extras.html(details)]  # type: ignore[attr-defined]
        html.pytest_runtest_logreport(report)
    html.pytest_sessionfinish(session)


class _Heading:
    def __init__(self, record: Record, rows: list[Row]) -> None:
        self._record = record
        self._rows = rows

    def pytest_html_report_title(self, report: Any) -> None:
        simulated = " (SIMULATED)" if self._record.simulated else ""
        trial = "TRIAL: " if self._record.kind == "trial" else ""
        differs = f", {DIFFERS}" if DIFFERS in self._record.qualifiers else ""
        report.title = f"{trial}{self._record.verdict} {self._record.serial}{simulated}{differs}"

    def pytest_html_results_summary(self, prefix: list[str]) -> None:
        from rig.pages.templates import render

        record = self._record
        last_s = max((step.start_s + step.duration_s for step in record.steps), default=0.0)
        closing = [row for row in self._rows if row.at_s > last_s]
        lanes = {
            channel: list(_bursts(self._rows, channel, record.duration_s / 400))
            for channel in dict.fromkeys(row.channel for row in self._rows)
        }
        prefix.append(
            render("engineer-summary.html", record=record, lanes=lanes, closing=_listing(record, closing))
        )


def _environment(record: Record) -> dict[str, str]:
    """pytest-html puts these into the page as markup."""
    product = record.product
    facts = {
        "Record": record.id,
        **({"Product": f"{product.part_number}, revision {product.revision}"} if product else {}),
        "Model": record.model_title,
        "Plan": f"{record.plan}, limits revision {record.limits.revision}",
        **({"Release": record.release.differences or record.release.name} if record.release else {}),
        "Station": f"{record.station}, slot {record.slot}",
        "Software": ", ".join(f"{name} {number}" for name, number in record.software.items()),
        **{f"{each.role.capitalize()} ({each.name})": each.identity for each in record.instruments},
    }
    return {escape(name): escape(text) for name, text in facts.items()}


def _details(record: Record, step: Step, rows: list[Row], sweeps: list[Measurement]) -> str:
    from rig.pages.sweep_plot import sweep_plot
    from rig.pages.templates import render

    reads = [
        (with_readings(measurement, [sample]), sample.detail)
        for measurement in record.measurements
        for sample in measurement.readings
        if sample.step == step.name and not measurement.x_axis
    ]
    readings = [
        (read.outcome, read.name, value_text(read), limit_text(read), detail) for read, detail in reads
    ]
    # A sweep that several steps took is shown once, in the last of them.
    ended = [sweep for sweep in sweeps if sweep.readings and sweep.readings[-1].step == step.name]
    readings += [(each.outcome, each.name, summary_text(each), limit_text(each), "") for each in ended]
    plots = [(each.name, sweep_plot(each, str, 680, 240), _points(each)) for each in ended]
    within = [row for row in rows if step.start_s < row.at_s <= step.start_s + step.duration_s]
    listing = _listing(record, within)
    return render("engineer-step.html", step=step, readings=readings, sweeps=plots, listing=listing)


def _points(sweep: Measurement) -> str:
    return "\n".join(
        f"{each.outcome:<10}{value_text(each)}  [{limit_text(each)}]  {each.readings[0].detail}".rstrip()
        for each in points_of(sweep)
    )


def _listing(record: Record, rows: list[Row]) -> str:
    lines = dialogue(driver_for(record.model), rows)
    if len(lines) > _MAX_ROWS and record.kind != "trial":
        left_out = f"({len(lines) - _MAX_ROWS} lines are only in the record's trace)"
        lines[_MAX_ROWS // 2 : -_MAX_ROWS // 2] = [left_out]
    return "\n".join(lines)


def _bursts(rows: list[Row], channel: str, gap_s: float) -> Iterator[tuple[float, float]]:
    """The spans in which a channel was in use."""
    times = [row.at_s for row in rows if row.channel == channel]
    first = times[0]
    for at_s, next_s in zip(times, [*times[1:], None], strict=True):
        if next_s is None or next_s - at_s > gap_s:
            yield first, at_s
            first = next_s or 0.0
