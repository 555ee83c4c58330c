"""Plain ``pytest --rig-model``: one process is both supervisor and worker, and gives the same record."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType

import pytest

from rig.errors import InputError, StationError
from rig.interrupts import uninterrupted
from rig.plugin import EXIT_CODE
from rig.plugin.console import Console, uncaptured
from rig.plugin.debugger import under_an_editors_debugger
from rig.plugin.report import write_report
from rig.plugin.sequencer import Sequencer
from rig.questions import Question, Reply
from rig.record.events import Event
from rig.record.record import Record, Verdict
from rig.record.verdict import wire_trace
from rig.runner.content import in_use, stamp_of
from rig.runner.job import Job, Unit, digest_of
from rig.runner.product import checked_product
from rig.runner.recorder import recording, report_path
from rig.runner.terminal import TerminalDisplay, can_debug, put_at_terminal, warn_if_left_on
from rig.runner.trials import trying
from rig.settings import load_settings
from rig.settings.product import ProductFile
from rig.text import show


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("help", False):
        return
    with _exit_codes():
        standalone = _Standalone(config)
    config.pluginmanager.register(standalone.sequencer)
    config.pluginmanager.register(standalone, "rig-standalone")


class _Standalone:
    def __init__(self, config: pytest.Config) -> None:
        option = config.option
        product = _product(option.rig_product, option.rig_model)
        if product:
            option.rig_model = product.product.module
        if option.rig_plan is None:
            option.rig_plan = product.product.plan if product else "end-of-line"
        for name in ("model", "serial", "fixture"):
            if getattr(option, f"rig_{name}") is None:
                raise InputError(f"Testing a unit needs --rig-{name} too. Add it.")
        if config.getoption("numprocesses", None):
            raise InputError("One unit cannot be tested by several processes. Leave out -n.")
        settings = load_settings(option.rig_settings and Path(option.rig_settings), option.rig_fixture)
        self._job = Job(
            option.rig_model,
            option.rig_fixture,
            plan=option.rig_plan,
            testplans=_plan_folder(config),
            results=Path(option.rig_results),
            settings=settings,
            slots=(option.rig_slot,),
            defects=tuple(option.rig_defect),
            seed=option.rig_seed,
            pytest_args=tuple(_foreign_code(config)),
            product=product,
        )
        self._job.limits()
        self._loaded = stamp_of(self._job.folder)
        self._unit = Unit.scanned(
            option.rig_serial,
            settings,
            slot=option.rig_slot,
            operator=option.rig_operator,
            work_order=option.rig_work_order,
        )
        asked = any(config.getoption(name, False) for name in ("rig_trial", "usepdb", "trace"))
        self._trial = asked or under_an_editors_debugger()
        self._record: Record | None = None
        self._events: list[Event] = []
        self.sequencer = Sequencer(self._job.folder)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        with _exit_codes():
            self.sequencer.collected(session)
            if session.config.getoption("collectonly"):
                return True
            digest = digest_of(self._job.folder)
            console = _console(session.config, trial=self._trial)
            with (
                in_use(self._job.folder),
                trying(self._job) if self._trial else recording(self._job) as recorder,
                recorder.begin(self._unit, digest, self._loaded) as (order, follower),
            ):
                self.sequencer.execute(session, order, partial(_ask, session.config), console)
                with uninterrupted():
                    events = self._events = follower.poll()
                    record = self._record = recorder.finish(order, events)
                    session.config.stash[EXIT_CODE] = record.verdict.exit_code
        if record.certificate or record.kind == "trial":
            path = report_path(self._job.results, record)
            write_report(session, self.sequencer.reports, record, wire_trace(events), path)
        return True

    def pytest_unconfigure(self) -> None:
        """After pytest's own count of passed tests, which is not the verdict."""
        warn_if_left_on(self._events)
        if self._record:
            display = TerminalDisplay(sys.stdout)
            display.verdict(self._record, self._job.results)
            display.report(report_path(self._job.results, self._record))


def _product(path: str | None, model: str | None) -> ProductFile | None:
    if path is None:
        return None
    if model:
        raise InputError("A product file names its module. Give --rig-product or --rig-model, and not both.")
    return checked_product(Path(path))


def _foreign_code(config: pytest.Config) -> Iterator[str]:
    """What pytest was told to load, or found above the plans, and so is in no release."""
    yield from (f"-p{name}" for name in config.option.plugins if name != "rig.plugin")
    yield from ["--noconftest"] if config.option.noconftest else []
    folder = _plan_folder(config)
    for plugin in config.pluginmanager.get_plugins():
        path = Path(plugin.__file__ or "") if isinstance(plugin, ModuleType) else Path()
        if path.name == "conftest.py" and not path.parent.resolve().is_relative_to(folder):
            yield str(path)


def _plan_folder(config: pytest.Config) -> Path:
    given = config.invocation_params.dir / config.args[0]
    if not given.exists():
        given = config.invocation_params.dir / config.args[0].partition("::")[0]
    given = given.resolve()
    for folder in (given, *given.parents):
        if (folder / "limits").is_dir():
            return folder
    raise InputError(f"{given} has no folder `limits`. Name a folder of plans, as in `pytest testplans`.")


def _ask(config: pytest.Config, question: Question, meanwhile: Callable[[], None]) -> Reply:
    with uncaptured(config):
        return put_at_terminal(question, meanwhile)


def _console(config: pytest.Config, *, trial: bool) -> Console | None:
    with uncaptured(config):
        return Console(_announce) if can_debug(sys.stdout, trial=trial) else None


def _announce(why: str) -> None:
    if why:
        show(["", why])


@contextmanager
def _exit_codes() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        pytest.exit(str(error), returncode=2)
    except StationError as error:
        pytest.exit(str(error), returncode=Verdict.ERROR.exit_code)
