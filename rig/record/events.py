"""What happens in a run: one class for each kind of line in its journal.

A journal that an earlier release left behind is recovered by this one, so a new field needs a default.
"""

from pydantic import BaseModel, ConfigDict, Field

from rig.profile.behaviour import Behaviour
from rig.profile.file import Profile
from rig.questions import Question, Wants
from rig.record.record import (
    Attachment,
    Instrument,
    Measurement,
    Point,
    Reason,
    Record,
    Sample,
    Shipping,
    Step,
    Text,
)
from rig.settings.product import Configuration
from rig.settings.unit import UnitSettings


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Start(_Frozen):
    """What is required of the unit. The worker and the verdict both go by it, so they cannot disagree."""

    record: Record
    """The record as it stands before the first test."""
    unwanted: tuple[Measurement, ...] = ()
    """The other limits of the file: for other plans, or not opted in; and the built-in ones that it lacks."""
    test_units: dict[str, str] = Field(default={}, exclude=True)
    """Sent to the worker, and not journalled. The unit in which each built-in test expects its limit."""
    hints: dict[str, Text] = {}
    doubts: dict[str, Text] = {}
    """The hints for undecided readings, where the limit is a guess."""
    allowed: dict[str, tuple[float, float]] = {}
    """A value beyond such a guess and inside this range of the datasheet's is undecided."""
    unit: UnitSettings
    bursts: bool = True
    stop_at_first_failure: bool = False
    write_protected: bool = Field(default=False, exclude=True)
    """Sent to the worker, and not journalled. The plan must not write to the unit's non-volatile memory."""
    profile: Profile | None = Field(default=None, exclude=True)
    """Sent to the worker, and not journalled. The record names it by its hash."""
    configuration: Configuration | None = Field(default=None, exclude=True)
    """Sent to the worker, and never journalled: it holds the product's keys."""


class StepName(_Frozen):
    name: Text
    title: Text


class Event(_Frozen):
    """One line of a journal. Each kind needs an entry in `KINDS`."""


class RunBegan(Event):
    """Always the first event."""

    start: Start


class Planned(Event):
    steps: tuple[StepName, ...]
    not_applicable: tuple[Text, ...] = ()
    """The titles of the tests for which this model has no limit."""


class NotTested(Event):
    text: Text


class BenchDescribed(Event):
    """When the bench opens, and again when it closes."""

    instruments: tuple[Instrument, ...]
    conditions: dict[str, Text]
    simulated: bool


class StepBegan(Event):
    name: Text
    title: Text
    time_limit_s: float
    at_s: float
    after_end: bool = False
    """An earlier step has ended the run, so this one is only listed."""


class Measured(Event):
    name: str
    sample: Sample


class Checking(Event):
    """The unit failed in this step, and the station now checks itself."""


class StepEnded(Event):
    step: Step
    unchecked: bool = False
    """The station's check of itself was broken off, so a failure in this step is not proven."""


class Plotted(Event):
    point: Point


class Noted(Event):
    text: Text


class FirmwareRead(Event):
    text: Text


class Covered(Event):
    condition: Text
    values: tuple[Text, ...]


class Traced(Event):
    rows: list[tuple[float, str, str, str]]
    """Seconds, channel, kind, and text or hexadecimal bytes."""


class ShippingState(Event):
    state: Shipping


class HoldsKeys(Event):
    """Whether the product's secret keys may be in the unit. The last of these counts."""

    may: bool


class Undone(Event):
    text: Text


class Attached(Event):
    attachment: Attachment
    base64: str


class Prompt(Event):
    """Always followed by an `Answer`."""

    text: Text
    picture: Text
    automatic: bool
    """The virtual bench answers it, so no person is asked."""

    @property
    def question(self) -> Question:
        return Question(self.text, picture=self.picture)


class ValuePrompt(Prompt):
    """For a number, a text or a choice."""

    wants: Wants
    unit: str
    choices: tuple[Text, ...]

    @property
    def question(self) -> Question:
        return Question(self.text, self.wants, unit=self.unit, choices=self.choices)


class Answer(Event):
    yes: bool | None
    """None if nobody answered."""


class ValueAnswer(Answer):
    """A `ValuePrompt` that gets no value is followed by a plain `Answer`."""

    value: float | str


class Paused(Event):
    """The step's time limit is suspended until `Resumed`, as while another slot has its field on."""

    text: Text


class Debugging(Paused):
    """The run stands in the debugger, which makes it a trial. The text is empty after a single step."""


class Resumed(Event):
    pass


class Problem(Event):
    reason: Reason
    spares: bool = False
    """An ERROR that cannot have caused an earlier failure of the unit, and so does not outrank it."""


class Seen(Event):
    """What the unit showed over the whole run."""

    behaviour: Behaviour
    rare_events: dict[str, int]
    card_tries: int


class RunEnded(Event):
    at_s: float
    safe: bool
    """Whether the worker left the bench in its safe state."""


KINDS: dict[str, type[Event]] = {
    "start": RunBegan,
    "plan": Planned,
    "not_tested": NotTested,
    "bench": BenchDescribed,
    "step": StepBegan,
    "reading": Measured,
    "checking": Checking,
    "step_end": StepEnded,
    "point": Plotted,
    "note": Noted,
    "firmware": FirmwareRead,
    "covered": Covered,
    "trace": Traced,
    "shipping": ShippingState,
    "keys": HoldsKeys,
    "undone": Undone,
    "attachment": Attached,
    "prompt": Prompt,
    "answer": Answer,
    "value_prompt": ValuePrompt,
    "value_answer": ValueAnswer,
    "pause": Paused,
    "debug": Debugging,
    "resume": Resumed,
    "problem": Problem,
    "seen": Seen,
    "end": RunEnded,
}
"""By the name that a line has under its key "event"."""
