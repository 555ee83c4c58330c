"""A run as a table of steps and values: from its journal while it runs, and then from its record."""

from dataclasses import dataclass, field

from rig.pages.certificate.rows import Row, row_of
from rig.pages.language import Translate
from rig.record import events as ev
from rig.record.judge import with_readings
from rig.record.record import Measurement, Outcome, Record, Sample


@dataclass
class StepView:
    title: str
    outcome: str = "RUNNING"
    message: str = ""
    rows: dict[str, Row] = field(default_factory=dict)


class Live:
    """Takes each event once, however often the page looks."""

    def __init__(self, t: Translate) -> None:
        self._t = t
        self._taken = 0
        self._limits: dict[str, Measurement] = {}
        self.steps: dict[str, StepView] = {}
        self.planned = 0
        self.doing = ""
        self.newest: Row | None = None

    @property
    def done(self) -> int:
        return sum(step.outcome != "RUNNING" for step in self.steps.values())

    def follow(self, events: list[ev.Event]) -> None:
        for event in events[self._taken :]:
            self._taken += 1
            match event:
                case ev.RunBegan(start=start):
                    self._limits = {limit.name: limit for limit in start.record.measurements}
                case ev.Planned():
                    self.planned = len(event.steps)
                case ev.StepBegan():
                    self.steps[event.name] = StepView(event.title)
                    self.doing = event.title
                case ev.Paused():
                    self.doing = event.text
                case ev.Resumed():
                    self.doing = next((step.title for step in reversed(self.steps.values())), "")
                case ev.Measured() if event.name in self._limits:
                    self._read(event.name, event.sample)
                case ev.StepEnded(step=ended):
                    step = self.steps.setdefault(ended.name, StepView(ended.title))
                    step.outcome, step.message = ended.outcome, ended.message

    def _read(self, name: str, sample: Sample) -> None:
        before = self._limits[name]
        self._limits[name] = with_readings(before, [*before.readings, sample])
        self.newest = row_of(self._limits[name], self._t)
        if step := self.steps.get(sample.step):
            step.rows[name] = self.newest


def steps_of(record: Record, t: Translate) -> list[StepView]:
    """What went wrong comes first, so that it shows without scrolling."""
    steps = {step.name: StepView(step.title, step.outcome, step.message) for step in record.steps}
    for measurement in record.measurements:
        if measurement.readings and (step := steps.get(measurement.readings[-1].step)):
            step.rows[measurement.name] = row_of(measurement, t)
    rank = {Outcome.PASS.value: 1, Outcome.NOT_RUN.value: 2, Outcome.WAIVED.value: 2}
    return sorted(steps.values(), key=lambda step: rank.get(step.outcome, 0))
