"""HTML for people: templates, translations, plots and the certificate."""

from rig.pages.embedding import embed
from rig.pages.language import translate
from rig.pages.plots import Rule, Series, bar_chart, histogram, xy_plot
from rig.pages.templates import render
from rig.record.numbers import exact, moment, number, percent, with_uncertainty

__all__ = [
    "Rule",
    "Series",
    "bar_chart",
    "embed",
    "exact",
    "histogram",
    "moment",
    "number",
    "percent",
    "render",
    "translate",
    "with_uncertainty",
    "xy_plot",
]
