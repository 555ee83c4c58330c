"""The virtual bench's one queue of events. Its owner moves time on, by a virtual clock or the real one."""

import heapq
import itertools
import math
from collections.abc import Callable, Collection, Iterable

_KEPT_SPANS = 20_000


class Timeline:
    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._events: list[tuple[float, int, Callable[[], None], bool]] = []
        self._order = itertools.count()

    def at(self, when: float, action: Callable[[], None], *, quiet: bool = False) -> None:
        """A quiet event sends nothing to the station, so a bench on real time need not wake up for it."""
        heapq.heappush(self._events, (max(when, self.now), next(self._order), action, quiet))

    def after(self, delay_s: float, action: Callable[[], None], *, quiet: bool = False) -> None:
        self.at(self.now + delay_s, action, quiet=quiet)

    def run(self, until: float, done: Callable[[], object] | None = None) -> None:
        """Run each event at its own time, up to `until` or to the first one that makes `done` true."""
        events = self._events
        while done is None or not done():
            if not events or events[0][0] > until:
                self.now = max(self.now, until)
                return
            self.now, _, action, _ = heapq.heappop(events)
            action()

    def next_visible(self) -> float:
        return min((when for when, _, _, quiet in self._events if not quiet), default=math.inf)


class Busy:
    """Adds up the time in which at least one activity was going on, in bounded memory."""

    def __init__(self, timeline: Timeline, whole: "Busy | None" = None) -> None:
        """Every activity is also counted in ``whole``."""
        self._timeline, self._whole = timeline, whole
        self._spans: list[tuple[float, float]] = []
        self._running: dict[str, tuple[float, float]] = {}
        self._folded_s = 0.0
        self._folded_to = -math.inf

    def begin(self, activity: str, seconds: float = math.inf) -> None:
        """From now until `end`, the next `begin` of the same activity, or the end of its seconds."""
        self.end(activity)
        if self._whole:
            self._whole.begin(activity, seconds)
        self._running[activity] = (self._timeline.now, self._timeline.now + seconds)

    def end(self, *activities: str) -> None:
        if self._whole:
            self._whole.end(*activities)
        for activity in activities:
            if span := self._running.pop(activity, None):
                self._keep([(span[0], min(span[1], self._timeline.now))])

    def add(self, spans: Collection[tuple[float, float]]) -> None:
        self._keep(spans)
        if self._whole:
            self._whole.add(spans)

    def _keep(self, spans: Iterable[tuple[float, float]]) -> None:
        self._spans.extend(spans)
        if len(self._spans) > _KEPT_SPANS:
            horizon = sorted(self._spans)[_KEPT_SPANS // 2][0]
            self._folded_s, self._folded_to = self._total_to(horizon), horizon
            self._spans = [span for span in self._spans if span[1] > horizon]

    def total_s(self) -> float:
        return self._total_to(self._timeline.now)

    def _total_to(self, limit: float) -> float:
        total, reached = self._folded_s, self._folded_to
        for start, end in sorted([*self._spans, *self._running.values()]):
            start, end = max(start, reached), min(end, limit)
            if end > start:
                total, reached = total + end - start, end
        return total
