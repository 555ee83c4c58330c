"""What a worker writes to the journal, stamped with the bench's clock."""

from rig.bench.interfaces import Clock
from rig.errors import StationError
from rig.record.events import Event, Problem, Traced
from rig.record.journal import Journal
from rig.record.record import Reason

_ROWS_PER_EVENT = 64


class RunLog:
    """Never raises: a full disk must not interrupt a command to the unit. The run stops on `failure`."""

    def __init__(self, journal: Journal, clock: Clock) -> None:
        self.step = ""
        self.failure: StationError | None = None
        self._journal = journal
        self._clock = clock
        self._began = clock.now()
        self._rows: list[tuple[float, str, str, str]] = []

    def now_s(self) -> float:
        return round(self._clock.now() - self._began, 6)

    def trace(self, channel: str, kind: str, data: bytes | str) -> None:
        self._rows.append(
            (self.now_s(), channel, kind, data if isinstance(data, str) else data.hex().upper())
        )
        if len(self._rows) >= _ROWS_PER_EVENT:
            self._flush()

    def add(self, event: Event) -> None:
        self._flush()
        self._append(event)

    def problem(self, reason: Reason, *, spares: bool = False) -> None:
        self.add(Problem(reason=reason, spares=spares))

    def sync(self, *, if_due: bool = False) -> None:
        try:
            self._journal.sync(if_due=if_due)
        except StationError as error:
            self.failure = self.failure or error

    def _flush(self) -> None:
        if self._rows:
            rows, self._rows = self._rows, []
            self._append(Traced(rows=rows))

    def _append(self, event: Event) -> None:
        try:
            self._journal.append(event)
        except StationError as error:
            self.failure = self.failure or error
