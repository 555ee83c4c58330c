"""The one queue of events that everything on the virtual bench runs from, on a time given from outside."""

import heapq
import itertools
import math
from collections.abc import Callable, Collection, Iterable


class Timeline:
    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._events: list[tuple[float, int, Callable[[], None], bool]] = []
        self._order = itertools.count()

    def at(self, when: float, action: Callable[[], None], *, quiet: bool = False) -> None:
        """A quiet event shows nothing outside by itself, so in real time nobody has to wake up for it."""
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
    """The time in which at least one physical thing was going on. Its memory does not grow."""

    def __init__(self, timeline: Timeline, whole: "Busy | None" = None) -> None:
        """``whole`` counts all that this one does, beside other things."""
        self._timeline, self._whole = timeline, whole
        self._until: dict[str, float] = {}
        self._spans: list[tuple[float, float]] = []
        self._since: dict[str, float] = {}
        self._folded_s = 0.0
        self._folded_to = -math.inf

    def begin(self, activity: str, seconds: float = math.inf) -> None:
        """From now until `end`, the next `begin` of the same activity, or the end of its seconds."""
        self.end(activity)
        if self._whole:
            self._whole.begin(activity, seconds)
        self._since[activity] = self._timeline.now
        self._until[activity] = self._timeline.now + seconds

    def end(self, *activities: str) -> None:
        if self._whole:
            self._whole.end(*activities)
        for activity in activities:
            if activity in self._since:
                self._keep([(self._since.pop(activity), min(self._until[activity], self._timeline.now))])

    def add(self, spans: Collection[tuple[float, float]]) -> None:
        self._keep(spans)
        if self._whole:
            self._whole.add(spans)

    def _keep(self, spans: Iterable[tuple[float, float]]) -> None:
        self._spans.extend(spans)
        if len(self._spans) > _KEPT_SPANS:
            horizon = sorted(self._spans)[_KEPT_SPANS // 2][0]
            self._folded_s, self._folded_to = self._total_to(horizon, ()), horizon
            self._spans = [span for span in self._spans if span[1] > horizon]

    def total_s(self, others: Iterable[tuple[float, float]] = ()) -> float:
        return self._total_to(self._timeline.now, others)

    def _total_to(self, limit: float, others: Iterable[tuple[float, float]]) -> float:
        running = [(since, self._until[activity]) for activity, since in self._since.items()]
        total, reached = self._folded_s, self._folded_to
        for start, end in sorted([*self._spans, *running, *others]):
            start, end = max(start, reached), min(end, limit)
            if end > start:
                total, reached = total + end - start, end
        return total


_KEPT_SPANS = 20_000
