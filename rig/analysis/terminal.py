"""The statistics and the gauge studies as plain text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rich.cells import cell_len

from rig.analysis.measurements import printed_index
from rig.analysis.proposal import Proposal
from rig.analysis.study import StudyResult
from rig.analysis.summary import Product, Statistics, Yield
from rig.pages import number, percent
from rig.record.wording import range_text
from rig.stats.capability import Capability
from rig.stats.drift import FEWEST
from rig.stats.gauge import Crossed, TypeOne

SIMULATED = "SIMULATED: no real unit was tested."

_INDICES = ("Cp", "Cpk", "Pp", "Ppk")
_CHANGES = {"up": "rose", "down": "fell", "scatter": "scatter grew"}
_MOST_ROWS = 12


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """The first and the last column are text, and those between are numbers."""
    cells = [list(map(str, row)) for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        middle = (gap + cell for gap, cell in zip(gaps[1:-1], row[1:-1], strict=True))
        yield "  ".join([row[0] + gaps[0], *middle, row[-1]]).rstrip()


def statistics_lines(statistics: Statistics) -> Iterator[str]:
    if statistics.selection.simulated:
        yield SIMULATED
    for product in statistics.products:
        yield from _product_lines(product)
    if not statistics.products:
        yield "No unit in this selection has passed or failed."
        yield "Names must match those of `rig history` exactly, and virtual runs need --simulated."
    yield "All runs, retests included: " + ", ".join(
        f"{n} {verdict}" for verdict, n in statistics.runs.items()
    )


def capability_lines(found: Capability) -> Iterator[str]:
    within, overall = number(found.sigma_within), number(found.sigma_overall)
    yield f"n {found.n}, mean {number(found.mean, 7)}, sigma within {within}, overall {overall}"
    yield "   ".join(f"{name} {_fixed(getattr(found, name.lower()))}" for name in _INDICES)


def type_one_lines(results: Sequence[StudyResult[TypeOne]]) -> Iterator[str]:
    def cells(found: TypeOne) -> list[object]:
        figures = [number(found.mean, 5), number(found.s, 3), number(found.bias, 3), _fixed(found.p_bias, 3)]
        return [found.n, *figures, _fixed(found.cg), _fixed(found.cgk)]

    yield from _study_table(results, ["n", "Mean", "s", "Bias", "p", "Cg", "Cgk"], cells)
    for convention in {one.result.convention for one in results if one.result}:
        yield f"Cg: {convention}; 1.33 or more is good. Bias and Cgk need --reference."


def crossed_lines(results: Sequence[StudyResult[Crossed]]) -> Iterator[str]:
    def cells(found: Crossed) -> list[object]:
        sigmas = [number(sigma) for sigma in (found.ev, found.av, found.grr, found.pv)]
        shares = [_fixed(share) for share in (found.percent_of_study.get("grr"), found.percent_of_tolerance)]
        return [*sigmas, *shares, number(found.ndc)]

    yield from _study_table(results, ["EV", "AV", "GRR", "PV", "% study", "% tolerance", "ndc"], cells)
    yield "Rated by 6 GRR / tolerance (with no limits, by % study): under 10 % is good, over 30 % unfit."
    if len(results) == 1 and (found := results[0].result):
        yield ""
        sources = [
            [name, row.df, _fixed(row.ss, 4), _fixed(row.ms, 4), _fixed(row.f, 3), _fixed(row.p, 3), ""]
            for name, row in found.anova.items()
        ]
        yield from table(["Source", "df", "SS", "MS", "F", "p", ""], sources)
        yield f"The interaction is {'pooled into EV' if found.interaction_pooled else 'part of GRR'}."


def proposal_lines(proposals: Sequence[Proposal]) -> Iterator[str]:
    rows = []
    for one in proposals:
        proposed = range_text(one.low, one.high) if one.changed else ""
        rows.append([one.name, range_text(one.old_low, one.old_high), proposed, one.reason])
    return table(["House limit", "Now", "Proposed", "Why"], rows)


def _product_lines(product: Product) -> Iterator[str]:
    total, cycle = product.total, product.cycle_time
    period = f"{product.first_at:%Y-%m-%d %H:%M} to {product.last_at:%Y-%m-%d %H:%M %z}"
    yield f"{product.name}, {product.plan}: {total.units} units, {period}"
    yield f"First-pass yield {percent(total.first_pass_yield)}, final yield {percent(total.final_yield)}"
    if cycle:
        yield f"Cycle time: median {cycle.median_s:.1f} s, 95 % within {cycle.p95_s:.1f} s"
    if not any(slot.watched for one in product.measurements for slot in one.slots):
        yield f"Drift is not watched yet: that takes {FEWEST} readings from one slot."
    for warning in product.warnings:
        drift = warning.drift
        change = f"{_CHANGES[drift.kind]} from {number(drift.before)} to {number(drift.after)} {warning.unit}"
        yield f"DRIFT  {warning.station}, slot {warning.slot}: {warning.measurement} {change.rstrip()}."
    yield from dict.fromkeys(f"       {warning.advice}" for warning in product.warnings)
    if product.failures:
        yield ""
        yield from table(
            ["Failure", "Units", ""], [[one.check or one.title, one.units, ""] for one in product.failures]
        )
    if product.repairs:
        yield ""
        rows = [
            [one.check, one.tried, one.mended, one.failed_again, one.done or "Scrapped"]
            for one in product.repairs
        ]
        yield from table(["Failed check", "Repairs", "Passed next", "Failed next", "Repair"], rows)
    for by, yields in product.by.items():
        if len(yields) > 1:
            yield ""
            yield from _yield_table(by, yields)
    yield ""
    yield from table(["Measurement", "Limits", "n", "Mean", "s", *_INDICES, ""], _capability_rows(product))
    yield ""


def _yield_table(by: str, yields: list[Yield]) -> Iterator[str]:
    shown, rows = yields if by in ("station", "slot") else yields[-_MOST_ROWS:], []
    for one in shown:
        group = f"{one.station} / {one.group}" if by == "slot" else one.group or "not given"
        rows.append([group, one.units, percent(one.first_pass_yield), percent(one.final_yield), ""])
    part = f" (last {len(shown)} of {len(yields)})" if shown != yields else ""
    return table([by.capitalize() + part, "Units", "First pass", "Final", ""], rows)


def _capability_rows(product: Product) -> Iterator[list[object]]:
    for one in product.measurements:
        figures = [""] * 6
        if found := one.capability:
            figures = [number(found.mean), number(found.sigma_overall, 3)]
            figures += [printed_index(getattr(found, name.lower())) for name in _INDICES]
        remark = "Below 1.33." if one.marginal else one.remark
        remark = f"Each unit's worst case. {remark}".rstrip() if one.worst_of_cases else remark
        limits = f"{range_text(one.low, one.high)} {one.unit}".strip()
        yield [one.name, limits, one.printed_n, *figures, remark]


def _rating(found: TypeOne | Crossed) -> str:
    if found.rating != "not computable":
        return found.rating
    spread = found.s if isinstance(found, TypeOne) else found.grr
    cause = "no limit, or a mean beyond the only one" if spread else "no spread at this resolution"
    return f"not computable: {cause}"


def _study_table(
    results: Sequence[StudyResult[Any]], headings: list[str], cells: Callable[[Any], list[object]]
) -> Iterator[str]:
    rows = []
    for one in results:
        name, found = f"{one.name} ({one.unit})" if one.unit else one.name, one.result
        rest = [*cells(found), _rating(found)] if found else [*[""] * len(headings), one.remark]
        rows.append([name, *rest])
    return table(["Measurement", *headings, "Rating"], rows)


def _fixed(value: float | None, decimals: int = 2) -> str:
    return number(None) if value is None else f"{value:.{decimals}f}"
