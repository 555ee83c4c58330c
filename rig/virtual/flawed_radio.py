"""The flaws of a unit that show in its dealings with the card, whatever the model."""

import random

from rig.virtual.cards import TRANSPORT_KEY, Card, Classic, trailer_of, value_block
from rig.virtual.radio import PROGRAM_S, SEND_S, Air, NoCard, Radio, Steps
from rig.virtual.timeline import Timeline
from rig.virtual.traits import Traits


def _with_bit(data: bytes, position: int, bit: int, level: int) -> bytes:
    changed = bytearray(data)
    if position < len(changed):
        changed[position] = changed[position] & ~(1 << bit) | level << bit
    return bytes(changed)


def _swapped(value: int) -> int:
    return int.from_bytes((value & 0xFFFFFFFF).to_bytes(4, "little"), "big", signed=True)


class FlawedRadio(Radio):
    def __init__(self, timeline: Timeline, air: Air, traits: Traits, noise: random.Random) -> None:
        super().__init__(timeline, air, traits, noise)
        self._flaws = traits.flaws
        self._last_read: tuple[int, bytes] | None = None
        self._purse_steps: list[tuple[int, int]] = []
        self._known: Card | None = None
        self._latched_off = self._missing = False
        self._commands = 0

    def begin_command(self) -> None:
        self._commands += 1
        self._missing = "card_often_missed" in self._flaws and self._commands % 40 == 0

    def switch(self, on: bool) -> None:
        if "field_stays_off" in self._flaws and self.on and not on:
            self._latched_off = True
        super().switch((on or "field_stuck_on" in self._flaws) and not self._latched_off)

    def power_down(self) -> None:
        self._latched_off, self._last_read, self._known, self._purse_steps = False, None, None, []
        super().power_down()

    def kind(self, card: Card) -> str:
        if "card_type_always_ultralight" in self._flaws:
            return "ultralight"
        if "card_type_always_4k" in self._flaws:
            return "s70"
        return "s50" if "card_type_wrong" in self._flaws and card.kind == "s70" else card.kind

    def uid(self, card: Card) -> bytes:
        if "uid_bit_stuck" in self._flaws:
            return _with_bit(card.uid, 1, 2, 0)
        return card.uid

    def select(self, *, wake: bool = True) -> Steps[Card]:
        if "field_on_for_commands" in self._flaws and not self.on:
            self.switch(True)
        try:
            card = yield from super().select(wake=wake or "request_wakes_halted" in self._flaws)
        except NoCard:
            if "uid_remembered" in self._flaws and self.on and self._known:
                return self._known
            if "phantom_card" in self._flaws and self.on:
                return Classic("s50", self._noise.randbytes(4))
            raise
        self._known = card
        if card.kind == "ultralight" and "no_cascade" in self._flaws:
            self.card = None
            raise NoCard
        return card

    def halt(self) -> Steps[None]:
        if "halt_ignored" not in self._flaws:
            yield from super().halt()

    def login(self, block: int, key: str, secret: bytes) -> Steps[None]:
        if "key_b_sent_as_a" in self._flaws:
            key = "A"
        yield from super().login(self._address(block), key, secret)

    def _accepted(self, card: Card, block: int, key: str, secret: bytes) -> bool:
        # A card checks keys itself. Firmware can only seem not to, by going on with a key that once worked.
        if super()._accepted(card, block, key, secret):
            return True
        if "falls_back_to_transport_key" in self._flaws:
            return card.accepts(block, key, TRANSPORT_KEY)
        return "keys_not_checked" in self._flaws and block < len(card.memory)

    def read(self, block: int) -> Steps[bytes]:
        data = yield from super().read(self._address(block))
        if "read_cached" in self._flaws:
            if self._last_read and self._last_read[0] == block:
                data = self._last_read[1]
            self._last_read = (block, data)
        if "read_last_byte_lost" in self._flaws:
            data = data[:15] + b"\0"
        return self._buffered(data)

    def write(self, block: int, data: bytes) -> Steps[None]:
        self._purse_steps = [step for step in self._purse_steps if step[0] != block]
        if "write_not_made" in self._flaws or ("write_sometimes_not_made" in self._flaws and self._one_in(3)):
            yield SEND_S + PROGRAM_S
            self._selected()
            return
        if "write_to_next_block" in self._flaws:
            block += 1
        if "write_half_block" in self._flaws and self.card and block < len(self.card.memory):
            data = data[:8] + self.card.memory[block][8:]
        yield from super().write(self._address(block), self._buffered(data))

    def read_value(self, block: int) -> Steps[int | None]:
        if "value_format_not_checked" in self._flaws:
            return int.from_bytes((yield from self.read(block))[:4], "little", signed=True)
        value = yield from super().read_value(block)
        if value is None:
            return None
        if "purse_sign_lost" in self._flaws:
            return abs(value)
        return _swapped(value) if "purse_big_endian" in self._flaws else value

    def write_value(self, block: int, value: int) -> Steps[None]:
        if "purse_big_endian" in self._flaws:
            value = _swapped(value)
        data = value_block(value, block)
        if "purse_inverse_wrong" in self._flaws:
            data = data[:4] + value_block(-value, block)[:4] + data[8:]
        yield from self.write(block, data)

    def calculate(self, block: int, sign: int, amount: int, target: int) -> Steps[None]:
        before = self._balance(block)
        sign, amount = self._operands(before, sign, amount)
        steps, self._purse_steps = self._purse_steps, [*self._purse_steps[-1:], (block, sign)]
        if "purse_three_step_bug" in self._flaws and sign > 0 and steps == [(block, -1)] * 2:
            amount += 1
        if sign == 0 and "backup_reversed" in self._flaws:
            block, target = target, block
        if "purse_no_transfer" in self._flaws or (sign == 0 and "backup_not_made" in self._flaws):
            yield from self.read(block)
            return
        if "purse_overflow_wraps" in self._flaws and not -(2**31) <= before + sign * amount < 2**31:
            yield from self.write_value(block, before + sign * amount)
            return
        for _ in range(2 if sign < 0 and "purse_double_charge" in self._flaws else 1):
            yield from super().calculate(self._address(block), sign, amount, self._address(target))

    def _operands(self, before: int, sign: int, amount: int) -> tuple[int, int]:
        if "purse_amount_16_bit" in self._flaws:
            amount &= 0xFFFF
        if "purse_amount_big_endian" in self._flaws:
            amount = _swapped(amount)
        if "purse_decrement_adds" in self._flaws:
            sign = abs(sign)
        if "purse_stops_at_zero" in self._flaws and sign < 0:
            amount = min(amount, max(before, 0))
        if "purse_carry_lost" in self._flaws and sign > 0 and (before & 0xFFFF) + (amount & 0xFFFF) > 0xFFFF:
            amount -= 0x10000
        if "purse_borrow_lost" in self._flaws and sign < 0 and (before & 0xFF) < (amount & 0xFF):
            amount -= 0x100
        if amount < 0 and self._flaws & {"purse_carry_lost", "purse_borrow_lost"}:
            return -sign, -amount
        return sign, amount

    def _balance(self, block: int) -> int:
        if self.card is None or block >= len(self.card.memory):
            return 0
        return int.from_bytes(self.card.memory[block][:4], "little", signed=True)

    def _address(self, block: int) -> int:
        if "block_number_6_bit" in self._flaws:
            return block & 0x3F
        if "block_bit_stuck" in self._flaws and block != trailer_of(block):
            return block & ~1
        return block

    def _buffered(self, data: bytes) -> bytes:
        """Every block passes through the same RAM, in both directions."""
        if "data_bit_stuck_high" in self._flaws:
            data = _with_bit(data, 11, 5, 1)
        if "data_bit_stuck_low" in self._flaws:
            data = _with_bit(data, 14, 7, 0)
        if "data_bits_bridged" in self._flaws and len(data) > 13:
            data = _with_bit(data, 13, 3, data[13] >> 2 & 1)
        return data

    def _heard(self) -> list[Card]:
        missing, self._missing = self._missing, False
        if missing or ("antenna_joint_cracked" in self._flaws and self._one_in(8)):
            return []
        return super()._heard()

    def _one_in(self, count: int) -> bool:
        return self._noise.randrange(count) == 0
