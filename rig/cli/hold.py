"""``rig hold``: keep units from shipping, recall them, and lift holds."""

import json
import sys
import textwrap
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli import _selection as only
from rig.cli._badge import scanned_badge
from rig.cli._groups import Without, with_groups
from rig.cli._options import DEFAULT_RESULTS, Json, Results
from rig.control.holds import held_units, lift_hold, place_hold
from rig.control.ledger import Ledger, share
from rig.control.life import Held
from rig.control.people import Badges
from rig.control.recall import Recall, recall, with_shipments
from rig.errors import InputError, StationError
from rig.settings import Settings
from rig.store import Store
from rig.text import printable, show

app = typer.Typer()

_MOST_PRINTED = 200


@dataclass(frozen=True, kw_only=True)
class Named:
    serial: Annotated[list[str] | None, typer.Option(help="A unit; may be repeated.")] = None
    serials: Annotated[Path | None, typer.Option(help="A file of serial numbers.")] = None

    def read(self, ledger: Ledger, settings: Settings, *, with_cancelled: bool) -> list[str]:
        texts = list(self.serial or ())
        if self.serials:
            from rig.cli._serials import listed_serials

            texts += listed_serials(self.serials, settings.serial, with_cancelled=with_cancelled)
        return ledger.as_stored(texts, settings.serial)


@dataclass(frozen=True, kw_only=True)
class PassedOn:
    instrument: Annotated[
        str | None, typer.Option(help="All that passed on this instrument: its serial number, or its name.")
    ] = None
    card: Annotated[str | None, typer.Option(help="All that passed with the test card of this UID.")] = None
    release: Annotated[str | None, typer.Option(help="All that passed under this release.")] = None


@app.command()
@with_groups
def hold(
    *,
    named: Named,
    passed_on: PassedOn,
    runs: Annotated[only.Runs, Without("reference")],
    reason: Annotated[str, typer.Option(help="Why; it goes on record.")] = "",
    by: Annotated[str, typer.Option("--by", help="Who decides; it goes on record.")] = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the units, and hold none.")] = False,
    lift: Annotated[
        str | None, typer.Option(metavar="ID", help="Lift this hold, for all its units or those named.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the holds in force.")] = False,
    results: Results = DEFAULT_RESULTS,
    settings: only.SettingsFile = None,
    as_json: Json = False,
) -> None:
    """Keep units from shipping: those named, or all that passed in a selection. Says which have shipped."""
    options = {**asdict(passed_on), **asdict(runs), "simulated": None, "reference": None}
    selection = " ".join(
        f"--{key.replace('_', '-')} {text}" for key, text in options.items() if text is not None
    )
    _check_use(named != Named(), bool(selection), lift is not None, listing, dry_run)
    if not (listing or dry_run or reason.strip()):
        raise InputError("Say why with --reason. It goes on record.")
    given = only.settings_of(results, settings)
    if not (listing or dry_run or by.strip() or (lift is not None and given.people)):
        raise InputError("Say who decides with --by. It goes on record.")
    # Only with a central database can a new, empty store be the right place for a hold.
    with Store(results, create=bool(given.central.address)) as store:
        command = _Command(store, given, runs.simulated, as_json)
        if listing:
            return command.list_holds()
        serials = named.read(command.ledger, given, with_cancelled=lift is None)
        if lift is not None:
            return command.lift(lift, serials, reason, by)
        found = command.recall(runs, passed_on) if selection else command.named(serials)
        return command.hold(found, reason, by, selection, dry_run)


def _check_use(named: bool, selected: bool, lifting: bool, listing: bool, dry_run: bool) -> None:
    if listing and (named or selected or lifting or dry_run):
        raise InputError("--list shows every hold. For one unit, use `rig history --serial`.")
    if lifting and (selected or dry_run):
        raise InputError("--lift takes the hold's ID, and --serial or --serials for some of its units.")
    if named and selected:
        raise InputError("Name the units, or select them by their runs, and not both.")
    if not (named or selected or lifting or listing):
        raise InputError("Name the units with --serial or --serials, or select them, as with --instrument.")


class _Command:
    def __init__(self, store: Store, settings: Settings, simulated: bool, as_json: bool) -> None:
        self._store, self._settings = store, settings
        self._simulated, self._as_json = simulated, as_json
        self._sort = "simulated" if simulated else "real"
        self.ledger = Ledger.of(store, settings.central)
        if self.ledger.unasked:
            show([self.ledger.unasked, "Only what this station knows is taken into account."], sys.stderr)

    def named(self, serials: list[str]) -> Recall:
        if untested := [
            each for each, runs in self.ledger.runs(serials, self._simulated).items() if not runs
        ]:
            cases = {form(each) for each in untested for form in (str.swapcase, str.upper, str.lower)}
            if alike := sorted(
                each for each, runs in self.ledger.runs(cases, self._simulated).items() if runs
            ):
                show(_wrapped("Included too, as they differ only in case", alike), sys.stderr)
                serials = [*serials, *alike]
            other = "leave out" if self._simulated else "give"
            advice = f"Check the numbers; for the other sort of unit, {other} --simulated."
            show([*_wrapped(f"No {self._sort} run is stored of", untested), advice], sys.stderr)
        return with_shipments(self.ledger, serials, self._simulated)

    def recall(self, runs: only.Runs, passed_on: PassedOn) -> Recall:
        found = recall(self.ledger, runs.selection(), **asdict(passed_on))
        if not found.serials:
            raise (StationError if self.ledger.unasked else InputError)(
                f"No {self._sort} unit passed in this selection, so none was held. "
                "Names must match those of `rig history` exactly."
            )
        return found

    def hold(self, found: Recall, reason: str, by: str, selection: str, dry_run: bool) -> None:
        id, shared = None, False
        if not dry_run:
            id = place_hold(
                self._store,
                self._settings.station.name,
                found.serials,
                simulated=self._simulated,
                reason=reason,
                by=by,
                selection=printable(selection),
            ).id
            shared = self._share()
        lines = [f"Matched: {each}" for each in found.matched]
        lines += _wrapped(f"Hold {id}" if id else "Would be held", found.serials, self._simulated)
        for shipment, serials in found.shipped.items():
            lines += _wrapped(f"Shipped in {shipment}", serials)
        lines += [] if found.shipped else ["None of them has shipped."]
        self._print({"hold": id, **asdict(found), "shared": shared}, lines)
        if selection and self.ledger.unasked:
            raise StationError(
                "The other stations' units are missing. Run this again when the central database answers."
            )

    def lift(self, id: str, serials: list[str], reason: str, by: str) -> None:
        held = held_units(self.ledger, self._simulated)
        known = {each.id.casefold(): each.id for life in held for each in life.held}
        if not (hold := known.get(id.strip().casefold())):
            raise InputError(f"No hold {id!r} is in force for {self._sort} units. See `rig hold --list`.")
        lives = {life.serial: life for life in held if any(each.id == hold for each in life.held)}
        if strangers := [serial for serial in serials if serial not in lives]:
            raise InputError(f"The hold {hold} does not hold {strangers[0]}. Nothing was lifted.")
        badges = Badges(self._settings.people, self._store.folder)
        if badges.listed:
            by = badges.supervisor(scanned_badge("Scan a supervisor's badge")).name
        chosen = [lives[serial] for serial in dict.fromkeys(serials or lives)]
        lifted = lift_hold(self._store, self._settings.station.name, hold, chosen, reason=reason, by=by)
        still = [life.serial for life in chosen if any(each.id != hold for each in life.held)]
        lines = _wrapped(f"{hold} lifted by {lifted.by}", lifted.serials, self._simulated)
        lines += _wrapped("Still held for another reason", still) if still else []
        self._print(
            {"hold": hold, "lifted": lifted.serials, "still_held": still, "shared": self._share()}, lines
        )

    def list_holds(self) -> None:
        holds: dict[Held, list[str]] = {}
        for life in held_units(self.ledger, self._simulated):
            for each in life.held:
                holds.setdefault(each, []).append(life.serial)
        lines, fields = [], []
        for each, serials in sorted(holds.items(), key=lambda pair: pair[0].at):
            lines += [f"{each.at.astimezone():%Y-%m-%d %H:%M}  {each.in_words}", *_wrapped(each.id, serials)]
            fields.append({**each.as_json(), "serials": serials})
        self._print({"holds": fields}, lines or [f"No {self._sort} unit is on hold."])

    def _share(self) -> bool:
        problem = self.ledger.unasked or share(self._store, self._settings.central)
        if problem:
            said = [] if self.ledger.unasked else [problem]
            show([*said, "The other stations may not know of this before the next `rig sync`."], sys.stderr)
        return bool(self._settings.central.address) and not problem

    def _print(self, fields: dict[str, Any], lines: list[str]) -> None:
        facts = {"simulated": self._simulated, "centre_unasked": bool(self.ledger.unasked)}
        show([json.dumps(fields | facts)] if self._as_json else lines)


def _wrapped(title: str, serials: Iterable[str], simulated: bool = False) -> list[str]:
    units = list(serials)
    count = f"{len(units):,} {'SIMULATED ' if simulated else ''}unit{'' if len(units) == 1 else 's'}"
    more = ["… (--json lists them all)"] if len(units) > _MOST_PRINTED else []
    text = f"{title} ({count}): {'  '.join([*units[:_MOST_PRINTED], *more])}"
    return textwrap.wrap(text, 100, break_on_hyphens=False, break_long_words=False, subsequent_indent="  ")
