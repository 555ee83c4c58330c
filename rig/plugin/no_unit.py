"""pytest with no unit named. It may collect a plan, but not run it: "3 passed" would read as a verdict."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest

_LIMITS_TABLE = re.compile(rb"^\s*\[limits[].]", re.MULTILINE)
_REVISION = re.compile(rb"^\s*revision\s*=", re.MULTILINE)
_NAME_A_UNIT = (
    "A plan needs a unit, so nothing was tested. "
    "Add --rig-trial --rig-model MODEL --rig-serial TEXT --rig-fixture virtual."
)


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session: pytest.Session) -> None:
    if session.items and not session.config.getoption("collectonly") and all(map(_in_a_plan, session.items)):
        raise session.Interrupted(_NAME_A_UNIT)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    """Among other tests, which still run."""
    if _in_a_plan(item):
        pytest.fail(_NAME_A_UNIT, pytrace=False)


def _in_a_plan(item: pytest.Item) -> bool:
    return any(map(_holds_plans, item.path.parents))


@cache
def _holds_plans(folder: Path) -> bool:
    """Another project may have a folder `limits` too, so look inside."""
    with suppress(OSError):
        texts = (path.read_bytes() for path in (folder / "limits").glob("*.toml") if path.is_file())
        return any(_LIMITS_TABLE.search(text) and _REVISION.search(text) for text in texts)
    return False
