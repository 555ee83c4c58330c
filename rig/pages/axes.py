"""A plot's frame: scales with round ticks, a grid and the axes' titles."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from markupsafe import escape

INK = "#1c2430"
MUTED = "#5b6675"
GRID = "#e3e7ec"
FONT_PX = 11


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    step: float
    start_px: float
    end_px: float

    @classmethod
    def around(
        cls, values: Iterable[float], start_px: float, end_px: float, *, ticks: int = 5, whole: bool = False
    ) -> Self:
        """From one round tick to another, holding all the values."""
        known = list(values) or [0.0, 1.0]
        low, high = min(known), max(known)
        # Beyond these sizes, the arithmetic below would overflow or underflow.
        low, high = (0.0 if abs(end) < 1e-280 else min(max(end, -1e302), 1e302) for end in (low, high))
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            margin = 1.0 if whole else abs(low) * 0.05 or 1.0
            low, high = (low - margin if low else 0.0), high + margin
        step = max(round_step((high - low) / ticks), 1.0 if whole else 0.0)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        return cls(first * step, last * step, step, start_px, end_px)

    def __call__(self, value: float) -> float:
        return self.start_px + (value - self.low) / (self.high - self.low) * (self.end_px - self.start_px)

    def ticks(self) -> list[float]:
        return [
            self.low + index * self.step for index in range(round((self.high - self.low) / self.step) + 1)
        ]

    def label(self, tick: float) -> str:
        decimals = max(0, -math.floor(math.log10(self.step) + 1e-9))
        return (
            f"{round(tick, decimals) + 0.0:.{decimals}f}"
            if abs(tick) < 1e9 and decimals < 9
            else f"{tick:.4g}"
        )


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def text(x: float, y: float, words: str, anchor: str = "start", colour: str = MUTED, more: str = "") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}"{more}>{escape(words)}</text>'
    )


def text_width_px(words: str) -> float:
    """An estimate on the wide side: the reader's fonts are unknown."""
    return sum(FONT_PX if ord(character) > 0x2E7F else 0.58 * FONT_PX for character in words)


def spread(labels: Sequence[tuple[float, float]], start_px: float, end_px: float) -> list[float]:
    """For each label's wanted centre and its size, a centre at which it overlaps no other."""
    centres = [centre for centre, _ in labels]
    order = sorted(range(len(labels)), key=centres.__getitem__)
    for at in order:
        centres[at] = max(centres[at], start_px + labels[at][1] / 2)
        start_px = centres[at] + labels[at][1] / 2
    for at in reversed(order):
        centres[at] = min(centres[at], end_px - labels[at][1] / 2)
        end_px = centres[at] - labels[at][1] / 2
    return centres


def opening(width: float, height: float, title: str) -> str:
    return (
        f'<svg class="plot" viewBox="0 0 {width:.0f} {height:.0f}" role="img" aria-label="{escape(title)}" '
        f'font-size="{FONT_PX}">'
    )


def x_axis(x: Scale, base_px: float, label: str, form: Callable[[float], str] | None = None) -> str:
    marks = "".join(f"M{x(tick):.1f} {base_px:.1f}v4" for tick in x.ticks())
    return "".join(
        [
            f'<path d="M{x.start_px:.1f} {base_px:.1f}H{x.end_px:.1f}{marks}" stroke="{MUTED}"/>',
            *(text(x(tick), base_px + 16, (form or x.label)(tick), "middle") for tick in x.ticks()),
            text((x.start_px + x.end_px) / 2, base_px + 32, label, "middle", INK),
        ]
    )


def frame(x: Scale, y: Scale, x_label: str, y_label: str, x_format: Callable[[float], str] | None) -> str:
    grid = "".join(f"M{x.start_px:.1f} {y(tick):.1f}H{x.end_px:.1f}" for tick in y.ticks())
    return "".join(
        [
            f'<path d="{grid}" stroke="{GRID}"/>',
            x_axis(x, y.start_px, x_label, x_format),
            *(text(x.start_px - 6, y(tick) + 4, y.label(tick), "end") for tick in y.ticks()),
            text(-(y.start_px + y.end_px) / 2, 12, y_label, "middle", INK, ' transform="rotate(-90)"'),
        ]
    )
