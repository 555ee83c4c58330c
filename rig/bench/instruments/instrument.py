"""What supplies and meters share: an identity, a connection, and readings that take time to settle."""

import math
from collections.abc import Sequence

from rig.bench.instruments.config import InstrumentConfig
from rig.bench.instruments.protocols import Accuracy
from rig.bench.instruments.session import Pace, Request, Transport, is_simulated
from rig.bench.interfaces import Clock
from rig.errors import StationError
from rig.text import joined, phrase


def unknown_instrument(config: InstrumentConfig, identity: str, remedy: str) -> StationError:
    what = phrase("{instrument} calls itself {identity!r}.", instrument=_title(config), identity=identity)
    return StationError(joined([what, remedy]))


def _title(config: InstrumentConfig) -> str:
    return phrase("The {kind} at {address}", kind=config.kind, address=config.address)


class SettlingInstrument:
    """Waits for settling between batches, so that other slots can use a shared instrument meanwhile."""

    def __init__(
        self,
        config: InstrumentConfig,
        transport: Transport,
        identity: str,
        clock: Clock,
        settle_s: float,
        pace: Pace,
        accuracy: Accuracy,
    ) -> None:
        self.identity = identity
        self.simulated = is_simulated(identity)
        confirmed = config.accuracy_confirmed
        if confirmed and confirmed.holds_for(identity):
            accuracy = accuracy._replace(unconfirmed=(), source=confirmed.source)
        self.accuracy = accuracy
        self._title = _title(config)
        self._transport = transport
        self._clock = clock
        self._settle_s = max(settle_s, config.settle_s or 0.0)
        self._pace = pace
        self._changed_at = -math.inf
        self._run([])  # An empty batch gives the transport the pace, which it needs even to close.

    def wait_on(self, clock: Clock) -> None:
        self._clock = clock

    def load_changed(self, at: float | None = None) -> None:
        self._changed_at = max(self._changed_at, self._clock.now() if at is None else at)

    def close(self) -> None:
        self._transport.close()

    def _wait_settled(self) -> None:
        self._clock.sleep(self._changed_at + self._settle_s - self._clock.now())

    def _run(self, requests: Sequence[Request]) -> list[str]:
        return self._transport.run(requests, self.identity, self._pace)

    def _statement(self, what: str) -> str:
        """A sentence with this instrument as its subject."""
        return phrase("{instrument} {what}.", instrument=self._title, what=what)

    def _fault(self, what: str) -> StationError:
        return StationError(joined([self._statement(what), "The unit was not judged; run `rig doctor`."]))
