"""Plots as inline SVG that needs no style sheet. Labels are printed as given: translate them first."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from markupsafe import Markup

from rig.pages.axes import FONT_PX, INK, MUTED, Scale, frame, opening, round_step, spread, text, text_width_px
from rig.record.numbers import number

BLUE, ORANGE, GREY, RED, GREEN = "#1f5fa8", "#c96a10", "#8792a2", "#b3261e", "#17703a"
PALETTE = (BLUE, ORANGE, "#0f8a80", "#7b4fa8", GREY, "#a8386f")
_RULES = {"limit": (RED, "6 3"), "control": (ORANGE, "2 3"), "centre": (MUTED, "none")}
# Series differ in shape as well as colour, for a black-and-white printer. Each is drawn from its centre.
_SHAPES = (
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "m-2.7-2.7h5.4v5.4h-5.4z",
    "m0-3.8l3.6 6.4h-7.2z",
    "m0-3.8l3.8 3.8-3.8 3.8-3.8-3.8z",
)
_MOST_MARKERS = 150


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[tuple[float, float]]
    style: Literal["line", "dots", "line+dots", "bars", "limit"] = "line+dots"
    """Bars stand centred on their x. A limit is drawn as a rule of that kind is."""
    errors: Sequence[float | None] = ()
    """Half the height of each point's error bar."""
    flagged: Collection[int] = ()
    """The positions of the points to ring in red."""
    colour: str = ""
    bar_width: float = 0.8


@dataclass(frozen=True)
class Rule:
    """A labelled line across the plot, at a value of that axis."""

    value: float
    label: str = ""
    axis: Literal["x", "y"] = "y"
    kind: Literal["limit", "control", "centre"] = "limit"
    colour: str = ""


def xy_plot(
    series: Sequence[Series],
    *,
    x_label: str = "",
    y_label: str = "",
    rules: Sequence[Rule] = (),
    x_include: Sequence[float] = (),
    y_include: Sequence[float] = (),
    x_format: Callable[[float], str] | None = None,
    width: int = 680,
    height: int = 240,
) -> Markup:
    """Lines, dots or bars. The axes hold all points, rules and includes. 680 fills a page, 330 half."""
    series = [replace(one, colour=one.colour or PALETTE[at % len(PALETTE)]) for at, one in enumerate(series)]
    xs = [*x_include, *(rule.value for rule in rules if rule.axis == "x")]
    ys = [*y_include, *(rule.value for rule in rules if rule.axis == "y")]
    for one in series:
        half = one.bar_width / 2 if one.style == "bars" else 0
        for _, at_x, at_y, error in _finite(one):
            xs += [at_x - half, at_x + half]
            ys += [at_y - error, at_y + error, *([0] if half else [])]
    legend, top = _legend(series, width)
    # Rules are labelled outside the frame, where no line, point or bar can be.
    top += 8 if any(rule.label and rule.axis == "x" for rule in rules) else 0
    right = max([20, *(12 + text_width_px(rule.label) for rule in rules if rule.axis == "y")])
    y = Scale.around(ys, height - 38, top, ticks=max(3, (height - top - 38) // 26), whole=_whole(ys))
    left = 26 + max(text_width_px(y.label(tick)) for tick in y.ticks())
    x = Scale.around(xs, left, width - right, ticks=width // (100 if x_format else 55), whole=_whole(xs))
    parts = [
        opening(width, height, f"{y_label} / {x_label}"),
        frame(x, y, x_label, y_label, x_format),
        legend,
    ]
    parts += [_draw(one, _SHAPES[at % len(_SHAPES)], x, y) for at, one in enumerate(series)]
    return Markup("".join([*parts, *_rules(rules, x, y, width), "</svg>"]))


def histogram(
    groups: Mapping[str, Sequence[float]],
    *,
    x_label: str = "",
    y_label: str = "",
    rules: Sequence[Rule] = (),
    shares: bool = False,
    colours: Sequence[str] = (),
    width: int = 680,
    height: int = 240,
) -> Markup:
    """Groups side by side in common bins. With ``shares``, each as per cent of its own count."""
    finite = {label: [value for value in values if math.isfinite(value)] for label, values in groups.items()}
    everything = sorted(value for values in finite.values() for value in values) or [0.0]
    extent = [*everything, *(rule.value for rule in rules)]
    # Freedman and Diaconis's width, which outliers do not coarsen; but bars must stay wide enough to see.
    count = len(everything)
    fitting = 2 * (everything[3 * count // 4] - everything[count // 4]) / count ** (1 / 3)
    fitting = min(fitting, (everything[-1] - everything[0]) / 5)
    visible = (max(extent) - min(extent)) / (width / 7)
    step = round_step(max(fitting / 1.5, visible, abs(everything[0]) * (1e-6 if visible else 0.01), 1e-9))
    series, wide = [], step / max(1, len(finite))
    for at, (label, values) in enumerate(finite.items()):
        counts = Counter(math.floor(value / step + 1e-9) for value in values)
        points = [
            (bin * step + (at + 0.5) * wide, 100 * n / len(values) if shares else n)
            for bin, n in counts.items()
        ]
        series.append(Series(label, points, "bars", bar_width=wide, colour=colours[at] if colours else ""))
    upright = [replace(rule, axis="x") for rule in rules]
    return xy_plot(series, x_label=x_label, y_label=y_label, rules=upright, width=width, height=height)


def bar_chart(bars: Sequence[tuple[str, float]], *, value_format: Callable[[float], str] = number) -> Markup:
    """Named bars lying on their side, each with its value. As HTML, so that a narrow page can wrap it."""
    longest = max((value for _, value in bars), default=0) or 1
    row = Markup(
        '<div style="display:flex;flex-wrap:wrap;gap:0 8px;margin:4px 0">'
        '<span style="flex:1 1 220px">{}</span>'
        '<span style="flex:6 1 300px;display:flex;gap:6px;align-items:center;white-space:nowrap">'
        '<i style="width:{:.1f}%;height:16px;border-radius:2px;background:{}"></i>{}</span></div>'
    )
    return Markup().join(
        row.format(label, 72 * value / longest, BLUE, value_format(value)) for label, value in bars
    )


def _finite(series: Series) -> list[tuple[int, float, float, float]]:
    return [
        (at, x, y, (series.errors[at] or 0) if series.errors else 0)
        for at, (x, y) in enumerate(series.points)
        if math.isfinite(x) and math.isfinite(y)
    ]


def _whole(values: Sequence[float]) -> bool:
    """Counts get no ticks between them."""
    return all(isinstance(value, int) for value in values)


def _draw(series: Series, shape: str, x: Scale, y: Scale) -> str:
    points, colour = _finite(series), series.colour
    if series.style == "bars":
        wide = x(x.low + series.bar_width) - x(x.low)
        bars = "".join(
            f"M{x(at_x) - wide / 2:.1f} {y(0):.1f}V{y(at_y):.1f}h{wide:.1f}V{y(0):.1f}z"
            for _, at_x, at_y, _ in points
        )
        return f'<path d="{bars}" fill="{colour}" stroke="#fff" stroke-width=".5"/>'
    places = {at: f"{x(at_x):.1f} {y(at_y):.1f}" for at, at_x, at_y, _ in points}
    if series.style == "limit":
        dashed = f'stroke="{colour}" stroke-dasharray="{_RULES["limit"][1]}" stroke-width="1.2"'
        return f'<path d="M{"L".join(places.values())}" fill="none" {dashed}/>'
    parts = []
    if "line" in series.style and len(places) > 1:
        parts.append(
            f'<path d="M{"L".join(places.values())}" fill="none" stroke="{colour}" stroke-width="1.5"/>'
        )
    if errors := "".join(
        f"M{x(at_x) - 3:.1f} {y(at_y - error):.1f}h6m-3 0V{y(at_y + error):.1f}m-3 0h6"
        for _, at_x, at_y, error in points
        if error
    ):
        parts.append(f'<path d="{errors}" fill="none" stroke="{colour}"/>')
    if (
        series.style == "dots"
        or len(places) == 1
        or ("dots" in series.style and len(places) <= _MOST_MARKERS)
    ):
        parts.append(
            f'<path d="{"".join(f"M{place}{shape}" for place in places.values())}" fill="{colour}"/>'
        )
    if rings := "".join(
        f"M{places[at]}m-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0" for at in series.flagged if at in places
    ):
        parts.append(f'<path d="{rings}" fill="none" stroke="{RED}" stroke-width="1.5"/>')
    return "".join(parts)


def _rules(rules: Sequence[Rule], x: Scale, y: Scale, width: int) -> list[str]:
    """A label that had to make room for another is joined to its line by a short stroke."""
    parts = []
    rules = [replace(rule, colour=rule.colour or _RULES[rule.kind][0]) for rule in rules]
    for rule in rules:
        if rule.axis == "y":
            line = f"M{x.start_px:.1f} {y(rule.value):.1f}H{x.end_px:.1f}"
        else:
            line = f"M{x(rule.value):.1f} {y.start_px:.1f}V{y.end_px:.1f}"
        dashes = _RULES[rule.kind][1]
        parts.append(
            f'<path d="{line}" stroke="{rule.colour}" stroke-dasharray="{dashes}" stroke-width="1.2"/>'
        )
    level, upright = ([rule for rule in rules if rule.label and rule.axis == axis] for axis in "yx")
    rows = spread([(y(rule.value), FONT_PX + 1) for rule in level], 0, y.start_px + 5)
    for rule, at in zip(level, rows, strict=True):
        lead = f"M{x.end_px:.1f} {y(rule.value):.1f}L{x.end_px + 8:.1f} {at:.1f}"
        parts.append(f'<path d="{lead}" stroke="{rule.colour}"/>')
        parts.append(text(x.end_px + 10, at + 4, rule.label, colour=rule.colour))
    columns = spread([(x(rule.value), text_width_px(rule.label) + 6) for rule in upright], 16, width)
    for rule, at in zip(upright, columns, strict=True):
        lead = f"M{x(rule.value):.1f} {y.end_px:.1f}L{at:.1f} {y.end_px - 5:.1f}"
        parts.append(f'<path d="{lead}" stroke="{rule.colour}"/>')
        parts.append(text(at, y.end_px - 8, rule.label, "middle", rule.colour))
    return parts


def _legend(series: Sequence[Series], width: int) -> tuple[str, int]:
    """Its markup, and where the plot may begin below it."""
    parts, left, base = [], 40.0, 12
    for at, one in enumerate(series):
        if not one.label:
            continue
        label = _shortened(one.label, width - 60)
        wide = 24 + text_width_px(label)
        if left + wide > width and left > 40:
            left, base = 40.0, base + 14
        shape = {"bars": "m-4-4h8v8h-8z", "line": "m-5-1h10v2h-10z"}.get(
            one.style, _SHAPES[at % len(_SHAPES)]
        )
        parts.append(f'<path d="M{left + 4:.1f} {base - 4}{shape}" fill="{one.colour}"/>')
        parts.append(text(left + 13, base, label, colour=INK))
        left += wide
    return "".join(parts), base + 16 if parts else 16


def _shortened(label: str, room_px: float) -> str:
    if text_width_px(label) <= room_px + 0.5:
        return label
    label = label[:120]
    while label and text_width_px(label + "…") > room_px:
        label = label[:-1]
    return label + "…"
