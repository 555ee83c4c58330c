"""``rig verify``: is this certificate or lot report genuine, or this whole store?"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli import _selection as only
from rig.cli._options import DEFAULT_RESULTS
from rig.control.ledger import Ledger
from rig.control.life import life_of, lives_of
from rig.errors import InputError
from rig.store import Archive, open_archive, verify_store
from rig.store.keys import PublicKey, load_public_keys, trusted_keys
from rig.store.local.archive import DATABASE_FILE
from rig.store.local.certificates import CONFORMANCE, LOT_REPORTS
from rig.store.sealing import Genuine, NotGenuine, verify_file
from rig.text import show

app = typer.Typer()


@app.command()
def verify(
    certificate: Annotated[
        Path | None, typer.Argument(help="Any signed page; without one, the whole store.")
    ] = None,
    results: Annotated[
        Path | None, typer.Option(help="The results folder, whose keys are trusted; by default ./results.")
    ] = None,
    key: Annotated[
        list[Path] | None,
        typer.Option(help="Trust only this public key, or folder of keys; may be repeated."),
    ] = None,
    central: only.Central = False,
    settings: only.SettingsFile = None,
) -> None:
    """Check signatures. Exit 0 if genuine, 1 if not."""
    url, folder = only.central_url(central, settings), results or DEFAULT_RESULTS
    keys = [each for path in key for each in load_public_keys(path)] if key else None
    if keys == []:
        raise InputError("--key names a folder with no *.pub file. Name the station's keys/station.pub.")
    if certificate is None:
        raise typer.Exit(0 if _store_is_genuine(folder, keys, url) else 1)
    if keys is None and url:
        from rig.store.central.verify import uploaded_keys

        trusted = uploaded_keys(url)
    elif not (trusted := keys or trusted_keys(folder)):
        raise InputError(
            f"{folder} holds no station's public key. Give --results, or the issuer's public --key."
        )
    try:
        genuine = verify_file(certificate, trusted)
    except NotGenuine as error:
        show([f"NOT GENUINE  {certificate}", str(error)])
        raise typer.Exit(1) from None
    show([f"GENUINE  {certificate}", *_contents(genuine), f"Signed with the key {genuine.key.fingerprint}."])
    if (genuine.record_bytes or genuine.shipment_bytes) and (url or results or keys is None):
        with open_archive(folder, url) as archive:
            if genuine.record_bytes:
                show(_since(archive, json.loads(genuine.record_bytes)))
            elif genuine.shipment_bytes:
                show(_since_shipped(archive, json.loads(genuine.shipment_bytes)))


def _store_is_genuine(folder: Path, keys: list[PublicKey] | None, url: str | None) -> bool:
    found = verify_store(folder, keys, url)
    if found.ok and not url and not (folder / DATABASE_FILE).exists():
        raise InputError(f"{folder} holds no records. Name the results folder with --results.")
    reports = [] if url else sorted((folder / LOT_REPORTS).glob("*.html"))
    shipments = [] if url else sorted((folder / CONFORMANCE).glob("*.html"))
    for report in [*reports, *shipments]:
        try:
            verify_file(report, keys or trusted_keys(folder))
        except (NotGenuine, InputError) as error:
            found.add(f"{report} is not genuine. {error}")
    show(
        [
            f"{'GENUINE' if found.ok else 'NOT GENUINE'}  {'the central database' if url else folder}",
            *found.problems,
            *found.notes,
            f"Records: {found.records}, certificates: {found.certificates}, documents: {found.documents}, "
            f"lot reports: {len(reports)}.",
            *([f"Certificates of conformance: {len(shipments)}."] if shipments else []),
            *(f"Signed with the key {signer}." for signer in found.signers),
        ]
    )
    return found.ok


def _contents(genuine: Genuine) -> list[str]:
    """Read as plain JSON, so that an older release can verify the page of a newer one."""
    if genuine.record_bytes:
        run = json.loads(genuine.record_bytes)
        marks = ", SIMULATED" * run["simulated"] + ", reduced coverage" * bool(run["waivers"])
        marks += ", reference unit" * (run["kind"] == "reference")
        if (release := run.get("release")) and release["differs"]:
            marks += f", differs from release {release['name']} ({', '.join(release['differs'])})"
        elif release:
            marks += f", release {release['name']}"
        what = _part_number(run) or run["model"]
        return [
            f"Unit {run['serial']} ({what}, {run['plan']}): {run['verdict']}{marks}.",
            f"Attempt {run['attempt']} on {run['station']} at {run['started_at']}, record {run['id']}.",
        ]
    if genuine.shipment_bytes:
        sent = json.loads(genuine.shipment_bytes)
        mark = ", SIMULATED" if sent["simulated"] else ""
        return [f"Shipment {sent['id']}{mark}, by {sent['by']} at {sent['at']}. Units: {len(sent['units'])}."]
    if genuine.lot_bytes:
        lot = json.loads(genuine.lot_bytes)
        decision = lot["decision"] + ", SIMULATED" * lot["simulated"]
        return [f"Lot {lot['id']} ({lot['model']}, {lot['supplier']}): {decision}, at {lot['closed_at']}."]
    return []


def _part_number(run: dict[str, Any]) -> str:
    return str(run["product"]["part_number"]) if run.get("product") else ""


def _since(archive: Archive, run: dict[str, Any]) -> list[str]:
    """A genuine PASS may have been overtaken by a later run or a repair, and its unit may be held."""
    life = life_of(Ledger(archive), run["serial"], run["simulated"])
    unit = run["model"], _part_number(run)
    runs = [each for each in life.runs if (each.model, each.part_number) == unit]
    this = next((each for each in runs if each.id == run["id"]), None)
    if this is None:
        return ["Its record is not in this store.", *life.standing]
    said = []
    if runs[-1] != this:
        said.append(
            f"The unit was tested again. Its newest run is {runs[-1].verdict}: {runs[-1].certificate}"
        )
    if any((each.model, each.part_number) == unit for each in life.repairs_since(this)):
        said.append("The unit was repaired after this run.")
    return [*said, *life.standing]


def _since_shipped(archive: Archive, shipment: dict[str, Any]) -> list[str]:
    lives = lives_of(Ledger(archive), [unit["serial"] for unit in shipment["units"]], shipment["simulated"])
    said = [f"{life.serial}: {hold.in_words}" for life in lives.values() for hold in life.held]
    for unit in shipment["units"]:
        runs = [run for run in lives[unit["serial"]].runs if run.model == unit["model"]]
        if unit["record"] in (run.id for run in runs[:-1]):
            said.append(f"{unit['serial']}: It was tested again. Its newest run is {runs[-1].verdict}.")
    return said
