"""An accepted scan on its way to a record, and a scan that came to nothing."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field

from rig.errors import RigError
from rig.questions import Question
from rig.record.events import Event
from rig.record.record import Record
from rig.runner import Unit
from rig.runner.hooks.process import Meanwhile
from rig.text import printable

_CHORES = ("card:", "gap:", "power:", "start")
_SHOWN_LENGTH = 64


@dataclass(frozen=True)
class Prompt:
    number: int
    """An answer names it, so that a second tap cannot answer the prompt after it."""
    text: str
    picture: str
    by_station: bool = False
    """Asked before the run: a no leaves no record."""
    form: Question | None = None
    """If it asks for a number, a text or a choice."""

    @property
    def is_chore(self) -> bool:
        """Something to do, as against a question. The start button may say that it is done."""
        return self.picture.startswith(_CHORES)

    @property
    def takes_yes(self) -> bool:
        """A form takes a value instead, and only the seated switch can say that the unit is in."""
        return not (self.form or (self.by_station and self.picture == "seat"))


@dataclass(frozen=True)
class NotTested:
    scanned: str
    reason: str
    by_fault: bool = False
    """The station could not begin the run, so the reason is for the engineer."""
    for_leader: bool = False
    """The unit's page says why, and a supervisor can overrule it there."""

    @classmethod
    def of(cls, raw: str, reason: str, *, by_fault: bool = False) -> "NotTested":
        shown = printable(raw.strip()[:_SHOWN_LENGTH], "·")
        return cls(shown, reason, by_fault)


@dataclass
class Clearance:
    """The plug-ins' say on a scan. The slot is kept for it while the slot's thread asks them."""

    ask: Callable[[Meanwhile], None]
    displaced: Record | NotTested | None
    """What the slot showed before the scan."""
    refusal: Future[RigError | None] = field(default_factory=Future)
    """None once the unit is admitted."""

    def __post_init__(self) -> None:
        # A future that runs cannot be cancelled, as it would be with a request that waits for it.
        self.refusal.set_running_or_notify_cancel()


@dataclass
class Ticket:
    unit: Unit
    warnings: tuple[str, ...] = ()
    defects: tuple[str, ...] = ()
    seed: int = 0
    by_script: bool = False
    """A script is told its slot, and is trusted to put the unit there, however late."""
    clearance: Clearance | None = None
    """None if no plug-in is to be asked."""
    scanned_at_s: float = 0.0
    found_empty: bool = False
    """The socket has been empty since the scan."""
    in_doubt: bool = False
    """The unit in the socket may be another than the one that was scanned."""
    guarded: bool = True
    """A doubt is put to the operator. The settings can switch that off."""
    changes_seen: int = 0
    began_at_s: float | None = None
    events: list[Event] = field(default_factory=list)
    """The journal so far, without the wire trace. Only a page that is open ever reads it."""
    late_looks: list[tuple[bool, float]] = field(default_factory=list)
    """The seated switch's level, and the time, at each look between the run's end and its verdict."""
    prompt: Prompt | None = None
    prompts: int = 0
    confirmed: bool = False
    aborted: bool = False
    outcome: Future[Record | NotTested] = field(default_factory=Future)

    @property
    def began(self) -> bool:
        return self.began_at_s is not None

    @property
    def awaits_admission(self) -> bool:
        return self.clearance is not None and not self.clearance.refusal.done()

    def ask(self, text: str, picture: str, *, by_station: bool = False, form: Question | None = None) -> None:
        self.prompts += 1
        self.prompt = Prompt(self.prompts, text, picture, by_station, form)
