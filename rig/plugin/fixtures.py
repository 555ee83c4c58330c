"""The pytest fixtures of a plan. Hardware is opened only when a test asks for it."""

from contextvars import ContextVar

import pytest

from rig.bench import Bench
from rig.modules import Reader
from rig.plugin.measure import Measure
from rig.plugin.run import Run
from rig.procedures import Travel
from rig.record.unit_info import UnitInfo, unit_info
from rig.settings.unit import UnitSettings

# Not in pytest's stash: a fixture that asks for `pytestconfig` has that resolved anew for every test.
RUN: ContextVar[Run] = ContextVar("run")


@pytest.fixture(scope="session")
def bench() -> Bench:
    return RUN.get().hardware.bench()


@pytest.fixture(scope="session")
def reader() -> Reader:
    return RUN.get().hardware.reader()


@pytest.fixture(scope="session")
def measure() -> Measure:
    return RUN.get().measure


@pytest.fixture(scope="session")
def travel(bench: Bench, reader: Reader, measure: Measure) -> Travel:
    read_mm, write_mm = (
        measure.limit(name).low if measure.wants(name) else None
        for name in ("read_distance", "write_distance")
    )
    return Travel(bench, reader, read_mm, write_mm)


@pytest.fixture(scope="session")
def unit() -> UnitInfo:
    return unit_info(RUN.get().start.record)


@pytest.fixture(scope="session")
def unit_settings() -> UnitSettings:
    return RUN.get().start.unit


@pytest.fixture(scope="session")
def plan() -> str:
    return RUN.get().start.record.plan
