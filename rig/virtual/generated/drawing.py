"""Defects drawn at random, by the weights that a failure analyst would expect of boards and firmware.

First comes the operation, then a fault that it can have, then the conditions that can bear on that fault.
A weight counts against the others that are possible at that step. The weights are judgement, not field data.
"""

import math
import random
import re
from collections.abc import Callable, Mapping
from typing import Any

from rig.errors import InputError
from rig.virtual.generated import operations as ops
from rig.virtual.generated.conditions import CONDITIONS, Bit, When
from rig.virtual.generated.faults import FAULT_KINDS, fits
from rig.virtual.generated.malfunction import Malfunction
from rig.virtual.generated.operations import NEAREST_MM
from rig.virtual.generated.rules import conditions_for
from rig.virtual.models import model_named, virtual_models

PREFIX = "generated:"

# What products do all day comes first. The empty name stands for faults that need no command.
OPERATION_WEIGHTS = {
    "write": 16, "read": 13, "": 12, "select": 8, "start": 7, "login": 6, "any": 5,
    "increment": 4, "decrement": 4, "purse_init": 3, "purse_read": 3, "purse": 2,
    "read_sector": 2, "seek": 2, "field": 2, "store_key": 2, "eeprom_write": 2, "eeprom_read": 1.5,
    "backup": 1.5, "halt": 1.5, "set_baud": 1.5, "write_page": 1, "card_type": 1, "watch_uid": 1,
    "reset": 1, "idle": 0.5, "version": 0.5, "set_checksum": 0.5, "restore_defaults": 0.5, "standby": 0.5,
    "eeprom_erase": 0.5, "eeprom_check": 0.5, "watch_presence": 0.5, "card_list": 0.5,
}  # fmt: skip
FAULT_WEIGHTS = {
    "refused": 14, "not_done": 12, "failure_hidden": 2,
    "bit_flipped": 5, "bit_stuck": 5, "byte_lost": 5, "wrong_place": 4, "done_twice": 5, "harms_other": 4,
    "wrong_code": 2, "wrong_length": 2, "wrong_checksum": 3, "reply_cut": 2,
    "wrong_echo": 2, "wrong_result": 2, "wrong_type": 3,
    "no_reply": 6, "late": 8, "hangs": 5, "restarts": 5,
    "no_card": 10, "high_current": 10, "icc_misses_card": 3, "icc_false_card": 2,
}  # fmt: skip
# Analogue margins (supply, gap) fail most often, then firmware paths (data, address, port, rate, key).
CONDITION_WEIGHTS = {
    "below_v": 13, "above_v": 7, "port": 12, "baud": 7, "baud_from": 4, "baud_to": 1, "checksum": 5,
    "key": 8, "key_bit": 3, "closer_than_mm": 5, "further_than_mm": 5, "null": 4, "card": 3,
    "block_bit": 4, "place": 3, "sectors": 3, "sector": 3, "eeprom_sector": 8,
    "contains": 6, "fill": 4, "data_bit": 3, "negative": 4, "amount_from": 4,
    "field": 4, "auto_request": 3, "idle_s": 3, "after_commands": 3, "first": 2, "after": 2,
}  # fmt: skip
ALWAYS_SHARE = 0.07
"""Of the defects with one condition, this share has none after all."""
LATE_MS = (350, 4000)
"""Even on a logarithmic scale. A good module may take 200 ms longer than the twin."""
CURRENT_OVER_MAXIMUM = (1.15, 1.7)
IDLE_S = (0.5, 60)
COMMANDS = (10, 2000)
LARGE_CARD_SHARE = 0.2
"""Of the addresses, this share is drawn over a 4K card and the rest over a 1K card."""
SPECIAL_BYTES = bytes.fromhex("00 FF AA BB AB EE 0A 0D 11 13 7F 80")
"""Headers, escapes, line ends, flow control and sign edges. Half of the byte values are one of these."""
_TWO_KEYS = {"null": "closer_than_mm", "sectors": "sector_from"}
"""Conditions that are written as two keys, and one of those keys."""


def draw(model: str, seed: int, conditions: int = 1, rate: float = 1.0) -> Malfunction:
    """The same arguments give the same defect, and the rate changes nothing else about it."""
    if model not in virtual_models() or conditions not in (0, 1, 2) or not 0 < rate <= 1:
        raise InputError(
            f"A generated defect needs one of the models {', '.join(virtual_models())}, 0 to 2 conditions, "
            "and a rate above 0 and up to 1."
        )
    chance = random.Random(f"defect {model} {seed} {conditions}")
    if conditions == 1 and chance.random() < ALWAYS_SHARE:
        conditions = 0
    own = ("", *ops.operations_of(model))
    operation = _weighted(chance, OPERATION_WEIGHTS, lambda name: name in own)
    fault = _weighted(chance, FAULT_WEIGHTS, lambda name: fits(model, name, operation))
    dice = _Dice(chance, model, fault, operation)
    while True:
        when = dice.when(conditions)
        defect = Malfunction(
            model=model, fault=fault, operation=operation, when=when, rate=rate, **dice.size()
        )
        if not defect.objection:
            return defect


def name_of(seed: int, conditions: int = 1, rate: float = 1.0) -> str:
    """`generated:7`, with two conditions `generated:7:2`, and at one time in twenty `generated:7@0.05`."""
    return f"{PREFIX}{seed}{'' if conditions == 1 else f':{conditions}'}{'' if rate == 1 else f'@{rate}'}"


def drawn_by_name(model: str, name: str) -> Malfunction:
    found = re.fullmatch(rf"{PREFIX}(\d{{1,100}})(?::([012]))?(?:@([01](?:\.\d+)?))?", name, re.ASCII)
    if not found:
        raise InputError(
            f"{name[:100]!r} is no generated defect. Write generated:SEED, generated:SEED:2 for two "
            "conditions, or generated:SEED@0.05 for one time in twenty."
        )
    return draw(model, int(found[1]), int(found[2] or 1), float(found[3] or 1))


def _weighted(chance: random.Random, weights: Mapping[str, float], possible: Callable[[str], bool]) -> str:
    names = [name for name in weights if possible(name)]
    return chance.choices(names, [weights[name] for name in names])[0]


class _Dice:
    """Draws the numbers for one fault of one operation."""

    def __init__(self, chance: random.Random, model: str, fault: str, operation: str) -> None:
        self._chance, self._model, self._fault, self._operation = chance, model, fault, operation
        self._rated = model_named(model).rated
        self._reach_mm = ops.reach_mm(model, operation)
        self._bytes = ops.DATA_BYTES.get(operation, 4)

    def size(self) -> dict[str, Any]:
        chance = self._chance
        late_ms = model_named(self._model).slow_start_ms if self._operation == "start" else LATE_MS
        numbers = {
            "byte": chance.randrange(self._bytes),
            "bit": chance.randrange(6 if self._fault == "harms_other" else 8),
            "level": chance.randrange(2),
            "delay_ms": round(self._logarithmic(*late_ms), -1),
            "ma": round(self._rated.max_ma * self._logarithmic(*CURRENT_OVER_MAXIMUM)),
        }
        return {name: numbers[name] for name in FAULT_KINDS[self._fault].numbers}

    def when(self, count: int) -> When:
        possible = conditions_for(self._model, self._fault, self._operation)

        def is_possible(name: str) -> bool:
            return _TWO_KEYS.get(name, name) in possible

        given: dict[str, Any] = {}
        for _ in range(count):
            name = _weighted(self._chance, CONDITION_WEIGHTS, is_possible)
            family = CONDITIONS[_TWO_KEYS.get(name, name)].family
            given |= self._pair(name) if name in _TWO_KEYS else {name: self._value(name)}
            possible -= {other for other, condition in CONDITIONS.items() if condition.family == family}
        return When(**given)

    def _pair(self, name: str) -> dict[str, int]:
        chance = self._chance
        if name == "null":
            width_mm = chance.randint(3, 10)
            from_mm = chance.randint(NEAREST_MM + 1, self._reach_mm - width_mm)
            return {"further_than_mm": from_mm, "closer_than_mm": from_mm + width_mm}
        first, last = sorted(chance.sample(range(self._sectors()), 2))
        return {"sector_from": first, "sector_to": last}

    def _value(self, name: str) -> object:
        chance, rated, model = self._chance, self._rated, self._model
        nominal = round(rated.nominal_v * 100)
        shipped, stores_keys = model_named(model).typical.baud, "store_key" in ops.commands_of(model)
        values: dict[str, Callable[[], object]] = {
            "below_v": lambda: chance.randint(round(rated.min_v * 100) + 1, nominal - 5) / 100,
            "above_v": lambda: chance.randint(nominal + 5, round(rated.max_v * 100) - 1) / 100,
            "port": lambda: "i2c" if chance.random() < 0.65 else "uart",
            "baud": lambda: shipped if chance.random() < 0.4 else chance.choice(rated.bauds),
            "baud_from": lambda: chance.choice(rated.bauds[1:]),
            "baud_to": lambda: chance.choice(rated.bauds[:-1]),
            "checksum": lambda: chance.random() < 0.7,
            "key": lambda: chance.choices(["A", "B", "stored"], [2, 5, 3 * stores_keys])[0],
            "key_bit": lambda: self._bit(6, 8),
            "closer_than_mm": lambda: chance.randint(NEAREST_MM + 1, 20),
            "further_than_mm": lambda: chance.randint(15, self._reach_mm - 1),
            "block_bit": lambda: self._bit(1, 6 if self._sectors() == 16 else 8),
            "place": lambda: chance.randrange(3),
            "sector": lambda: chance.randrange(self._sectors()),
            "eeprom_sector": lambda: chance.randint(1, 16),
            "contains": lambda: chance.choice(SPECIAL_BYTES if chance.random() < 0.5 else range(256)),
            "fill": lambda: chance.choices([0x00, 0xFF, 0xAA, 0x55], [9, 9, 1, 1])[0],
            "data_bit": lambda: self._bit(self._bytes, 8),
            "amount_from": lambda: 2 ** chance.choice([7, 8, 15, 16, 23, 24, 30]),
            "field": lambda: chance.random() < 0.3,
            "auto_request": lambda: chance.random() < 0.5,
            "idle_s": lambda: round(self._logarithmic(*IDLE_S), 1),
            "after_commands": lambda: round(self._logarithmic(*COMMANDS)),
            "after": lambda: chance.choice(["failure", "failure", "read", "write", "increment", "decrement"]),
        }
        return values[name]() if name in values else True

    def _sectors(self) -> int:
        return 40 if self._chance.random() < LARGE_CARD_SHARE else 16

    def _bit(self, size: int, bits: int) -> Bit:
        chance = self._chance
        return Bit(byte=chance.randrange(size), bit=chance.randrange(bits), level=chance.randrange(2))

    def _logarithmic(self, low: float, high: float) -> float:
        return math.exp(self._chance.uniform(math.log(low), math.log(high)))
