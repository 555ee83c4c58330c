"""The pytest side of a run: hooks that see how each test really ended."""

import functools
import inspect
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from rig.errors import InputError
from rig.plugin import SEQUENCER, fixtures
from rig.plugin.asserts import only_repeats_a_reading, without_reprs
from rig.plugin.blame import Blame
from rig.plugin.caught_errors import CaughtErrors
from rig.plugin.console import Console
from rig.plugin.debugger import Debugger
from rig.plugin.hardware import Person
from rig.plugin.paths import named_from
from rig.plugin.run import Run
from rig.plugin.secrets import hide_in_report
from rig.plugin.steps import (
    PlannedStep,
    is_for_others,
    never_collected,
    plan_steps,
    planned,
    unloadable,
    without_any_limit,
)
from rig.record import events as ev
from rig.record.journal import Journal
from rig.record.record import Outcome, Reason, Verdict
from rig.resources import plan_files
from rig.runner.order import Order
from rig.text import joined, phrase

_Wrapper = Generator[None, Any, Any]
_NO_LIMIT = "the limits file has no limit for it"


class Sequencer:
    """Sees the plan collected, and then takes one unit through it with `execute`."""

    def __init__(self, folder: Path) -> None:
        self.__name__ = SEQUENCER
        self.reports: list[tuple[str, pytest.TestReport]] = []
        """What pytest reported, by step, for the engineer's report."""
        self._folder = folder
        self._code: set[Path] = set()
        self._made: dict[str, pytest.Item] = {}
        self._caught = CaughtErrors()
        self._unloadable: list[pytest.CollectReport] = []
        self._steps: list[PlannedStep] = []
        self._left_out: list[PlannedStep] = []
        self._unseen: list[str] = []
        self._lost: list[PlannedStep] = []
        self._run: Run
        self._debugger: Debugger

    def collected(self, session: pytest.Session) -> None:
        """Take in the plan; InputError if pytest could not load it."""
        for report in self._unloadable:
            lines = [line[1:].strip() for line in report.longreprtext.splitlines() if line.startswith("E ")]
            cause = " ".join(lines) or report.longreprtext
            path = self._folder / report.nodeid
            places = re.findall(rf"{re.escape(path.name)}:(\d+): in ", report.longreprtext)
            raise unloadable(path, cause, places[-1] if places else None)
        if not __debug__:
            raise InputError("An `assert` may do nothing under python -O. Leave out -O and PYTHONOPTIMIZE.")
        self._steps = plan_steps(session.items, self._folder)
        self._code = {path.resolve() for path in plan_files(self._folder, "*.py")}
        kept = {item.nodeid for item in session.items}
        self._left_out = [planned(item, self._folder) for id, item in self._made.items() if id not in kept]
        self._unseen = never_collected(self._folder, [*session.items, *self._made.values()])
        self._lost = without_any_limit(self._steps, self._folder)

    def execute(
        self, session: pytest.Session, order: Order, person: Person, console: Console | None = None
    ) -> None:
        """Test the unit. All that it shows goes to the order's journal. A debugger needs a `console`."""
        with Journal(order.journal, durable=order.virtual is None) as journal:
            self._execute(session, Run(journal, order, person, self._code), console)

    def _execute(self, session: pytest.Session, run: Run, console: Console | None) -> None:
        self._run = run
        fixtures.RUN.set(run)
        steps = [step for step in self._steps if run.takes(step)]
        with run.watch.installed(), self._caught.noticed():
            try:
                self._announce(steps)
                if not session.config.getoption("collectonly"):
                    with self._debugger.serving(run, console, self._code):
                        self._take(session, steps)
            except BaseException as error:
                run.log.problem(run.blame(error, "", "A pytest hook").reason)
            finally:
                run.end()
                # A key may have become known only after a test had printed it.
                for _, report in self.reports:
                    hide_in_report(report, run.log.secrets)

    def _announce(self, steps: list[PlannedStep]) -> None:
        """Put on record the steps that this unit gets, and the tests that it does not."""
        run, record = self._run, self._run.start.record
        # A limit may have been added since the plan was collected.
        lost = without_any_limit(self._lost, self._folder)
        idle = [step for step in self._steps if not run.applies(step) and step not in lost]
        own = run.product.steps() if run.product else []
        names = tuple(ev.StepName(name=step.name, title=step.title) for step in (*steps, *own))
        run.log.add(ev.Planned(steps=names, not_applicable=tuple(step.title for step in idle)))
        # The limits file's own `not_applicable` lines replace those titles, and may not cover them all.
        for step in idle if record.not_applicable else ():
            if not is_for_others(step, record.model):
                run.log.add(ev.NotTested(text=joined([step.title, _NO_LIMIT], ": ")))
        for step in lost:
            text = phrase(
                "{test} was not run, as no limits file has {names}.",
                test=step.name,
                names=", ".join(step.measures),
            )
            hint = "Add the limit, or correct the test's `measures` mark."
            run.log.problem(_incomplete(step.name, text, hint))
        if left_out := [step.name for step in self._left_out if run.takes(step)] + self._unseen:
            run.log.problem(_incomplete(left_out[0], _said_of(left_out)))

    def _take(self, session: pytest.Session, steps: list[PlannedStep]) -> None:
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            self._run.begin_step(step)
            session.config.hook.pytest_runtest_protocol(item=step.item, nextitem=following and following.item)
            self._run.end_step()
            if session.shouldfail or session.shouldstop:
                break

    def pytest_configure(self, config: pytest.Config) -> None:
        config.pluginmanager.register(fixtures)

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self._debugger = Debugger(session.config)

    @pytest.hookimpl(wrapper=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config) -> _Wrapper:
        with named_from(self._folder, early_config, early_config.known_args_namespace.file_or_dir):
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self, session: pytest.Session) -> _Wrapper:
        with named_from(self._folder, session.config, session.config.args):
            return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_make_collect_report(self) -> _Wrapper:
        """Sees each test before an option or a hook can drop it, which not all of them report."""
        report: pytest.CollectReport = yield
        self._made |= {node.nodeid: node for node in report.result if isinstance(node, pytest.Item)}
        return report

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._unloadable.append(report)

    @pytest.hookimpl(wrapper=True, specname="pytest_runtest_setup")
    def pytest_runtest_setup_watched(self) -> _Wrapper:
        if self._run.withheld:
            raise _Stopped(self._run.withheld)
        with self._watched(abortable=True):
            return (yield)

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        """After pytest has looked at skip marks, and before the plan's own fixtures may use the reader."""
        self._run.prepare(getattr(item, "fixturenames", []))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> _Wrapper:
        if isinstance(item, pytest.Function) and not inspect.iscoroutinefunction(item.obj):
            item.obj = _returning_nothing(item.obj, self._run)
        with self._watched(abortable=True):
            self._debugger.before_test()
            return (yield)

    def pytest_exception_interact(self, call: pytest.CallInfo[None]) -> None:
        if call.excinfo:
            self._debugger.after_exception(call.excinfo.value)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_teardown(self) -> _Wrapper:
        with self._watched(abortable=False):
            return (yield)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> _Wrapper:
        report: pytest.TestReport = yield
        run, step = self._run, self._run.step
        for caught in self._caught.take():
            run.raised(caught)
        if hasattr(report, "wasxfail"):
            text = phrase("{title} is marked as expected to fail.", title=step.title)
            run.blamed(Blame(_incomplete(step.name, text)))
        error = call.excinfo and call.excinfo.value
        asserted = isinstance(error, AssertionError | pytest.fail.Exception)
        if asserted and call.when == "call" and run.last_outcome == Outcome.UNDECIDED:
            # `assert measure(...)` must not make a failure of a reading that decided nothing.
            run.called()
        elif error and asserted and run.step_failed and only_repeats_a_reading(error):
            run.called()
        elif error:
            if not (isinstance(error, _Stopped) or (asserted and hasattr(report, "wasxfail"))):
                run.raised(error, in_fixture=call.when != "call")
        elif not report.passed:
            said = report.longreprtext.strip().partition("\n")[0]
            text = joined([phrase("{title} did not pass.", title=step.title), said.strip()])
            run.blamed(Blame(_incomplete(step.name, text)))
        elif report.when == "call":
            run.called()
            if run.step_failed:
                report.outcome, report.longrepr = "failed", "A reading is outside its limits."
        hide_in_report(report, run.log.secrets)
        self.reports.append((step.name, report))
        return report

    @contextmanager
    def _watched(self, *, abortable: bool) -> Iterator[None]:
        """An abort becomes a skip, so that pytest still tears down the plan's own fixtures."""
        try:
            with self._run.watch.over(self._run.step.time_limit_s, abortable=abortable):
                yield
        except (KeyboardInterrupt, pytest.exit.Exception) as error:
            self._run.raised(error)
            raise _Stopped(str(error)) from None


class _Stopped(pytest.skip.Exception):  # type: ignore[misc, name-defined]
    """An abort or a withheld step, which is already on record."""


def _incomplete(check: str, text: str, hint: str = "") -> Reason:
    return Reason(verdict=Verdict.INCOMPLETE, check=check, text=text, hint=hint)


def _said_of(left_out: list[str]) -> str:
    if len(left_out) == 1:
        return phrase("{test} was left out of the run.", test=left_out[0])
    return phrase(
        "{count} tests were left out of the run, such as {test}.", count=len(left_out), test=left_out[0]
    )


def _returning_nothing(test: Callable[..., object], run: Run) -> Callable[..., None]:
    """pytest only warns of a test that returns False, and passes it. `return measure(...)` is harmless."""

    @functools.wraps(test)
    def checked(*arguments: object, **named: object) -> None:
        result = test(*arguments, **named)
        explained = result is False and run.last_outcome not in (None, Outcome.PASS)
        if not (result is None or result is True or explained):
            raise TypeError(
                f"the test returned {without_reprs(repr(result))[:60]}; it must use `measure` or `assert`"
            )

    return checked
