"""A sweep at the terminal: its first bad points as they come, and one line for all when the step ends."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from rig.record import events as ev
from rig.record.cases import split_case
from rig.record.judge import concluded, with_readings
from rig.record.record import Measurement, Outcome, Sample
from rig.record.wording import limit_text, summary_text

_MOST_BAD_POINTS = 5


class SweepLines:
    def __init__(self) -> None:
        self._limits: dict[str, Measurement] = {}
        self._points: dict[tuple[str, str], list[Sample]] = defaultdict(list)
        """By measurement and case."""
        self._bad_in_step: Counter[str] = Counter()
        """Has an entry for each sweep that the step in hand has added to."""

    def after(self, event: ev.Event) -> Iterator[tuple[Outcome, str]]:
        """The outcome and the text of each line that this event calls for."""
        match event:
            case ev.RunBegan(start=start):
                self._limits = {limit.name: limit for limit in start.record.measurements}
                self._points.clear()
                self._bad_in_step.clear()
            case ev.Measured(name=name, sample=sample) if sample.x is not None:
                self._points[name, split_case(sample.step)[1]].append(sample)
                is_bad = sample.outcome not in (Outcome.PASS, Outcome.RECORDED)
                self._bad_in_step[name] += is_bad
                if is_bad and self._bad_in_step[name] <= _MOST_BAD_POINTS:
                    yield _line(with_readings(self._limits[name], [sample]))
            case ev.StepEnded(step=step):
                for name, bad in self._bad_in_step.items():
                    points = self._points[name, split_case(step.name)[1]]
                    if len({point.x for point in points}) > 1:
                        yield _line(concluded(self._limits[name], points))
                    elif not bad:
                        yield _line(with_readings(self._limits[name], points))
                self._bad_in_step.clear()


def _line(sweep: Measurement) -> tuple[Outcome, str]:
    return sweep.outcome, f"{sweep.title}: {summary_text(sweep)}  [{limit_text(sweep)}]"
