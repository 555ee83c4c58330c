"""The statistics and the gauge studies as plain text."""

from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from rig.analysis.measurements import printed_index
from rig.analysis.proposal import Proposal
from rig.analysis.study import StudyResult
from rig.analysis.summary import Product, Statistics
from rig.pages import number, percent
from rig.record.wording import range_text
from rig.stats.capability import Capability
from rig.stats.gauge import Crossed, TypeOne
from rig.text import printable

SIMULATED = "SIMULATED: no real unit was tested."

_INDICES = ("Cp", "Cpk", "Pp", "Ppk")
_CHANGES = {"up": "rose", "down": "fell", "scatter": "scatter grew"}
_MOST_ROWS = 12


def show(lines: Iterable[str]) -> None:
    """Names from records and files cannot steer the terminal."""
    for line in lines:
        print(printable(line, "?"))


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


def type_one_lines(findings: Sequence[StudyResult[TypeOne]]) -> Iterator[str]:
    def cells(found: TypeOne) -> list[object]:
        figures = [number(found.mean, 5), number(found.s, 3), number(found.bias, 3), _fixed(found.p_bias, 3)]
        return [found.n, *figures, _fixed(found.cg), _fixed(found.cgk), _rating(found)]

    rows = [
        [_named(one), *(cells(one.result) if one.result else [*[""] * 7, one.remark])] for one in findings
    ]
    yield from table(["Measurement", "n", "Mean", "s", "Bias", "p", "Cg", "Cgk", "Rating"], rows)
    for convention in {one.result.convention for one in findings if one.result}:
        yield f"Cg: {convention}; 1.33 or more is good. Bias and Cgk need --reference."


def crossed_lines(findings: Sequence[StudyResult[Crossed]]) -> Iterator[str]:
    def cells(found: Crossed) -> list[object]:
        sigmas = [number(sigma) for sigma in (found.ev, found.av, found.grr, found.pv)]
        shares = [_fixed(share) for share in (found.percent_of_study.get("grr"), found.percent_of_tolerance)]
        return [*sigmas, *shares, number(found.ndc), _rating(found)]

    rows = [
        [_named(one), *(cells(one.result) if one.result else [*[""] * 7, one.remark])] for one in findings
    ]
    yield from table(
        ["Measurement", "EV", "AV", "GRR", "PV", "% study", "% tolerance", "ndc", "Rating"], rows
    )
    yield "Rated by 6 GRR / tolerance (with no limits, by % study): under 10 % is good, over 30 % unfit."
    if len(findings) == 1 and (found := findings[0].result):
        yield ""
        sources = [
            [name, row.df, _fixed(row.ss, 4), _fixed(row.ms, 4), _fixed(row.f, 3), _fixed(row.p, 3), ""]
            for name, row in found.anova.items()
        ]
        yield from table(["Source", "df", "SS", "MS", "F", "p", ""], sources)
        yield f"The interaction is {'pooled into EV' if found.interaction_pooled else 'part of GRR'}."


def proposal_lines(proposals: Sequence[Proposal]) -> Iterator[str]:
    rows = [
        [
            one.name,
            range_text(one.old_low, one.old_high),
            range_text(one.low, one.high) if one.changed else "",
            one.reason,
        ]
        for one in proposals
    ]
    return table(["House limit", "Now", "Proposed", "Why"], rows)


def _product_lines(product: Product) -> Iterator[str]:
    total, cycle = product.total, product.cycle_time
    period = f"{product.first_at:%Y-%m-%d %H:%M} to {product.last_at:%Y-%m-%d %H:%M %z}"
    yield f"{product.model}, {product.plan}: {total.units} units, {period}"
    yield f"First-pass yield {percent(total.first_pass_yield)}, final yield {percent(total.final_yield)}"
    if cycle:
        yield f"Cycle time: median {cycle.median_s:.1f} s, 95 % within {cycle.p95_s:.1f} s"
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
    for name, shares in product.by.items():
        if len(shares) > 1:
            yield ""
            shown = shares if name in ("station", "slot") else shares[-_MOST_ROWS:]
            rows = [
                [
                    f"{share.station} / {share.group}" if name == "slot" else share.group or "not given",
                    share.units,
                    *map(percent, (share.first_pass_yield, share.final_yield)),
                    "",
                ]
                for share in shown
            ]
            heading = name.capitalize() + (
                f" (last {len(shown)} of {len(shares)})" if shown != shares else ""
            )
            yield from table([heading, "Units", "First pass", "Final", ""], rows)
    yield ""
    yield from table(["Measurement", "Limits", "n", "Mean", "s", *_INDICES, ""], _capability_rows(product))
    yield ""


def _capability_rows(product: Product) -> Iterator[list[object]]:
    for one in product.measurements:
        figures = [""] * 6
        if found := one.capability:
            figures = [number(found.mean), number(found.sigma_overall, 3)]
            figures += [printed_index(getattr(found, name.lower())) for name in _INDICES]
        remark = "Below 1.33." if one.marginal else one.remark
        yield [
            one.name,
            f"{range_text(one.low, one.high)} {one.unit}".rstrip(),
            one.printed_n,
            *figures,
            remark,
        ]


def _rating(found: TypeOne | Crossed) -> str:
    if found.rating != "not computable":
        return found.rating
    spread = found.s if isinstance(found, TypeOne) else found.grr
    cause = "no limit, or a mean beyond the only one" if spread else "no spread at this resolution"
    return f"not computable: {cause}"


def _named(finding: StudyResult[TypeOne] | StudyResult[Crossed]) -> str:
    return f"{finding.name} ({finding.unit})" if finding.unit else finding.name


def _fixed(value: float | None, decimals: int = 2) -> str:
    return number(None) if value is None else f"{value:.{decimals}f}"
