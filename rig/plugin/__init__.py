"""The worker's side of a run: all that runs inside pytest. With no unit it loads next to nothing."""

import sys
import traceback
from collections.abc import Generator

import pytest

from rig.plugin.marks import MARKS

EXIT_CODE = pytest.StashKey[int]()
"""The verdict's, once there is one."""
SEQUENCER = "rig-sequencer"
"""The sequencer's name among pytest's plugins. The plan's host registers its own."""


def pytest_addoption(parser: pytest.Parser) -> None:
    option = parser.getgroup("rig", "testing an RFID reader module").addoption
    option("--rig-model", help="Test one unit of this model, and store its record and certificate.")
    option("--rig-product", help="A product file, in place of --rig-model.")
    option("--rig-serial", help="The unit's serial number.")
    option("--rig-fixture", help="A fixture file, or 'virtual' for the simulated bench.")
    option("--rig-plan", help="end-of-line (the default), regression, incoming, or one of your own.")
    option("--rig-results", default="results", help="The folder of records and certificates.")
    option("--rig-settings", help="The settings; by default station.toml beside the fixture file.")
    option("--rig-slot", type=int, default=1, help="The fixture's slot, counted from 1.")
    option("--rig-operator", default="", help="Who tests; printed on the certificate.")
    option("--rig-work-order", default="", help="The work order; printed on the certificate.")
    option("--rig-trial", action="store_true", help="A developer's run, which is not stored.")
    option("--rig-defect", action="append", default=[], help="A defect of the virtual unit; may be repeated.")
    option("--rig-seed", type=int, help="Chooses the virtual unit.")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, int, int]:
    """The verdict is the exit code. With no run there is no verdict, and never a 0 or a 1."""
    if not _names_a_unit(config) or config.getoption("help", False):
        return (yield)
    try:
        code = yield
    except pytest.UsageError as error:
        print(*error.args, sep="\n", file=sys.stderr)
        code = 2
    except (Exception, SystemExit):
        traceback.print_exc()
        code = 3
    return config.stash.get(EXIT_CODE, code if code in (2, 3) else 4)


def pytest_configure(config: pytest.Config) -> None:
    for mark in MARKS:
        config.addinivalue_line("markers", mark)
    if config.pluginmanager.has_plugin(SEQUENCER):
        return
    if _names_a_unit(config):
        from rig.plugin import standalone

        config.pluginmanager.register(standalone)
    else:
        from rig.plugin import no_unit

        config.pluginmanager.register(no_unit)


def _names_a_unit(config: pytest.Config) -> bool:
    """One option is enough: with the model forgotten, pytest's own exit 0 must not pass for a verdict."""
    names = ("model", "product", "serial", "fixture")
    return any(config.getoption(f"rig_{name}") is not None for name in names)
