"""From a sequence that fails to the shortest and plainest one that still does."""

from collections.abc import Callable, Iterator

from rig.firmware.card_model import BLOCKLESS, CardCommand

MOST_TRIES = 150
"""Each try costs a power cycle, and wears the card."""

Fails = Callable[[list[CardCommand]], int | None]
"""Plays steps on a freshly started unit: how many of them it took to fail, or None."""


def shrink(steps: list[CardCommand], fails: Fails) -> tuple[list[CardCommand], bool]:
    """Also whether it came to an end: no step, nor any run of steps, can be left out of the result."""
    best, tried = steps, {tuple(steps)}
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


def _simpler(steps: list[CardCommand]) -> Iterator[list[CardCommand]]:
    """Most failures need only their last few steps, and those are the cheapest to try."""
    count = len(steps)
    for kept in (1 << power for power in range(count.bit_length())):
        yield steps[-kept:]
    sizes = (
        range(count - 1, 0, -1) if count <= 8 else (count >> power for power in range(1, count.bit_length()))
    )
    for size in sizes:
        for start in range(0, count - size + 1, 1 if count <= 8 else size):
            yield steps[:start] + steps[start + size :]
    if steps and (block := steps[-1].block):
        yield [_renumbered(step, block) for step in steps]
    for at, step in enumerate(steps):
        if step.amount not in (0, 1):
            yield [*steps[:at], step.model_copy(update={"amount": 1}), *steps[at + 1 :]]


def _renumbered(step: CardCommand, first: int) -> CardCommand:
    if step.do in BLOCKLESS:
        return step
    target = (step.target - first) % 3 if step.do == "backup" else 0
    return step.model_copy(update={"block": (step.block - first) % 3, "target": target})
