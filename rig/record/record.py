"""The record of one run, format 1. A field added later needs a default, so that old records still open."""

from datetime import date
from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    GetPydanticSchema,
    SerializerFunctionWrapHandler,
    model_serializer,
)
from pydantic_core import core_schema

from rig.text import Templates, joined, phrase, storable, with_templates

Value = bool | int | float | str
End = int | float | tuple[int | float, int | float]
"""A limit of a band. A pair is a straight line, from the band's start to its stop."""
Kind = Literal["production", "reference", "trial"]
"""A trial's record is shown, and never stored."""
Shipping = Literal["untouched", "confirmed", "not confirmed", "not configured"]
"""The last is for a product whose shipping state was not written, or was taken out again."""

ReleasePart = Literal["plans", "limits", "profile", "product", "arguments"]
"""The last is for arguments of pytest that could change what the plans do. A release has none."""

SHIP_MEASUREMENTS = ("ship_arrival", "ship_link", "ship_keys", "ship_eeprom")
"""Those that the station itself takes of a product. No plan does."""

DIFFERS = "differs from release"
_DIFFERENCES: dict[ReleasePart, str] = {
    "plans": "The plans differ from release {name}.",
    "limits": "The limits differ from release {name}.",
    "profile": "The profile differs from release {name}.",
    "product": "The product file differs from release {name}.",
    "arguments": "pytest was given arguments or code that release {name} does not have.",
}

_KEEPS_PHRASES = core_schema.json_or_python_schema(
    json_schema=core_schema.str_schema(),
    python_schema=core_schema.no_info_after_validator_function(storable, core_schema.is_instance_schema(str)),
)
Text = Annotated[str, GetPydanticSchema(lambda *_: _KEEPS_PHRASES)]
"""Words for people. A field of type `str` would turn a phrase into plain text."""


class Verdict(StrEnum):
    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"
    INCOMPLETE = "INCOMPLETE"

    @property
    def exit_code(self) -> int:
        return {"PASS": 0, "FAIL": 1, "ERROR": 3, "INCOMPLETE": 4}[self]


class Outcome(StrEnum):
    """Of a reading, a measurement or a step."""

    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"
    UNDECIDED = "UNDECIDED"
    NOT_RUN = "NOT_RUN"
    WAIVED = "WAIVED"
    RECORDED = "RECORDED"
    """A value to which no limit applies. It is neither a pass nor a reason against one."""


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Sample(_Part):
    """One reading of a measurement."""

    value: Value | None
    """None where no value came: the unit gave none, or it was no finite number."""
    uncertainty: float | None = None
    at_least: bool = False
    outcome: Outcome
    at_s: float = 0.0
    step: str = ""
    detail: Text = ""
    repeated: bool = False
    """It was undecided, and the next reading was taken in its place."""
    x: float | None = None
    """Its place in a sweep."""
    case: str = ""
    """The id of the parametrised case that took it, where several cases share the measurement."""

    @property
    def on_top(self) -> dict[str, object]:
        """The fields that a measurement takes from the reading that decided it."""
        return {field: getattr(self, field) for field in ("value", "uncertainty", "at_least", "outcome", "x")}


class Axis(_Part):
    """What a sweep varies. It must reach from start to stop, with at least so many points."""

    title: str
    unit: str = ""
    start: int | float
    stop: int | float
    points: int


class Band(_Part):
    """A part of a mask: the limits for each x from start to stop."""

    start: int | float
    stop: int | float
    low: End | None = None
    high: End | None = None


class Measurement(_Part):
    """A limit that the plan requires, every reading of it, and on top the reading that decided it."""

    name: str
    title: str
    value: Value | None = None
    unit: str = ""
    low: int | float | None = None
    high: int | float | None = None
    equals: Value | None = None
    uncertainty: float | None = None
    at_least: bool = False
    outcome: Outcome
    decision: Literal["guarded", "simple"] = "guarded"
    source: Literal["datasheet", "house"]
    section: str = ""
    """Where the datasheet says so."""
    provisional: bool = False
    note: str = ""
    record_only: bool = False
    """It has no limit, on purpose."""
    x_axis: Axis | None = None
    """Only a sweep has one. Its readings are its points."""
    mask: tuple[Band, ...] = ()
    x: float | None = None
    readings: tuple[Sample, ...] = ()


class Step(_Part):
    """One test of the plan."""

    name: str
    title: str
    outcome: Outcome
    start_s: float = 0.0
    duration_s: float = 0.0
    message: Text = ""
    measures: tuple[str, ...] = ()
    """The measurements that it set out to take."""


class Reason(_Part):
    """Why the verdict is not PASS. The first reason is the one that decided it."""

    verdict: Verdict
    check: str = ""
    """The measurement or the step; empty for the run as a whole."""
    text: Text
    hint: Text = ""
    """The likely cause, and where to look."""


class Instrument(_Part):
    role: str
    name: str
    identity: str
    calibration_due: date | None = None
    unconfirmed: tuple[str, ...] = ()
    """The accuracy figures that nobody had compared with the maker's document, by their keys in a dialect."""
    accuracy_source: str = ""
    """Where the figures come from. Empty for a stage, and in a record from before this was kept."""

    # With a return type, the published schema would lose the fields above.
    @model_serializer(mode="wrap")
    def _without_unknown_accuracy(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """An empty `unconfirmed` must not be written where it would read as "all is confirmed"."""
        fields = dump(self)
        if not (self.unconfirmed or self.accuracy_source):
            return {
                name: each for name, each in fields.items() if name not in ("unconfirmed", "accuracy_source")
            }
        return fields


class Waiver(_Part):
    name: str
    title: str
    reason: str


class Point(_Part):
    """A point of a plot: "current" is mA against volts, "distance" the share that worked against mm."""

    plot: Text
    series: Text
    x: float
    y: float
    uncertainty: float | None = None


class LimitsUsed(_Part):
    revision: str
    sha256: str
    accepted_by: str = ""


class ProductUsed(_Part):
    """What the product file called the unit."""

    part_number: str
    revision: str
    sha256: str = ""
    """Of the product file."""
    plan: str = ""
    """The plan that the product file names. A PASS under it lets the unit ship."""
    state: tuple[Text, ...] = ()
    """What this run was to write, in words. The unit has it only if `shipping_state` is "confirmed"."""


class ProvenCoverage(_Part):
    """What a release's proof found on the virtual bench."""

    plan: str
    defects: int
    """Those of the catalogue that this plan is meant to catch."""
    caught: int
    out_of_scope: int
    """Further defects, which only another plan or other settings can catch, or none."""
    good_units: int
    """They all passed."""


class ReleaseUsed(_Part):
    """The release that was in force when the run began."""

    name: str
    by: str
    at: AwareDatetime
    differs: tuple[ReleasePart, ...] = ()
    """The parts that this run did not use as they were released."""
    coverage: ProvenCoverage | None = None
    """None if it was released without a proof."""

    @property
    def differences(self) -> str:
        """A sentence for each part that differs."""
        return joined(phrase(_DIFFERENCES[part], name=self.name) for part in self.differs)


class Attachment(_Part):
    """A file that a test attached. The store keeps its bytes under their hash."""

    name: str
    size: int
    sha256: str
    step: str = ""


class Record(_Part):
    format: Literal[1] = 1
    id: str
    station: str
    sequence: int = 0
    """Counts a store's records from 1. The store sets it, with attempt, previous, trace and certificate."""
    slot: int = 1
    attempt: int = 0
    kind: Kind = "production"
    serial: str
    model: str
    model_title: str = ""
    product: ProductUsed | None = None
    """None for a bare module."""
    plan: str
    lot: str | None = None
    work_order: str | None = None
    firmware: str | None = None
    operator: str = ""
    verdict: Verdict
    simulated: bool
    reasons: tuple[Reason, ...] = ()
    started_at: AwareDatetime
    duration_s: float
    clock_synchronised: bool | None = None
    measurements: tuple[Measurement, ...] = ()
    steps: tuple[Step, ...] = ()
    points: tuple[Point, ...] = ()
    shipping_state: Shipping = "untouched"
    undone: tuple[Text, ...] = ()
    """What the user's own tests left in the unit, and the station then took out."""
    attachments: tuple[Attachment, ...] = ()
    waivers: tuple[Waiver, ...] = ()
    """What the fixture file waives, or the limits or conditions leave out. Any means reduced coverage."""
    not_applicable: tuple[str, ...] = ()
    not_tested: tuple[Text, ...] = ()
    notes: tuple[Text, ...] = ()
    conditions: dict[str, Text] = {}
    """Such as the fixture's name, the card, the antenna and the serial number as scanned."""
    covered: dict[str, tuple[Text, ...]] = {}
    """For each condition that was varied, such as the supply, the values under which the unit worked."""
    instruments: tuple[Instrument, ...] = ()
    limits: LimitsUsed
    beyond_datasheet: dict[str, str] = {}
    """By its name, each limit that is wider than the datasheet's, with the datasheet's own numbers."""
    release: ReleaseUsed | None = None
    """None if nothing had been released for this model or product."""
    profile: str = ""
    """The SHA-256 of the module's profile; empty if none had been learnt."""
    rare_events: dict[str, int] = {}
    """The run's failed starts, missed cards, damaged replies and stray bytes, whatever its verdict."""
    software: dict[str, str] = {}
    phrases: Templates = {}
    """The template and arguments of each text that has values in it, such as a reason."""
    previous: str = ""
    """The SHA-256 of the store's record before this one."""
    trace: str = ""
    """The SHA-256 that names the compressed wire trace."""
    certificate: str = ""
    """The path within the results folder."""

    @property
    def part_number(self) -> str:
        """Empty for a bare module."""
        return self.product.part_number if self.product else ""

    @property
    def qualifiers(self) -> list[str]:
        """What must stand beside the verdict wherever it is shown."""
        applies = {
            "TRIAL": self.kind == "trial",
            "SIMULATED": self.simulated,
            "reduced coverage": bool(self.waivers),
            DIFFERS: bool(self.release and self.release.differs),
        }
        return [words for words, due in applies.items() if due]

    def with_phrases(self) -> Self:
        """For a record read from JSON: its texts as phrases again, ready to be translated."""
        return self.model_validate(with_templates(self.model_dump(), self.phrases)) if self.phrases else self
