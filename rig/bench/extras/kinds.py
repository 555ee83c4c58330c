"""What a kind of instrument is, and the one that is built in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from rig.bench.best_effort import each_of
from rig.bench.instruments.config import AMMETERS, SCPI
from rig.extensions import Plugins

if TYPE_CHECKING:
    from rig.bench.extras.link import Link


class Instrument(ABC):
    """A kind of instrument. The station makes the object, and a plan calls whatever methods you add."""

    address: str
    """As in the fixture file."""
    _rig_link: "Link"

    if TYPE_CHECKING:
        # Each kind has its own keyword arguments.
        open: Callable[..., None]
    else:

        def open(self) -> None:
            """Connect, and change nothing. The keyword arguments are the fixture file's `options`."""

    def identify(self) -> str:
        """Ask the instrument what it is, for the certificate. The text must be the same each time."""
        return self._rig_link.identify()

    @abstractmethod
    def make_safe(self) -> None:
        """Bring it to its safe state from any other, and raise if that fails."""

    def close(self) -> None:  # noqa: B027
        """Let go of what `open` took, and change nothing."""

    def write(self, command: str) -> None:
        """Send one line to the address, once."""
        self._rig_link.write(command)

    def query(self, command: str) -> str:
        """Send one line to the address, once, and give the line that comes back."""
        return self._rig_link.query(command)


class Scpi(Instrument):
    def open(self, safe: list[str]) -> None:
        self._safe = safe

    def make_safe(self) -> None:
        each_of(*(partial(self.write, command) for command in self._safe))


BUILT_IN: dict[str, Any] = {**dict.fromkeys(AMMETERS), SCPI: Scpi}
"""A supply and a meter are a part of the power path, and have drivers of another sort."""


def kinds_of(plugins: Plugins) -> dict[str, Any]:
    return plugins.offered("rig_instruments", BUILT_IN)
