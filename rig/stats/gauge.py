"""How much of the variation is the station's own: the type-1 study, and crossed gauge R&R by ANOVA."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from statistics import fmean
from typing import Literal

from rig.errors import InputError
from rig.stats.capability import CAPABLE, is_rounding_error, margin, mean_and_deviation
from rig.stats.distributions import f_tail, t_tails

Rating = Literal["good", "conditional", "unfit", "not computable"]

POOL_ABOVE_P = 0.05


@dataclass(frozen=True)
class TypeOne:
    n: int
    mean: float
    s: float
    tolerance: float | None
    cg: float | None
    cgk: float | None
    bias: float | None
    t_bias: float | None
    p_bias: float | None
    rating: Rating
    convention: str


@dataclass(frozen=True)
class Source:
    """A row of the ANOVA table with the interaction kept."""

    df: int
    ss: float
    ms: float
    f: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Crossed:
    """ev, av, interaction, grr, pv and tv are standard deviations."""

    parts: int
    appraisers: int
    trials: int
    anova: dict[str, Source]
    interaction_pooled: bool
    ev: float
    av: float
    interaction: float
    grr: float
    pv: float
    tv: float
    percent_of_study: dict[str, float]
    percent_of_tolerance: float | None
    ndc: int | None
    rating: Rating
    """By the share of the tolerance (a station's job is to sort); with no limits, of the study."""


def check_convention(reference: float | None, percent: float, spread: float) -> None:
    if not (0 < percent <= 100 and 0 < spread <= 12 and abs(reference or 0) < 1e100):
        raise InputError("Give a finite --reference, a --percent up to 100 and a --spread up to 12, above 0.")


def type_one(
    values: Sequence[float],
    low: float | None,
    high: float | None,
    reference: float | None = None,
    *,
    percent: float = 20,
    spread: float = 6,
) -> TypeOne:
    """One unit measured again and again. Bias and Cgk need its true value."""
    if len(values) < 2:
        raise InputError("A type-1 study needs at least 2 readings, and should have 25 or more.")
    mean, s = mean_and_deviation(values)
    tolerance = _tolerance(mean, low, high)
    bias = None if reference is None else mean - reference
    cg = cgk = t_bias = p_bias = None
    if s and tolerance:
        cg = percent / 100 * tolerance / (spread * s)
        cgk = None if bias is None else cg - abs(bias) / (spread / 2 * s)
    if s and bias is not None:
        t_bias = abs(bias) / s * math.sqrt(len(values))
        p_bias = t_tails(t_bias, len(values) - 1)
    worst = cg if cgk is None else cgk
    rating: Rating = "not computable" if worst is None else "good" if worst >= CAPABLE else "unfit"
    convention = f"{percent:g} % of the tolerance against {spread:g} s"
    return TypeOne(len(values), mean, s, tolerance, cg, cgk, bias, t_bias, p_bias, rating, convention)


def crossed(readings: Iterable[tuple[str, str, float]], low: float | None, high: float | None) -> Crossed:
    """From (part, appraiser, value). Every appraiser must have measured every part equally often."""
    cells: dict[tuple[str, str], list[float]] = {}
    for part, appraiser, value in readings:
        cells.setdefault((part, appraiser), []).append(value)
    parts, appraisers = (list(dict.fromkeys(key[axis] for key in cells)) for axis in (0, 1))
    trials = _trials(cells, parts, appraisers)
    mean = fmean(value for cell in cells.values() for value in cell)
    anova = _anova(cells, parts, appraisers, mean)
    both, error = anova["interaction"], anova["repeatability"]
    pooled = not both.ss or (both.p is not None and both.p > POOL_ABOVE_P)
    repeat_ms = (both.ss + error.ss) / (both.df + error.df) if pooled else error.ms
    against_ms = repeat_ms if pooled else both.ms
    ev, av, interaction, pv = (
        math.sqrt(max(0.0, variance))
        for variance in (
            repeat_ms,
            (anova["appraiser"].ms - against_ms) / (len(parts) * trials),
            (against_ms - repeat_ms) / trials,
            (anova["part"].ms - against_ms) / (len(appraisers) * trials),
        )
    )
    grr = math.hypot(ev, av, interaction)
    tv = math.hypot(grr, pv)
    components = {"ev": ev, "av": av, "interaction": interaction, "grr": grr, "pv": pv}
    shares = {name: 100 * sigma / tv for name, sigma in components.items()} if grr else {}
    tolerance = _tolerance(mean, low, high)
    of_tolerance = 600 * grr / tolerance if tolerance and grr else None
    return Crossed(
        len(parts),
        len(appraisers),
        trials,
        anova,
        pooled,
        **components,
        tv=tv,
        percent_of_study=shares,
        percent_of_tolerance=of_tolerance,
        ndc=math.floor(1.41 * pv / grr) if grr else None,
        rating=_rating(shares.get("grr") if low is None and high is None else of_tolerance),
    )


def _rating(percent: float | None) -> Rating:
    if percent is None:
        return "not computable"
    return "good" if percent < 10 else "conditional" if percent <= 30 else "unfit"


def _tolerance(mean: float, low: float | None, high: float | None) -> float | None:
    """With one limit, as if the other lay as far from the mean."""
    if low is not None and high is not None:
        return high - low
    nearest = margin(mean, low, high)
    return 2 * nearest if nearest is not None and nearest > 0 else None


def _trials(cells: dict[tuple[str, str], list[float]], parts: list[str], appraisers: list[str]) -> int:
    if len(parts) < 2:
        raise InputError("A crossed study needs at least 2 parts, and should have 10.")
    trials = Counter(map(len, cells.values())).most_common(1)[0][0]
    for part, appraiser in product(parts, appraisers):
        if (found := len(cells.get((part, appraiser), ()))) != trials:
            raise InputError(
                f"Part {part!r} has {found} reading(s) by {appraiser!r}, and most have {trials}. "
                "Every appraiser must measure every part equally often."
            )
    if trials < 2:
        raise InputError("Each part was measured only once by each appraiser. Repeatability needs 2 trials.")
    return trials


def _anova(
    cells: dict[tuple[str, str], list[float]], parts: list[str], appraisers: list[str], mean: float
) -> dict[str, Source]:
    trials = len(next(iter(cells.values())))
    offsets = {key: fmean(cell) - mean for key, cell in cells.items()}
    of_part = {part: fmean(offsets[part, appraiser] for appraiser in appraisers) for part in parts}
    of_appraiser = {appraiser: fmean(offsets[part, appraiser] for part in parts) for appraiser in appraisers}

    def source(effects: Iterable[float], weight: int, df: int, against: Source | None = None) -> Source:
        ss = weight * math.fsum(effect**2 for effect in effects)
        if not df or is_rounding_error(math.sqrt(ss / (trials * len(cells))), mean):
            return Source(df, 0.0, 0.0)
        f = ss / df / against.ms if against and against.ms else None
        return Source(df, ss, ss / df, f, f_tail(f, df, against.df) if f and against else None)

    residuals = (value - mean - offsets[key] for key, cell in cells.items() for value in cell)
    error = source(residuals, 1, len(cells) * (trials - 1))
    joint = (
        offset - of_part[part] - of_appraiser[appraiser] for (part, appraiser), offset in offsets.items()
    )
    both = source(joint, trials, (len(parts) - 1) * (len(appraisers) - 1), error)
    against = both if both.df else error
    return {
        "part": source(of_part.values(), len(appraisers) * trials, len(parts) - 1, against),
        "appraiser": source(of_appraiser.values(), len(parts) * trials, len(appraisers) - 1, against),
        "interaction": both,
        "repeatability": error,
    }
