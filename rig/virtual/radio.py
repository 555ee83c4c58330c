"""A module's reader chip and antenna, and the field between them and the cards.

Each exchange is a generator that yields the seconds it takes, so a power cut can end it half way.
"""

import math
import random
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import TypeVar

from rig.virtual.cards import Card, Refused, trailer_of, value_block, value_of
from rig.virtual.timeline import Timeline
from rig.virtual.traits import Traits, range_factor

T = TypeVar("T")
Steps = Generator[float, None, T]

# ISO 14443A at 106 kbit/s, with the controller's own traffic to the reader chip.
SELECT_S, LOGIN_S, READ_S, SEND_S, PROGRAM_S, HALT_S = 0.004, 0.003, 0.0025, 0.003, 0.0045, 0.0015
FIELD_RISE_S = 0.005
EDGE_MM = 0.2
"""Within this of a range's end an exchange may or may not work."""
TEAR_MM = 1.0
"""Up to this far beyond the write range a card may begin to program and run out of power."""


class NoCard(Exception):
    """Nothing answered."""


@dataclass
class Air:
    """What an antenna has before it."""

    cards: Callable[[], Iterable[tuple[Card, float]]]
    """Each card, with its distance in mm."""
    jammed: Callable[[], bool] = lambda: False
    field_changed: Callable[[], None] = lambda: None


class Radio:
    def __init__(self, timeline: Timeline, air: Air, traits: Traits, noise: random.Random) -> None:
        self._timeline, self._air, self._traits, self._noise = timeline, air, traits, noise
        self.volts = 5.0
        self.on = False
        self.card: Card | None = None
        """The selected card."""
        self._login = (-1, "")
        self._halted: set[Card] = set()
        self._requested = False
        """The selected card was selected by a command, and not by a look in the background."""
        self._awake_at = -math.inf

    def switch(self, on: bool) -> None:
        if on and not self.on:
            self._awake_at = self._timeline.now + self._traits.card_wake_s
        self.on = on
        self.notice_movement()
        self._air.field_changed()

    def begin_command(self) -> None:
        """The firmware has taken a command for the card."""

    def power_down(self) -> None:
        Radio.switch(self, False)

    def notice_movement(self) -> None:
        """A card that is out of the field forgets that it was selected or halted."""
        if self.card or self._halted:
            powered = {card for card, gap_mm in self._air.cards() if self._margin_mm(gap_mm) > -EDGE_MM}
            self._halted &= powered
            if self.card not in powered:
                self.card = None

    def kind(self, card: Card) -> str:
        return card.kind

    def uid(self, card: Card) -> bytes:
        return card.uid

    def reported_uid(self, card: Card, *, whole: bool = False, event: bool = False) -> bytes:
        """Firmware for 4-byte UIDs reports one cascade level of a longer one."""
        uid, ways = self.uid(card), self._traits.open_points
        if len(uid) > 4 and not whole and (event or "long_uid_in_full" not in ways):
            uid = uid[3:] if "long_uid_last_part" in ways else b"\x88" + uid[:3]
        return uid[::-1] if ("uid_reversed" in ways) != (event and "event_uid_reversed" in ways) else uid

    def poll(self) -> Card | None:
        """A look in the background. It selects a card that is awake, and disturbs no login."""
        self.notice_movement()
        heard = self._heard()
        if "auto_request_wakes_halted_card" in self._traits.open_points:
            self._halted.clear()
        if self.card is None:
            self._choose(card for card in heard if card not in self._halted)
        return self.card if self.card in heard else next(iter(heard), None)

    def request(self, *, wake: bool = True) -> Steps[Card]:
        """A select that is tried once. Under ISO 14443-3 it only sends a selected card back to idle."""
        self.notice_movement()
        if self.card and self._requested and "selected_card_ignores_request" in self._traits.open_points:
            self.card = None
            yield SELECT_S
            raise NoCard
        card = yield from self.select(wake=wake)
        self._requested = True
        return card

    def select(self, *, wake: bool = True) -> Steps[Card]:
        yield SELECT_S
        self.notice_movement()
        self._choose(card for card in self._heard() if wake or card not in self._halted)
        if self.card is None:
            raise NoCard
        self._halted.discard(self.card)
        return self.card

    def halt(self) -> Steps[None]:
        yield HALT_S
        self._halted.add(self._selected())
        self.card = None

    def login(self, block: int, key: str, secret: bytes) -> Steps[None]:
        yield LOGIN_S
        if not self._accepted(self._selected(), block, key, secret):
            self.card = None
            raise Refused
        self._login = (trailer_of(block), key)

    def read(self, block: int) -> Steps[bytes]:
        yield READ_S
        return self._ask(lambda card: card.read(block, self._key(block)))

    def write(self, block: int, data: bytes) -> Steps[None]:
        yield SEND_S
        yield from self._program(block, self._ask(lambda card: card.written(block, self._key(block), data)))

    def read_value(self, block: int) -> Steps[int | None]:
        """None if it is no value block."""
        return value_of((yield from self.read(block)))

    def write_value(self, block: int, value: int) -> Steps[None]:
        yield from self.write(block, value_block(value, block))

    def calculate(self, block: int, sign: int, amount: int, target: int) -> Steps[None]:
        """Increment (+1), decrement (-1) or restore (0), then transfer to `target`."""
        yield SEND_S + HALT_S
        result = self._ask(lambda card: card.calculated(block, self._key(block), sign, amount, target))
        yield from self._program(target, result)

    def try_calculation(self, block: int, sign: int, amount: int) -> Steps[None]:
        """For firmware that asks for the transfer separately: raises if the card refuses the calculation."""
        yield HALT_S
        self._ask(lambda card: card.calculated(block, self._key(block), sign, amount, block))

    def _accepted(self, card: Card, block: int, key: str, secret: bytes) -> bool:
        return card.accepts(block, key, secret)

    def _choose(self, cards: Iterable[Card]) -> None:
        self.card = max(cards, key=lambda card: card.uid, default=None)
        self._login, self._requested = (-1, ""), False

    def _key(self, block: int) -> str:
        return self._login[1] if self._login[0] == trailer_of(block) else ""

    def _margin_mm(self, gap_mm: float, range_mm: float | None = None) -> float:
        if not self.on or gap_mm < self._traits.blind_mm:
            return -1000.0
        return (self._traits.read_mm if range_mm is None else range_mm) * range_factor(self.volts) - gap_mm

    def _works(self, margin_mm: float) -> bool:
        if abs(margin_mm) >= EDGE_MM:
            return margin_mm > 0
        return margin_mm > self._noise.uniform(-EDGE_MM, EDGE_MM)

    def _heard(self) -> list[Card]:
        if self._air.jammed() and self._noise.random() < 0.5:
            return []
        miss_rate = self._traits.miss_rate
        if self._timeline.now < self._awake_at or (miss_rate and self._noise.random() < miss_rate):
            return []
        return [card for card, gap_mm in self._air.cards() if self._works(self._margin_mm(gap_mm))]

    def _selected(self) -> Card:
        if self.card is None or self.card not in self._heard():
            self.card = None
            raise NoCard
        return self.card

    def _ask(self, question: Callable[[Card], bytes]) -> bytes:
        try:
            return question(self._selected())
        except Refused:
            self.card = None
            raise

    def _program(self, block: int, data: bytes) -> Steps[None]:
        card, began = self.card, self._timeline.now
        assert card is not None
        gap_mm = dict(self._air.cards())[card]
        margin_mm = self._margin_mm(gap_mm, self._traits.write_mm)
        if not self._works(margin_mm):
            if margin_mm > -TEAR_MM and self._noise.random() < 0.3:
                card.tear(block, data, self._noise.random())
            self.card = None
            yield PROGRAM_S
            raise NoCard
        try:
            yield PROGRAM_S
        except GeneratorExit:
            card.tear(block, data, (self._timeline.now - began) / PROGRAM_S)
            raise
        card.program(block, data)
