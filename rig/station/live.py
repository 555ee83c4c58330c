"""A run as a table of steps and values: from its journal while it runs, and then from its record."""

from dataclasses import dataclass, field

from rig.pages.certificate.rows import Row, row_of
from rig.pages.language import Translate
from rig.record import events as ev
from rig.record.cases import cases_of, split_case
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
        self._readings: dict[tuple[str, str], list[Sample]] = {}
        self.steps: dict[str, StepView] = {}
        self.planned = 0
        self.doing = ""
        self.newest: Row | None = None

    @property
    def done(self) -> int:
        return sum(step.outcome != "RUNNING" for step in self.steps.values())

    def follow(self, events: list[ev.Event]) -> None:
        # A row is made once for all the readings that have come, since a sweep may bring thousands.
        fresh: dict[tuple[str, str], int] = {}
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
                    readings = self._readings.setdefault((event.name, split_case(event.sample.step)[1]), [])
                    readings.append(event.sample)
                    fresh.pop((event.name, event.sample.step), None)
                    fresh[event.name, event.sample.step] = len(readings)
                case ev.StepEnded(step=ended):
                    step = self.steps.setdefault(ended.name, StepView(ended.title))
                    step.outcome, step.message = ended.outcome, ended.message
        for (name, in_step), count in fresh.items():
            readings = self._readings[name, split_case(in_step)[1]][:count]
            self.newest = row_of(with_readings(self._limits[name], readings), self._t)
            if in_step in self.steps:
                self.steps[in_step].rows[name] = self.newest


def steps_of(record: Record, t: Translate) -> list[StepView]:
    """What went wrong comes first, so that it shows without scrolling."""
    steps = {step.name: StepView(step.title, step.outcome, step.message) for step in record.steps}
    for measurement in (case for each in record.measurements for case in cases_of(each)):
        if measurement.readings and (step := steps.get(measurement.readings[-1].step)):
            step.rows[measurement.name] = row_of(measurement, t)
    rank = {Outcome.PASS.value: 1, Outcome.NOT_RUN.value: 2, Outcome.WAIVED.value: 2}
    return sorted(steps.values(), key=lambda step: rank.get(step.outcome, 0))
