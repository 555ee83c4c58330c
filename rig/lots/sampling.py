"""Single sampling plans by attributes, generated from the structure of the standards' tables.

Sample sizes and AQLs both rise in steps of about 1.585. So a cell's plan depends only on its diagonal, the
sum of its row and column, and the diagonals between and beyond the plans are arrows.
"""

import bisect
import math
from decimal import Decimal, InvalidOperation
from enum import StrEnum

from pydantic import BaseModel, ConfigDict

from rig.errors import InputError

MAX_LOT_SIZE = 10_000_000
MAX_SAMPLE_SIZE = 10_000


class Standard(StrEnum):
    Z1_4 = "z1.4"
    ISO_2859 = "iso2859"
    ZERO = "zero"

    @property
    def full_name(self) -> str:
        names = {"z1.4": "ANSI/ASQ Z1.4 (MIL-STD-105E tables)", "iso2859": "ISO 2859-1:1999"}
        return names.get(self, "Stated zero-acceptance plan")


class Severity(StrEnum):
    REDUCED = "reduced"
    NORMAL = "normal"
    TIGHTENED = "tightened"


AQLS = (
    *("0.010", "0.015", "0.025", "0.040", "0.065", "0.10", "0.15", "0.25"),
    *("0.40", "0.65", "1.0", "1.5", "2.5", "4.0", "6.5", "10"),
)
LETTERS = "ABCDEFGHJKLMNPQR"
NORMAL_ACCEPTS = (1, 2, 3, 5, 7, 10, 14, 21)

_LARGEST_LOTS = (8, 15, 25, 50, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000)
_LETTERS_BY_LEVEL = {
    "S-1": "AAAABBBBCCCCDDD",
    "S-2": "AAABBBCCCDDDEEE",
    "S-3": "AABBCCDDEEFFGGH",
    "S-4": "AABCCDEEFGGHJJK",
    "I": "AABCCDEFGHJKLMN",
    "II": "ABCDEFGHJKLMNPQ",
    "III": "BCDEFGHJKLMNPQR",
}
_SIZES = (2, 3, 5, 8, 13, 20, 32, 50, 80, 125, 200, 315, 500, 800, 1250, 2000, 3150)
_LAST_DIAGONAL = 24


def _diagonals(zero: int, *accepts: int) -> dict[int, tuple[int, int]]:
    last = enumerate(accepts, _LAST_DIAGONAL + 1 - len(accepts))
    return {zero: (0, 1)} | {diagonal: (accept, accept + 1) for diagonal, accept in last}


_NORMAL = _diagonals(14, *NORMAL_ACCEPTS)
_TIGHTENED = _diagonals(15, 1, 2, 3, 5, 8, 12, 18)
_REDUCED = {
    Standard.ISO_2859: _diagonals(14, 1, 2, 3, 5, 6, 8, 10),
    Standard.Z1_4: {14: (0, 1)}
    | dict(enumerate([(0, 2), (1, 3), (1, 4), (2, 5), (3, 6), (5, 8), (7, 10), (10, 13)], 17)),
}


class SamplingPlan(BaseModel):
    """Up to ``accept`` failed units accept the lot, and ``reject`` or more reject it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    standard: Standard
    lot_size: int
    sample_size: int
    accept: int
    reject: int
    aql: str | None = None
    level: str | None = None
    code_letter: str | None = None
    severity: Severity | None = None

    def at(self, severity: Severity) -> "SamplingPlan":
        """The same lot at another severity. A zero-acceptance plan has only one."""
        if self.aql is None or self.level is None:
            return self
        return sampling_plan(self.lot_size, self.aql, self.level, severity, self.standard)


def choose_plan(
    lot_size: int,
    aql: str | None,
    level: str,
    standard: Standard | None,
    sample_size: int | None,
    limiting_quality: float | None,
) -> SamplingPlan:
    """The normal plan that the command line's options ask for."""
    if sum(option is not None for option in (aql, sample_size, limiting_quality)) != 1:
        raise InputError(
            "Give one of --aql, or for a zero-acceptance plan --sample-size or --limiting-quality."
        )
    if standard is not None and (standard == Standard.ZERO) == (aql is not None):
        needs = "--sample-size or --limiting-quality" if aql else "--aql"
        raise InputError(f"--standard {standard} needs {needs}.")
    if aql is not None:
        return sampling_plan(lot_size, aql, level, standard=standard or Standard.Z1_4)
    if limiting_quality is not None:
        sample_size = sample_size_to_reject(limiting_quality)
    return zero_acceptance_plan(lot_size, sample_size or 0)


def sampling_plan(
    lot_size: int,
    aql: str,
    level: str = "II",
    severity: Severity = Severity.NORMAL,
    standard: Standard = Standard.Z1_4,
) -> SamplingPlan:
    """Where the table's sample reaches the lot size, every unit is tested."""
    _check_size(lot_size)
    aql, level = _known_aql(aql), _known_level(level)
    letter = _LETTERS_BY_LEVEL[level][bisect.bisect_left(_LARGEST_LOTS, lot_size)]
    size, accept, reject = table_cell(standard, severity, letter, aql)
    return SamplingPlan(
        standard=standard,
        lot_size=lot_size,
        sample_size=min(size, lot_size),
        accept=accept,
        reject=reject,
        aql=aql,
        level=level,
        code_letter=letter,
        severity=severity,
    )


def zero_acceptance_plan(lot_size: int, sample_size: int) -> SamplingPlan:
    _check_size(lot_size)
    size = min(sample_size, lot_size)
    if not 1 <= size <= MAX_SAMPLE_SIZE:
        raise InputError(f"A sample of {size:,} units cannot be used. Choose 1 to {MAX_SAMPLE_SIZE:,}.")
    return SamplingPlan(standard=Standard.ZERO, lot_size=lot_size, sample_size=size, accept=0, reject=1)


def sample_size_to_reject(percent_bad: float) -> int:
    """The smallest zero-acceptance sample that accepts so bad a lot at most one time in ten."""
    if not 0.001 <= percent_bad < 100:
        raise InputError(f"--limiting-quality {percent_bad} cannot be used. Give per cent, from 0.001 to 99.")
    return math.ceil(math.log(0.10) / math.log1p(-percent_bad / 100) - 1e-9)


def table_cell(standard: Standard, severity: Severity, letter: str, aql: str) -> tuple[int, int, int]:
    """Sample size, accept and reject, after following any arrow."""
    row, column = LETTERS.index(letter), AQLS.index(aql)
    plans = {Severity.NORMAL: _NORMAL, Severity.TIGHTENED: _TIGHTENED}.get(severity) or _REDUCED[standard]
    rows = range(len(LETTERS))
    if severity == Severity.TIGHTENED and aql == "0.025":
        rows = range(len(LETTERS) + 1)  # Row S has this one plan.
    if (standard, severity, letter, aql) == (Standard.Z1_4, Severity.TIGHTENED, "A", "10"):
        row += 2  # An arrow, where ISO 2859-1 has a plan.
    above = [other for other in reversed(rows) if other <= row and other + column in plans]
    below = [other for other in rows if other >= row and other + column in plans]
    # An arrow that would leave the table points the other way.
    row = (above + below if row + column == 15 else below + above)[0]
    return _SIZES[max(0, row - 2) if severity == Severity.REDUCED else row], *plans[row + column]


def _check_size(lot_size: int) -> None:
    if not 1 <= lot_size <= MAX_LOT_SIZE:
        raise InputError(f"A lot of {lot_size:,} units cannot be sampled. Give 1 to {MAX_LOT_SIZE:,}.")


def _known_aql(given: str) -> str:
    try:
        value = Decimal(given.strip().removesuffix("%").replace(",", "."))
        return next(aql for aql in AQLS if Decimal(aql) == value)
    except (InvalidOperation, StopIteration):
        raise InputError(f"The tables have no AQL {given!r}. Give one of: {', '.join(AQLS)}.") from None


def _known_level(given: str) -> str:
    for level in _LETTERS_BY_LEVEL:
        if level.replace("-", "") == given.strip().upper().replace("-", ""):
            return level
    raise InputError(f"There is no inspection level {given!r}. Give one of: {', '.join(_LETTERS_BY_LEVEL)}.")
