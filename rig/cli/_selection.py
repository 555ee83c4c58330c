"""The options with which history, export, stats and verify choose their records."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated

import typer

from rig.cli._options import DEFAULT_RESULTS, Results
from rig.errors import InputError
from rig.settings import FILE_NAME, Settings, load_settings
from rig.settings.central import CentralSettings
from rig.settings.product import load_product
from rig.store import Archive, Selection, belongs_to_store, open_archive

_TIME = "A date (2026-03-02), a time (2026-03-02T14:00, local unless it has an offset) or an age (8h, 7d)."

Serial = Annotated[str | None, typer.Option("--serial", help="Only this unit.")]
Model = Annotated[str | None, typer.Option("--model", help="Only this model.")]
Product = Annotated[Path | None, typer.Option("--product", help="Only the part number of this product file.")]
PartNumber = Annotated[
    str | None, typer.Option("--part-number", help='Only this product; "" for the bare modules.')
]
WorkOrder = Annotated[str | None, typer.Option("--work-order", help="Only this work order.")]
Plan = Annotated[str | None, typer.Option("--plan", help="Only this plan.")]
Station = Annotated[str | None, typer.Option("--station", help="Only this station.")]
Slot = Annotated[int | None, typer.Option("--slot", min=1, max=9999, help="Only this slot.")]
Lot = Annotated[str | None, typer.Option("--lot", help="Only this lot.")]
Firmware = Annotated[str | None, typer.Option("--firmware", help="Only this firmware version.")]
Since = Annotated[str | None, typer.Option("--since", help=f"Runs from then on. {_TIME}")]
Until = Annotated[
    str | None, typer.Option("--until", help="Runs before then; a date includes its whole day.")
]
Simulated = Annotated[bool, typer.Option("--simulated", help="Simulated runs, and no real ones.")]
Reference = Annotated[bool, typer.Option("--reference", help="Runs of reference units, and no production.")]
Central = Annotated[
    bool, typer.Option("--central", help="Read the central database of the settings, not --results.")
]
SettingsFile = Annotated[
    Path | None, typer.Option("--settings", help="The settings; by default ./station.toml.")
]


@dataclass(frozen=True, kw_only=True)
class Runs:
    model: Model = None
    product: Product = None
    part_number: PartNumber = None
    work_order: WorkOrder = None
    plan: Plan = None
    station: Station = None
    slot: Slot = None
    lot: Lot = None
    firmware: Firmware = None
    since: Since = None
    until: Until = None
    simulated: Simulated = False
    reference: Reference = False

    def selection(self, *, serial: str | None = None, mixed: bool = False) -> Selection:
        """Real production runs, unless asked otherwise. With `mixed`, a flag left out selects both sorts."""
        start, end = _moment("--since", self.since, 0), _moment("--until", self.until, 1)
        if start and end and start >= end:
            raise InputError(f"--since {self.since} is not before --until {self.until}. Swap them.")
        if self.product and self.part_number is not None:
            raise InputError(
                "A product file names its part number. Give --product or --part-number, and not both."
            )
        return Selection(
            serial=serial,
            model=self.model,
            part_number=load_product(self.product).product.part_number if self.product else self.part_number,
            work_order=self.work_order,
            plan=self.plan,
            station=self.station,
            slot=self.slot,
            lot=self.lot,
            firmware=self.firmware,
            since=start,
            until=end,
            simulated=True if self.simulated else None if mixed else False,
            kind="reference" if self.reference else None if mixed else "production",
        )


@dataclass(frozen=True, kw_only=True)
class Source:
    results: Results = DEFAULT_RESULTS
    central: Central = False
    settings: SettingsFile = None

    def refuse_as_output(self, output: Path) -> None:
        if belongs_to_store(output, self.results):
            raise InputError(f"{output} is a part of the store. Name another place with --output.")

    def open(self) -> Archive:
        return open_archive(self.results, central_url(self.central, self.settings))


def central_url(central: bool, settings: Path | None = None) -> str | None:
    """What `open_archive` and `verify_store` take: None without --central."""
    return central_settings(settings).address if central else None


def settings_here(given: Path | None) -> Settings:
    """For the commands that have no fixture file to find them by."""
    here = Path(FILE_NAME)
    return load_settings(given or (here if here.exists() else None))


def settings_of(results: Path, given: Path | None) -> Settings:
    """A store's rules go with it: the settings beside it come before those of the current folder."""
    beside = results.absolute().parent / FILE_NAME
    return settings_here(given or (beside if beside.exists() else None))


def central_settings(settings: Path | None) -> CentralSettings:
    central = settings_here(settings).central
    if not central.address:
        raise InputError(
            f"No central database is set. Put its `url` under [central] in {FILE_NAME} and name that file "
            "with --settings, or set RIG_CENTRAL_URL."
        )
    return central


def _moment(option: str, text: str | None, days_later: int) -> datetime | None:
    if text is None:
        return None
    text = text.strip()
    try:
        if age := re.fullmatch(r"([0-9]+) ?([hd])", text):
            return datetime.now(UTC) - timedelta(hours=int(age[1]) * (24 if age[2] == "d" else 1))
        if len(text) <= len("2026-03-02"):
            return datetime.combine(date.fromisoformat(text) + timedelta(days_later), time()).astimezone(UTC)
        return datetime.fromisoformat(text).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text[:40]!r} is not understood. Give one of these: {_TIME}") from None
