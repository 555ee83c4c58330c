"""An accepted scan on its way to a record, and a scan that came to nothing."""

from concurrent.futures import Future
from dataclasses import dataclass, field

from rig.record.events import Event
from rig.record.record import Record
from rig.runner import Unit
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

    @property
    def is_chore(self) -> bool:
        """Something to do, as against a question. The start button may say that it is done."""
        return self.picture.startswith(_CHORES)

    @property
    def takes_yes(self) -> bool:
        """Only the seated switch can say that the unit is in."""
        return not (self.by_station and self.picture == "seat")


@dataclass(frozen=True)
class NotTested:
    scanned: str
    reason: str

    @classmethod
    def of(cls, raw: str, reason: str) -> "NotTested":
        shown = printable(raw.strip()[:_SHOWN_LENGTH], "·")
        return cls(shown, reason)


@dataclass
class Ticket:
    unit: Unit
    warnings: tuple[str, ...] = ()
    defects: tuple[str, ...] = ()
    seed: int = 0
    events: list[Event] = field(default_factory=list)
    """The journal so far, without the wire trace. Only a page that is open ever reads it."""
    prompt: Prompt | None = None
    prompts: int = 0
    confirmed: bool = False
    aborted: bool = False
    outcome: Future[Record | NotTested] = field(default_factory=Future)

    def ask(self, text: str, picture: str, *, by_station: bool = False) -> None:
        self.prompts += 1
        self.prompt = Prompt(self.prompts, text, picture, by_station)
