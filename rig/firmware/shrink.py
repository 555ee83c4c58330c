"""From a sequence that fails to the shortest and plainest one that still does."""

from collections.abc import Callable, Iterator

from rig.firmware.card_model import BLOCKLESS, CardCommand

MOST_TRIES = 150
"""Each try costs a power cycle, and wears the card."""

Fails = Callable[[list[CardCommand]], int | None]
"""Plays commands on a freshly started unit. Returns how many it took to fail, or None if it passed."""


def shrink(commands: list[CardCommand], fails: Fails) -> tuple[list[CardCommand], bool]:
    """Returns the shortest failing sequence found, and whether the search ended within MOST_TRIES."""
    best, tried = commands, {tuple(commands)}
    while True:
        for candidate in _simpler(best):
            if tuple(candidate) in tried:
                continue
            if len(tried) > MOST_TRIES:
                return best, False
            tried.add(tuple(candidate))
            if (taken := fails(candidate)) is not None:
                best = candidate[:taken]
                break
        else:
            return best, True


def _simpler(commands: list[CardCommand]) -> Iterator[list[CardCommand]]:
    """Sequences to try. The last few commands come first: they are cheap, and most often enough."""
    count = len(commands)
    for kept in (1 << power for power in range(count.bit_length())):
        yield commands[-kept:]
    sizes = (
        range(count - 1, 0, -1) if count <= 8 else (count >> power for power in range(1, count.bit_length()))
    )
    for size in sizes:
        for start in range(0, count - size + 1, 1 if count <= 8 else size):
            yield commands[:start] + commands[start + size :]
    if commands and (block := commands[-1].block):
        yield [_renumbered(command, block) for command in commands]
    for at, command in enumerate(commands):
        if command.amount not in (0, 1):
            yield [*commands[:at], command.model_copy(update={"amount": 1}), *commands[at + 1 :]]


def _renumbered(command: CardCommand, first: int) -> CardCommand:
    if command.do in BLOCKLESS:
        return command
    target = (command.target - first) % 3 if command.do == "backup" else 0
    return command.model_copy(update={"block": (command.block - first) % 3, "target": target})
