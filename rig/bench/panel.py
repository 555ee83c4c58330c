"""A slot's start button and lamps. They belong to the station, and stay open from run to run."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Literal

from rig.bench.backends import SystemDevices
from rig.bench.fixture import Fixture
from rig.bench.interfaces import Devices, no_trace
from rig.bench.lines import Lines
from rig.errors import StationError

_LAMPS = {"lamp_pass": False, "lamp_fail": False}


class Panel:
    """What the fixture lacks is ignored. Use it from one thread."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self.has_start = lines.has("start")
        # A button that is held or stuck when the station starts has not been pressed.
        self._down = self._read = True

    def pressed(self) -> bool:
        """True once for each press. Call it every 10 to 50 ms: a level counts when two calls agree on it."""
        level = self.has_start and self._lines.get("start")
        steady, self._read = level == self._read, level
        if not steady or level == self._down:
            return False
        self._down = level
        return level

    def show(self, lamp: Literal["pass", "fail"] | None) -> None:
        """Light this lamp only. The other goes out first."""
        for name in sorted(_LAMPS, key=lambda name: name == f"lamp_{lamp}"):
            if self._lines.has(name):
                self._lines.set(name, name == f"lamp_{lamp}")


@contextmanager
def open_panel(fixture: Fixture, slot: int, *, devices: Devices | None = None) -> Iterator[Panel]:
    """The lamps are dark at the start and at the end."""
    config = fixture.slot(slot).lines
    with closing(
        Lines.claim(config, devices or SystemDevices(fixture.plugins), no_trace, _LAMPS, ["start"])
    ) as lines:
        panel = Panel(lines)
        try:
            yield panel
        finally:
            with suppress(StationError):
                panel.show(None)


def read_seated(fixture: Fixture, slot: int, *, devices: Devices | None = None) -> bool | None:
    """Look at the seated switch between runs; None if there is none. During a run the bench has the line."""
    config = fixture.slot(slot).lines
    with closing(
        Lines.claim(config, devices or SystemDevices(fixture.plugins), no_trace, {}, ["seated"])
    ) as lines:
        return lines.get("seated") if lines.has("seated") else None
