"""What happens in a run: one class for each kind of line in its journal.

A journal that an earlier release left behind is recovered by this one, so a new field needs a default.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from rig.profile.behaviour import Behaviour
from rig.profile.file import Profile
from rig.record.record import Instrument, Measurement, Point, Reason, Record, Sample, Shipping, Step, Text
from rig.settings.unit import UnitSettings


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Start(_Frozen):
    """What is required of the unit. The worker and the verdict both go by it, so they cannot disagree."""

    record: Record
    """The record as it stands before the first test."""
    unwanted: tuple[Measurement, ...] = ()
    """The other limits of the file: for other plans, or not opted in."""
    hints: dict[str, Text] = {}
    doubts: dict[str, Text] = {}
    """The hints for undecided readings, where the limit is a guess."""
    allowed: dict[str, tuple[float, float]] = {}
    """A value beyond such a guess and inside this range of the datasheet's is undecided."""
    unit: UnitSettings
    bursts: bool = True
    stop_at_first_failure: bool = False
    write_protected: bool = Field(default=False, exclude=True)
    """For the worker alone: the plan must not write to the unit's non-volatile memory."""
    profile: Profile | None = Field(default=None, exclude=True)
    """For the worker alone. The record names it by its hash."""


class StepName(_Frozen):
    name: Text
    title: Text


class RunBegan(_Frozen):
    """Always the first event."""

    event: Literal["start"] = "start"
    start: Start


class Planned(_Frozen):
    event: Literal["plan"] = "plan"
    steps: tuple[StepName, ...]
    not_applicable: tuple[Text, ...] = ()
    """The titles of the tests for which this model has no limit."""


class BenchDescribed(_Frozen):
    """When the bench opens, and again when it closes."""

    event: Literal["bench"] = "bench"
    instruments: tuple[Instrument, ...]
    conditions: dict[str, Text]
    simulated: bool


class StepBegan(_Frozen):
    event: Literal["step"] = "step"
    name: Text
    title: Text
    time_limit_s: float
    at_s: float
    after_end: bool = False
    """An earlier step has ended the run, so this one is only listed."""


class Measured(_Frozen):
    event: Literal["reading"] = "reading"
    name: str
    sample: Sample


class Checking(_Frozen):
    """The unit failed in this step, and the station now checks itself."""

    event: Literal["checking"] = "checking"


class StepEnded(_Frozen):
    event: Literal["step_end"] = "step_end"
    step: Step
    unchecked: bool = False
    """The station's check of itself was broken off, so a failure in this step is not proven."""


class Plotted(_Frozen):
    event: Literal["point"] = "point"
    point: Point


class Noted(_Frozen):
    event: Literal["note"] = "note"
    text: Text


class FirmwareRead(_Frozen):
    event: Literal["firmware"] = "firmware"
    text: Text


class Covered(_Frozen):
    event: Literal["covered"] = "covered"
    condition: Text
    values: tuple[Text, ...]


class Traced(_Frozen):
    event: Literal["trace"] = "trace"
    rows: list[tuple[float, str, str, str]]
    """Seconds, channel, kind, and text or hexadecimal bytes."""


class ShippingState(_Frozen):
    event: Literal["shipping"] = "shipping"
    state: Shipping


class Prompt(_Frozen):
    """Always followed by an `Answer`."""

    event: Literal["prompt"] = "prompt"
    text: Text
    picture: Text
    automatic: bool
    """The virtual bench answers it, so no person is asked."""


class Answer(_Frozen):
    event: Literal["answer"] = "answer"
    yes: bool | None
    """None if nobody answered."""


class Paused(_Frozen):
    """The step's time limit is suspended until `Resumed`, as while another slot has its field on."""

    event: Literal["pause"] = "pause"
    text: Text


class Resumed(_Frozen):
    event: Literal["resume"] = "resume"


class Problem(_Frozen):
    event: Literal["problem"] = "problem"
    reason: Reason
    spares: bool = False
    """An ERROR that cannot have caused an earlier failure of the unit, and so does not outrank it."""


class Seen(_Frozen):
    """What the unit showed over the whole run."""

    event: Literal["seen"] = "seen"
    behaviour: Behaviour
    rare_events: dict[str, int]
    card_tries: int


class RunEnded(_Frozen):
    event: Literal["end"] = "end"
    at_s: float
    safe: bool
    """Whether the worker left the bench in its safe state."""


Event = Annotated[
    RunBegan
    | Planned
    | BenchDescribed
    | StepBegan
    | Measured
    | Checking
    | StepEnded
    | Plotted
    | Noted
    | FirmwareRead
    | Covered
    | Traced
    | ShippingState
    | Prompt
    | Answer
    | Paused
    | Resumed
    | Problem
    | Seen
    | RunEnded,
    Field(discriminator="event"),
]
