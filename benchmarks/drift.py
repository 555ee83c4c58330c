"""How often the drift warning is false, and how early it is true, on seeded simulated readings."""

import random
from collections.abc import Callable
from statistics import median

from rig.stats.drift import BASELINE, find_drift

LOW, HIGH = 44.0, 56.0
SLOTS, UNITS = 200, 1000
STABLE: dict[str, Callable[[random.Random], float]] = {
    "normal": lambda chance: chance.gauss(50, 1),
    "uniform": lambda chance: chance.uniform(48, 52),
    "skewed": lambda chance: 48 + chance.expovariate(1),
    "in steps": lambda chance: 2 * round(chance.gauss(25, 0.3)),
    "5 % defective": lambda chance: 5 if chance.random() < 0.05 else chance.gauss(50, 1),
}


def warnings(values: list[float]) -> list[bool]:
    """What a page would show after each unit that follows the baseline."""
    baseline, later = values[:BASELINE], values[BASELINE:]
    return [
        bool(find_drift(baseline, later[max(0, end - 30) : end], LOW, HIGH)) for end in range(30, len(later))
    ]


def main() -> None:
    chance = random.Random(0)
    for name, reading in STABLE.items():
        slots = [warnings([reading(chance) for _ in range(BASELINE + 30 + UNITS)]) for _ in range(SLOTS)]
        shown, ever = sum(map(sum, slots)), sum(map(any, slots))
        print(f"stable, {name}: {shown} of {SLOTS * UNITS} looks warn; {ever} of {SLOTS} slots ever do")
    for sigma_per_unit in (0.01, 0.05, 0.2):
        warned, failed = [], []
        for _ in range(SLOTS):
            wear = [chance.gauss(50 + sigma_per_unit * unit, 1) for unit in range(round(8 / sigma_per_unit))]
            warned.append(warnings([*(chance.gauss(50, 1) for _ in range(BASELINE + 30)), *wear]).index(True))
            failed.append(next(unit for unit, value in enumerate(wear, 1) if value > HIGH))
        early = sum(warning < failure for warning, failure in zip(warned, failed, strict=True))
        print(
            f"wear of {sigma_per_unit} sigma a unit: warning at unit {median(warned):.0f}, first failure at "
            f"{median(failed):.0f} (medians); the warning is first in {early} of {SLOTS}"
        )


if __name__ == "__main__":
    main()
