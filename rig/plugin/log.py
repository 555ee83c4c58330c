"""What a worker writes to the journal, stamped with the bench's clock and with no secret in it."""

from collections.abc import Iterator
from contextlib import contextmanager

from rig.bench.interfaces import Clock
from rig.errors import StationError
from rig.plugin.secrets import HIDDEN, Secrets
from rig.record.events import Attached, Event, Problem, Traced
from rig.record.journal import Follower, Journal
from rig.record.record import Reason

_ROWS_PER_EVENT = 64
_UNIT_CHANNELS = ("uart", "i2c", "link")


class RunLog:
    """Never raises: a full disk must not interrupt a command to the unit. The run stops on `failure`."""

    def __init__(self, journal: Journal, clock: Clock) -> None:
        self.step = ""
        self.failure: StationError | None = None
        self.secrets = Secrets()
        self._journal = journal
        self._clock = clock
        self._began = clock.now()
        self._rows: list[tuple[float, str, str, str]] = []
        self._follower = Follower(journal.descriptor)
        self._unseen = False
        self._may_echo: set[str] = set()
        """The channels on which the last thing sent held a secret."""

    def now_s(self) -> float:
        return round(self._clock.now() - self._began, 6)

    def trace(self, channel: str, kind: str, data: bytes | str) -> None:
        if self.secrets:
            kind, data = self._without_secrets(channel, kind, data)
        self._rows.append(
            (self.now_s(), channel, kind, data if isinstance(data, str) else data.hex().upper())
        )
        if len(self._rows) >= _ROWS_PER_EVENT:
            self._flush()

    def add(self, event: Event) -> None:
        self._flush()
        if self.secrets and not isinstance(event, Attached):
            fields = event.model_dump()
            if (hidden := self.secrets.hide(fields)) != fields:
                event = event.model_validate(hidden)
        self._append(event)

    def events(self) -> list[Event]:
        """The journal so far."""
        self._follower.poll()
        return self._follower.events

    @contextmanager
    def unseen(self) -> Iterator[None]:
        """Meanwhile nothing that passes to or from the unit is traced, however its driver spells a key."""
        self._unseen = True
        try:
            yield
        finally:
            self._unseen = False

    def problem(self, reason: Reason, *, spares: bool = False) -> None:
        self.add(Problem(reason=reason, spares=spares))

    def sync(self, *, if_due: bool = False) -> None:
        try:
            self._journal.sync(if_due=if_due)
        except StationError as error:
            self.failure = self.failure or error

    def _without_secrets(self, channel: str, kind: str, data: bytes | str) -> tuple[str, bytes | str]:
        """A frame is hidden whole, since its checksum tells a part of the key. So is what comes back."""
        unseen = self._unseen and channel in _UNIT_CHANNELS
        if isinstance(data, str):
            return kind, HIDDEN if unseen and kind == "error" else self.secrets.hide(data)
        secret = unseen or self.secrets.within(data)
        if kind == "tx":
            (self._may_echo.add if secret else self._may_echo.discard)(channel)
        return (f"hidden {kind}", HIDDEN) if secret or channel in self._may_echo else (kind, data)

    def _flush(self) -> None:
        if self._rows:
            rows, self._rows = self._rows, []
            self._append(Traced(rows=rows))

    def _append(self, event: Event) -> None:
        try:
            self._journal.append(event)
        except StationError as error:
            self.failure = self.failure or error
