"""The certificate's plots, of its sweeps and of the points that the plan recorded."""

from collections import defaultdict
from dataclasses import dataclass

from markupsafe import Markup

from rig.pages import Rule, Series, xy_plot
from rig.pages.axes import INK, MUTED, Scale, opening, spread, text, text_width_px, x_axis
from rig.pages.language import Translate
from rig.pages.plots import GREEN, PALETTE, RED
from rig.pages.sweep_plot import sweep_plot
from rig.record.record import Measurement, Point, Record
from rig.record.wording import labelled_ends, mask_text

_WIDTH, _HEIGHT = 330, 160


@dataclass(frozen=True)
class Figure:
    title: str
    picture: Markup
    caption: str = ""


@dataclass(frozen=True)
class _Group:
    label: str
    points: list[Point]
    limit: Measurement | None
    """The measurement named after plot and series: current_field_on, read_distance."""


def figures_of(record: Record, t: Translate) -> list[Figure]:
    plots: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for point in sorted(record.points, key=lambda point: point.x):
        plots[point.plot][point.series].append(point)
    limits = {frozenset(each.name.split("_")): each for each in record.measurements}
    figures = []
    for name, series in sorted(plots.items()):
        groups = [
            _Group(t(label), points, limits.get(frozenset([name, *label.split()])))
            for label, points in sorted(series.items())
        ]
        if name == "current":
            figures.append(Figure(t("Current against supply voltage"), _current(groups, t)))
        elif name == "distance":
            figures.append(Figure(t("Reading and writing against distance"), _distance(groups, t)))
        else:
            figures.append(Figure(t(name), xy_plot(_series(groups), width=_WIDTH, height=_HEIGHT)))
    return figures + [
        Figure(t(each.title), sweep_plot(each, t, _WIDTH, _HEIGHT + 20), mask_text(each))
        for each in record.measurements
        if each.x_axis and any(sample.value is not None for sample in each.readings)
    ]


def _series(groups: list[_Group]) -> list[Series]:
    return [
        Series(
            group.label,
            [(each.x, each.y) for each in group.points],
            errors=[each.uncertainty for each in group.points],
        )
        for group in groups
    ]


def _bounds(limit: Measurement | None, unit: str) -> list[tuple[float, str]]:
    return labelled_ends(limit.low, limit.high) if limit and limit.unit == unit else []


def _current(groups: list[_Group], t: Translate) -> Markup:
    return xy_plot(
        _series(groups),
        x_label=t("Supply (V)"),
        y_label=t("Current (mA)"),
        rules=[
            Rule(value, label, colour=PALETTE[at % len(PALETTE)])
            for at, group in enumerate(groups)
            for value, label in _bounds(group.limit, "mA")
        ],
        y_include=[0],
        width=_WIDTH,
        height=_HEIGHT,
    )


def _distance(groups: list[_Group], t: Translate) -> Markup:
    """A lane for each series, and a mark at each gap tried."""
    limits = [_bounds(group.limit, "mm") for group in groups]
    gaps = [point.x for group in groups for point in group.points] + [
        end for ends in limits for end, _ in ends
    ]
    left = min(110, 14 + max(text_width_px(group.label) for group in groups))
    x = Scale.around([0, *gaps, 1.1 * max(gaps)], left, _WIDTH - 20, ticks=6)
    height = max(_HEIGHT, 64 + 48 * len(groups))
    base, lane = height - 38, (height - 64) / len(groups)
    parts = [
        opening(_WIDTH, height, t("Reading and writing against distance")),
        x_axis(x, base, t("Gap to the card (mm)")),
        _mark(left + 4, 8, True) + text(left + 13, 12, t("worked every time"), colour=INK),
        _mark(left + 144, 8, False) + text(left + 153, 12, t("failed at least once"), colour=INK),
    ]
    for at, (group, ends) in enumerate(zip(groups, limits, strict=True)):
        y = 26 + (at + 0.55) * lane
        parts.append(text(left - 10, y + 4, group.label, "end", INK))
        parts.append(f'<path d="M{left:.1f} {y:.1f}H{x.end_px:.1f}" stroke="#eef1f4" stroke-width="16"/>')
        centres = spread([(x(end), text_width_px(f"{label} mm") + 6) for end, label in ends], 0, _WIDTH)
        for (end, label), centre in zip(ends, centres, strict=True):
            parts.append(f'<path d="M{x(end):.1f} {y - 16:.1f}v32" stroke="{MUTED}" stroke-dasharray="4 2"/>')
            parts.append(text(centre, y - 20, f"{label} mm", "middle"))
        parts += [_mark(x(point.x), y, point.y >= 1) for point in group.points]
    return Markup("".join([*parts, "</svg>"]))


def _mark(x: float, y: float, worked: bool) -> str:
    if worked:
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="{GREEN}" stroke="#fff"/>'
    return f'<path d="M{x - 3.5:.1f} {y - 3.5:.1f}l7 7m0-7l-7 7" stroke="{RED}" stroke-width="1.8"/>'
