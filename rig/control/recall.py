"""Finds the units that passed on an instrument, with a card, under a release, or in a slot or a period."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rig.control.ledger import Ledger
from rig.control.life import shipments_of
from rig.errors import InputError
from rig.record.record import Verdict
from rig.store import Group, Selection

_MOST_NAMED = 12


@dataclass(frozen=True)
class Recall:
    serials: list[str]
    shipped: dict[str, list[str]]
    """By shipment, those that have left and not come back."""
    matched: list[str]
    """The instruments, cards and release that the words named."""


def recall(
    ledger: Ledger,
    selection: Selection,
    *,
    instrument: str | None = None,
    card: str | None = None,
    release: str | None = None,
) -> Recall:
    """The units with a PASS in the selection, whatever came after it.

    `instrument` and `card` are whole words of what the records say of them, such as a serial number or a UID.
    """
    selection, matched = replace(selection, verdict=Verdict.PASS), list[str]()
    if release is not None:
        values, named = _named(ledger, "release", release, selection)
        if len(values) > 1:
            raise InputError(f"{release!r} could be any of {', '.join(named)}. Give the whole name.")
        selection, matched = replace(selection, release=values[0]), matched + named
    if instrument is not None:
        values, named = _named(ledger, "instruments", instrument, selection)
        selection, matched = replace(selection, instruments=values), matched + named
    if card is not None:
        values, named = _named(ledger, "card", card, selection)
        selection, matched = replace(selection, cards=values), matched + named
    serials = set[str]().union(*(archive.serials(selection) for archive in ledger.archives))
    return with_shipments(ledger, serials, bool(selection.simulated), matched)


def with_shipments(
    ledger: Ledger, serials: Iterable[str], simulated: bool, matched: Iterable[str] = ()
) -> Recall:
    units = sorted(set(serials))
    shipped: dict[str, list[str]] = {}
    for each in shipments_of(ledger, units, simulated):
        if not each.returned:
            shipped.setdefault(each.shipment.id, []).append(each.unit.serial)
    return Recall(units, shipped, list(matched))


def _named(
    ledger: Ledger, column: Group, words: str, selection: Selection
) -> tuple[tuple[str, ...], list[str]]:
    """The values of the column that have these words in them, and their lines that do."""
    ever = Selection(simulated=selection.simulated)
    values = {value for archive in ledger.archives for value, _ in archive.choices(column, ever)}
    lines = {value: [" ".join(line.split()) for line in value.splitlines()] for value in values}
    known = sorted({line for of_value in lines.values() for line in of_value})
    wanted = " ".join(words.split())
    whole = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])", re.IGNORECASE)
    named = [line for line in known if wanted and whole.search(line)]
    if not named:
        sort = "simulated" if selection.simulated else "real"
        some = "; ".join(known[:_MOST_NAMED]) + ("; and more" if len(known) > _MOST_NAMED else "")
        what = "an instrument" if column == "instruments" else f"a {column}"
        raise InputError(f"No {sort} run used {what} called {words!r}. Those used are: {some or 'none'}.")
    return tuple(value for value in values if set(lines[value]) & set(named)), named
