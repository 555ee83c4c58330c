"""pytest without the plugins that a plan does not use. They would take half the time of a quick test."""

import io
import logging
import sys

import pytest

_IDLE = ("terminalreporter", "setuponly", "setupplan", "threadexception", "unraisableexception")
_ONLY_IF_ASKED_FOR = {
    "capturemanager": ("capsys", "capsysbinary", "capteesys", "capfd", "capfdbinary"),
    "logging-plugin": ("caplog",),
    "warnings": ("filterwarnings",),
    "pytest_html.plugin": ("extras", "extra"),
}


def shed_plugins(session: pytest.Session) -> None:
    """Only for a session with no pytest arguments. What a plan prints or logs still reaches its report."""
    plugins = session.config.pluginmanager
    asked_for = {name for item in session.items for name in getattr(item, "fixturenames", ())}
    asked_for |= {mark.name for item in session.items for mark in item.iter_markers()}
    unused = [plugin for plugin, offers in _ONLY_IF_ASKED_FOR.items() if asked_for.isdisjoint(offers)]
    for name in (*_IDLE, *unused):
        plugins.unregister(name=name)
    if "capturemanager" in unused:
        plugins.register(_Output())
    if "logging-plugin" in unused:
        logging.root.addHandler(_ToStderr())


class _Output:
    def __init__(self) -> None:
        self._text = sys.stdout = sys.stderr = io.StringIO()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        if self._text.tell():
            item.add_report_section(call.when, "output", self._text.getvalue())
            self._text.seek(0)
            self._text.truncate()


class _ToStderr(logging.Handler):
    """Looks up `sys.stderr` for each record, since output capturing replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.levelname, self.format(record), file=sys.stderr)
