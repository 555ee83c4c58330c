"""Which rows a unit gets: every single value each time, and every pair of values within 20 units.

Rows come in the order in which they cost the least time. The same values always give the same rows.
"""

import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from rig.procedures.conditions.table import JUST_STARTED, SWITCHED_ON, Level

Values = Mapping[str, Sequence[Level]]
"""By condition, with the usual value first."""
Choice = dict[str, Level]
Pair = frozenset[tuple[str, Level]]

UNITS = 20
_ADDRESS = ("sector", "block")
_IN_RUNS = ("baud", "port", "checksum", "supply")
"""Changing one of these takes time, so each of its values gets rows that follow one another."""
_SPARINGLY = ("gap", "key", "data", "field", "idle_s", "commands")
"""Their other values cost time or wear one sector, so each gets one row."""
_CANDIDATES = 12


def rotation(values: Values, rows: int) -> list[list[Choice]]:
    """The rows of each of 20 units."""
    # Any key but the transport key has its own sector, so its rows try none of the table's addresses.
    keyed = sum(key != "transport" for key in values["key"])
    count = max(rows, *map(len, values.values()), keyed + max(len(values[name]) for name in _ADDRESS))
    wanted, chance = pairs_of(values), random.Random(0)
    units = [_unit(values, count, wanted, chance) for _ in range(UNITS)]
    # What the thrifty order cannot reach gets rows of its own.
    for number, row in enumerate(_covering(values, wanted)):
        rows_of_unit = units[number * 7 % UNITS]
        rows_of_unit.append(row)
        rows_of_unit.sort(key=lambda each: float(each["gap"]))
    return units


def all_pairs(values: Values, done: Sequence[Choice]) -> list[Choice]:
    """Rows for the pairs that ``done`` lacks. Starts come last, so that the count of commands can grow."""

    def cost_order(row: Choice) -> tuple[object, ...]:
        started = row["commands"] == JUST_STARTED
        slow = (values[name].index(row[name]) for name in _IN_RUNS)
        return started, isinstance(row["commands"], int) and not started, float(row["gap"]), *slow

    held = {pair for row in done for pair in pairs_in(row)}
    wanted = dict.fromkeys(pair for pair in pairs_of(values) if pair not in held)
    return sorted(_covering(values, wanted), key=cost_order)


def pairs_of(values: Values) -> dict[Pair, None]:
    """Every pair of values that can occur together, in a fixed order."""
    varied = [name for name in values if len(values[name]) > 1]
    found: dict[Pair, None] = {}
    for first, second in combinations(varied, 2):
        for one in values[first]:
            for other in values[second]:
                found |= dict.fromkeys(pairs_in({first: one, second: other}))
    return found


def pairs_in(row: Choice) -> Iterator[Pair]:
    return map(frozenset, combinations(in_force(row).items(), 2))


def in_force(row: Choice) -> Choice:
    """A key other than the transport key decides the address."""
    if row.get("key", "transport") == "transport":
        return row
    return {name: level for name, level in row.items() if name not in _ADDRESS}


def _gain(row: Choice, name: str, level: Level, wanted: Mapping[Pair, None]) -> int:
    if not wanted:
        return 0
    row = in_force({**row, name: level})
    return sum(frozenset({(name, level), other}) in wanted for other in row.items()) if name in row else 0


def _unit(values: Values, count: int, wanted: dict[Pair, None], chance: random.Random) -> list[Choice]:
    """Fill one condition at a time, with the arrangement that adds most pairs, or else a thrifty one."""
    rows: list[Choice] = [{} for _ in range(count)]
    for name in dict.fromkeys(["gap", "commands", "idle_s", *_IN_RUNS, "key", *values]):
        levels = values[name]
        gains = [{level: _gain(row, name, level, wanted) for level in levels} for row in rows]
        tries = _CANDIDATES if any(any(row.values()) for row in gains) else 1
        layout = _Layout.of(rows, name, levels[0])
        candidates = [_arranged(name, levels, layout, chance, thrifty=n < tries / 2) for n in range(tries)]
        best = max(candidates, key=lambda each: sum(map(dict.__getitem__, gains, each)))
        for row, level in zip(rows, best, strict=True):
            row[name] = level
    for pair in (pair for row in rows for pair in pairs_in(row)):
        wanted.pop(pair, None)
    return rows


class _Layout(NamedTuple):
    """The rows so far, and those in which a condition counts, the unit starts and the card moves."""

    rows: list[Choice]
    free: list[int]
    starts: list[int]
    moves: list[int]

    @classmethod
    def of(cls, rows: list[Choice], name: str, level: Level) -> "_Layout":
        free = [at for at, row in enumerate(rows) if name in in_force({**row, name: level})]
        starts = [at for at, row in enumerate(rows) if row.get("commands") == JUST_STARTED]
        moves = [at for at in range(1, len(rows)) if rows[at].get("gap") != rows[at - 1].get("gap")]
        return cls(rows, free, starts, moves)


def _arranged(
    name: str, levels: Sequence[Level], layout: _Layout, chance: random.Random, *, thrifty: bool
) -> list[Level]:
    """One value for each row, with every value among them."""
    rows, free, starts, moves = layout
    spare = len(free) - len(levels)
    plain = "transport" if name == "key" else levels[0]
    chosen = [*levels, *([plain] * spare if name in _SPARINGLY else chance.choices(levels, k=spare))]
    chance.shuffle(chosen)
    if name == "gap":
        chosen.sort(key=float)
    elif name in _IN_RUNS:
        order = chance.sample(levels, len(levels))
        if name == "baud" and thrifty:
            # The unit comes to the table at its fastest rate, and must end at the usual one.
            order.sort(key=lambda rate: (rate == levels[0], rate != max(levels, key=float)))
        chosen.sort(key=order.index)
        if name == "supply" and starts:
            # No other start of a run is at the highest supply.
            turn = chosen.index(max(levels, key=float)) - starts[0]
            chosen = chosen[turn:] + chosen[:turn]
    elif name == "commands" and JUST_STARTED in levels:
        # A start can pass while the card moves. It must follow any row that needs many commands.
        chosen.remove(JUST_STARTED)
        chosen.sort(key=lambda level: not isinstance(level, int))
        earliest = sum(isinstance(level, int) for level in chosen)
        at = moves[0] if thrifty and moves else chance.randint(earliest, len(chosen))
        chosen = [*chance.sample(chosen[:at], at), JUST_STARTED, *chosen[at:]]
    elif name == "idle_s" and thrifty and moves:
        longest = chosen.index(max(chosen, key=float))
        chosen[longest], chosen[moves[-1]] = chosen[moves[-1]], chosen[longest]
    elif name == "field" and SWITCHED_ON in levels:
        # The command that switches the field on would end a row's idle time before the transaction does.
        busy, at = [at for at, row in enumerate(rows) if not row["idle_s"]], chosen.index(SWITCHED_ON)
        if busy and at not in busy:
            other = chance.choice(busy)
            chosen[at], chosen[other] = chosen[other], chosen[at]
    found = dict(zip(free, chosen, strict=False))
    return [found.get(at, levels[0]) for at in range(len(rows))]


def _covering(values: Values, wanted: dict[Pair, None]) -> list[Choice]:
    """Rows that hold every wanted pair. A condition keeps its usual value unless another adds a pair."""
    rows = []
    while wanted:
        row: Choice = dict(sorted(next(iter(wanted)), key=lambda item: item[0]))
        if "key" not in row and row.keys() & _ADDRESS:
            row["key"] = "transport"
        for name in (name for name in values if name not in row):
            row[name] = max(values[name], key=lambda level: _gain(row, name, level, wanted))
        for pair in pairs_in(row):
            wanted.pop(pair, None)
        rows.append(row)
    return rows
