"""How many units a list says that it holds."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from rig.sheets import Cell, Row
from rig.sheets.packing.layout import QUANTITY, column_headed, squeezed

PIECES = r"(?:pcs|pieces|units|sets|modules|items|ea|件|个|台|只|片)"
_COUNT = re.compile(rf"([1-9]\d{{0,2}}(?:[,. ]\d{{3}})+|[1-9]\d{{0,6}})(?:[.,]0{{1,2}})? ?{PIECES}?\.?", re.I)


def plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:200]).split())


def count_in(text: str) -> int | None:
    found = _COUNT.fullmatch(plain(text))
    return int(re.sub(r"\D", "", found[1])) if found else None


def is_quantity(text: str) -> bool:
    return QUANTITY.fullmatch(squeezed(text)) is not None


def stated_in(cells: Sequence[Cell]) -> int | None:
    """From ``Quantity: 1000``, in one cell or in two."""
    parts = (part for cell in cells for part in re.split(r":|(?<=\D) (?=\d)", plain(cell.text)))
    for label, value in pairwise(part for part in parts if part.strip()):
        if is_quantity(label) and (count := count_in(value)):
            return count
    return None


def stated_below_a_heading(title: Sequence[Row]) -> dict[int, int]:
    """By row, from a small table of the order above the list."""
    for at, row in enumerate(title):
        if (column := column_headed(row, QUANTITY)) is not None and not stated_in(row.cells):
            below = title[at + 1 :]
            return {each.number: count for each in below if (count := count_in(each.cell(column).text))}
    return {}
