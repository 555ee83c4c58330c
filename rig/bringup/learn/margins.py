"""New values for guessed limits, from the readings of known-good units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rig.procedures.whole_run import MISSES_FOR_A_RATE
from rig.profile.file import LearntLimit, Misses
from rig.record.limits import Limit
from rig.record.record import Sample
from rig.record.wording import range_text

MARGIN, CLEARANCE = 0.25, 0.15
"""A guess stays if every reading clears it by CLEARANCE. A new limit lies MARGIN beyond the readings."""
UNITS_TO_TIGHTEN = 10
"""Fewer units say too little of the spread for a guess to be narrowed."""
_TIMER_MARGIN = 0.05
_WIDE_BRACKET_MS = 20.0
_RATE_FACTOR = 4


@dataclass(frozen=True)
class Move:
    name: str
    guess: Limit
    learnt: LearntLimit
    readings: str
    why: str

    @property
    def moved(self) -> bool:
        return (self.learnt.low, self.learnt.high) != (self.guess.low, self.guess.high)

    @property
    def text(self) -> str:
        return range_text(self.learnt.low, self.learnt.high)


def move(name: str, guess: Limit, samples: Sequence[Sample], *, units: int, poll_ms: float) -> Move:
    values = [float(sample.value or 0) for sample in samples]
    doubt = max(sample.uncertainty or 0.0 for sample in samples)
    least, most = min(values), max(values)
    low, high = guess.low, guess.high
    # A time with two ends is the module's own timer, which differs little between units.
    is_timer = guess.unit == "ms" and low is not None and high is not None
    margin, clearance = (_TIMER_MARGIN, 0.0) if is_timer else (MARGIN, CLEARANCE)
    refuted = (low is not None and least < low) or (high is not None and most > high)
    # A recovery, ICC's next look and a run's slowest reply depend on chance, so those are not narrowed.
    anew = refuted or (units >= UNITS_TO_TIGHTEN and not name.startswith(("watchdog_", "icc_", "reply_")))
    why = "our guess stays"
    if low is not None and (anew or least - doubt < low * (1 + clearance)):
        low = _rounded(least - margin * abs(least) - doubt, up=False)
    if high is not None and (anew or (most + doubt) * (1 + clearance) > high):
        high = _rounded(most * (1 + margin) + doubt, up=True)
    if (low, high) != (guess.low, guess.high):
        why = f"{margin:.0%} and the uncertainty beyond the readings"
    if guess.unit == "ms" and guess.high and high and not anew and min(2 * doubt, poll_ms) > _WIDE_BRACKET_MS:
        # A slow reply widens the reading of every unit, so the guess must be as much wider.
        widened = _rounded(guess.high + min(2 * doubt, poll_ms), up=True)
        high, why = (widened, "our guess, plus the time that a reply adds") if widened > high else (high, why)
    if guess.allowed and high is not None:
        high = min(high, guess.allowed[1])
    span = f"{least:.4g}" if least == most else f"{least:.4g} to {most:.4g}"
    readings = f"{span}{f' ± {_rounded(doubt, up=True):g}' if doubt else ''} {guess.unit}"
    return Move(
        name,
        guess,
        LearntLimit(low=low, high=high, replaces=range_text(guess.low, guess.high)),
        readings,
        why,
    )


def move_miss_rate(name: str, guess: Limit, misses: Misses) -> Move:
    percent = 100 * misses.missed / max(1, misses.of) if misses.missed >= MISSES_FOR_A_RATE else 0.0
    high, why = guess.high, "our guess stays"
    if high is not None and _RATE_FACTOR * percent > high:
        high, why = _rounded(_RATE_FACTOR * percent, up=True), f"{_RATE_FACTOR} times the rate"
    learnt = LearntLimit(low=guess.low, high=high, replaces=range_text(guess.low, guess.high))
    return Move(name, guess, learnt, f"{misses.missed} in {misses.of}", why)


def _rounded(number: float, *, up: bool) -> float:
    """Outwards, to two significant digits, or three from 1,000 on."""
    if not number:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(abs(number))) - (2 if abs(number) >= 1000 else 1))
    return round((math.ceil if up else math.floor)(number / step) * step, 9)
