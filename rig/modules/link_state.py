"""What a link knows of whether the unit is listening, and the events that change that. No I/O."""

from enum import Enum, auto


class State(Enum):
    """Two invariants hold.

    A command is sent only in READY or ASSUMED. In any other state a poll must be answered first.
    A start-up announcement counts as a restart only in READY or DOUBTED. In any other it was to be expected.
    """

    READY = auto()
    """The unit has answered since it started, and is listening."""
    DOUBTED = auto()
    """It has answered since it started, but may miss what is sent next."""
    ASSUMED = auto()
    """It is taken to be listening, but may have started since its last answer."""
    STARTING = auto()
    """It may be starting or changing its port, and so may miss what is sent next."""
    UPSET = auto()
    """As STARTING, after bytes whose reply nobody waits for. No such reply comes after a poll's answer."""

    @property
    def needs_poll(self) -> bool:
        return self not in (State.READY, State.ASSUMED)

    @property
    def has_answered(self) -> bool:
        return self in (State.READY, State.DOUBTED)

    def after(self, event: "LinkEvent") -> "State":
        return _TRANSITIONS[event].get(self, self)


class LinkEvent(Enum):
    POLL_ANSWERED = auto()
    COMMAND_ANSWERED = auto()
    LINK_ERROR = auto()
    MAY_MISS_NEXT = auto()
    MAY_RESTART = auto()
    RAW_EXCHANGE = auto()
    UPSET_SENT = auto()


# An event leaves alone any state that is not listed for it.
_TRANSITIONS: dict[LinkEvent, dict[State, State]] = {
    LinkEvent.POLL_ANSWERED: dict.fromkeys(State, State.READY),
    LinkEvent.COMMAND_ANSWERED: {State.ASSUMED: State.READY},
    LinkEvent.LINK_ERROR: {State.UPSET: State.STARTING},
    LinkEvent.MAY_MISS_NEXT: {State.READY: State.DOUBTED, State.ASSUMED: State.STARTING},
    LinkEvent.MAY_RESTART: dict.fromkeys((State.READY, State.DOUBTED, State.ASSUMED), State.STARTING),
    LinkEvent.RAW_EXCHANGE: {State.READY: State.ASSUMED, State.DOUBTED: State.STARTING},
    LinkEvent.UPSET_SENT: dict.fromkeys(State, State.UPSET),
}
