"""``rig ship``: check the units of a shipment, sign it, and write the customer's folder."""

import gc
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from rig.cli._options import DEFAULT_RESULTS, Json, Results
from rig.cli._selection import SettingsFile, settings_of
from rig.cli._serials import ListedTwice, listed_serials
from rig.control.documents import Shipment
from rig.control.ledger import Ledger, share
from rig.control.life import lives_of
from rig.control.returns import take_back
from rig.control.shipments.desk import LISTED_TWICE, LONGEST_ID, Desk, Order, Packed, Refused
from rig.control.shipments.folder import PAGE, usual_folder
from rig.control.shipments.rules import Terms
from rig.control.words import tidied
from rig.errors import InputError, StationError
from rig.files import failing_as, write_atomically
from rig.pages import translate
from rig.pages.pdf import Printer, chromium
from rig.settings import Settings
from rig.settings.product import load_product
from rig.sheets.packing.checks import some
from rig.store import Store
from rig.store.central.archive import CentreFailed
from rig.text import phrase, show

app = typer.Typer()

Result = TypeVar("Result")


@app.command()
def ship(
    shipment_id: Annotated[str, typer.Argument(metavar="ID", help="The shipment's name; it is used once.")],
    serials: Annotated[
        Path | None,
        typer.Option(help="One serial number on each line, or a CSV or XLSX list. Without it, scan them."),
    ] = None,
    by: Annotated[str, typer.Option("--by", help="Who ships or takes back; it goes on record.")] = "",
    customer: Annotated[str, typer.Option(help="Printed on the certificate of conformance.")] = "",
    model: Annotated[str, typer.Option(help="Only units of this model.")] = "",
    product: Annotated[Path | None, typer.Option(help="Only units of this product file.")] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Simulated units, and no real ones.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(help="The customer's folder; by default shipments/ID in the results.")
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Add a PDF of each page; needs Chromium.")] = False,
    offline: Annotated[
        bool, typer.Option("--offline", help="Ship even if the central database cannot be asked.")
    ] = False,
    again: Annotated[bool, typer.Option("--again", help="Write a signed shipment's folder again.")] = False,
    back: Annotated[bool, typer.Option("--return", help="These units have come back from it.")] = False,
    reason: Annotated[str, typer.Option(help="With --return: why they came back.")] = "",
    results: Results = DEFAULT_RESULTS,
    settings: SettingsFile = None,
    as_json: Json = False,
) -> None:
    """Ship units that have passed, with a certificate of conformance. Exit 1 if any is refused."""
    id, given = tidied("The shipment's ID", shipment_id, LONGEST_ID), settings_of(results, settings)
    if back:
        _refuse_options("--return", again=again, customer=customer, output=output, pdf=pdf)
        _refuse_options("--return", model=model, product=product)
    elif again:
        _refuse_options("--again", serials=serials, customer=customer, reason=reason)
    elif reason:
        raise InputError("--reason is for units that have come back. Give --return too, or leave it out.")
    # Reading the earlier shipments makes an object for each unit in them, and none of those is garbage.
    gc.set_threshold(100_000)
    terms = _terms(given, simulated, model, product)
    folder = output or usual_folder(results, id)
    order = None if again or back else Order(id=id, by=by, customer=customer, folder=folder)
    with ExitStack() as stack:
        # A PC that only ships gets a store, for its key and its shipments.
        store = stack.enter_context(Store(results, create=bool(given.central.address)))
        source = _Source(store, given, terms, may_go_offline=offline or not order)
        if back:
            _take_back(source, id, serials, reason, by, as_json)
            return
        printer = stack.enter_context(chromium()) if pdf else None
        try:
            packed = (
                _ship(source, order, serials) if order else source.ask(lambda d: d.write_again(id, folder))
            )
        except Refused as refused:
            _say_refused(refused, given, as_json)
            raise typer.Exit(1) from None
        warnings = _warnings(packed, source.ledger.unasked)
        show(warnings, sys.stderr)
        pdfs = _print(printer, packed) if printer else []
    _say_packed(packed, pdfs, warnings, as_json)


class _Source:
    """The ledger to work on. If the central database fails, work goes on without it only where allowed."""

    def __init__(self, store: Store, settings: Settings, terms: Terms, *, may_go_offline: bool) -> None:
        self.store, self.settings = store, settings
        self._terms, self._may_go_offline = terms, may_go_offline
        self.ledger = Ledger.of(store, settings.central)
        if self.ledger.unasked:
            self._go_offline(self.ledger.unasked)

    def ask(self, action: Callable[[Desk], Result]) -> Result:
        try:
            return action(Desk(self.store, self.ledger, self.settings, self._terms))
        except CentreFailed as error:
            self._go_offline(str(error))
        return self.ask(action)

    def _go_offline(self, why: str) -> None:
        said = f"The central database could not be asked. {why}"
        if not self._may_go_offline:
            raise StationError(
                f"{said} Nothing has shipped. To ship on what this station knows, give --offline."
            )
        show([said], sys.stderr)
        self.ledger = Ledger(self.store, unasked=why)


def _refuse_options(mode: str, **given: object) -> None:
    if names := [f"--{name}" for name, value in given.items() if value]:
        raise InputError(f"{mode} does not go with {' or '.join(names)}. Leave that out.")


def _terms(settings: Settings, simulated: bool, model: str, product: Path | None) -> Terms:
    if model and product:
        raise InputError("A product file names its module. Give --product or --model, and not both.")
    named = load_product(product).product if product else None
    return Terms(
        simulated=simulated,
        model=named.module if named else model,
        part_number=named.part_number if named else "",
        revision=named.revision if named else "",
        require_release=settings.line.require_release,
    )


def _ship(source: _Source, order: Order, serials: Path | None) -> Packed:
    if serials is None:
        source.ask(lambda desk: desk.check_order(order))
        texts = _scanned(source)
    else:
        try:
            texts = listed_serials(serials, source.settings.serial)
        except ListedTwice as twice:
            texts = twice.serials
    return source.ask(lambda desk: desk.ship(order, texts))


def _scanned(source: _Source) -> list[str]:
    """At a terminal the packer leaves refused units out. From a pipe, one of them stops the shipment."""
    if not sys.stdin:
        raise InputError("There is no input to scan from. Name a file with --serials.")
    settings, at_terminal = source.settings, sys.stdin.isatty()
    scans, accepted, refused = [], dict[str, None](), dict[str, str]()
    if at_terminal:
        _tell(settings, "Scan each unit. Press Ctrl-D after the last, or Ctrl-C to ship nothing.")
    for line in iter(sys.stdin.buffer.readline, b""):
        for text in filter(str.strip, line.decode("utf-8-sig", "replace").rstrip("\n").split("\r")):
            scans.append(text)
            serial, why = source.ask(lambda desk: desk.check_scan(text))  # noqa: B023
            if why := why or (LISTED_TWICE if serial in accepted else ""):
                refused[serial] = why
                print("\a" if at_terminal else "", end="", file=sys.stderr)
                _tell(settings, phrase("REFUSED  {serial}: {why}", serial=serial, why=why))
            else:
                accepted[serial] = None
                _tell(settings, phrase("OK  {serial}: pack it, as no. {n}.", serial=serial, n=len(accepted)))
    if not (at_terminal and accepted):
        return scans
    if left_out := [serial for serial in refused if serial not in accepted]:
        _tell(settings, phrase("These must not be in the box: {serials}.", serials=", ".join(left_out)))
    _tell(settings, phrase("Units to ship: {count}. Count the box, and type y to sign.", count=len(accepted)))
    if sys.stdin.buffer.readline().strip().lower() not in (b"y", b"yes"):
        raise InputError("The shipment was not confirmed, so nothing has shipped.")
    return list(accepted)


def _take_back(source: _Source, id: str, serials: Path | None, reason: str, by: str, as_json: bool) -> None:
    if serials is None:
        raise InputError("Name the file of the units that have come back with --serials.")
    store, settings = source.store, source.settings
    texts = listed_serials(serials, settings.serial)

    def sign(_: Desk) -> list[str]:
        ledger = source.ledger
        if not (shipments := ledger.entries(Shipment, key=id)):
            raise InputError(f"No shipment {id} is known here. `rig history` shows what a unit shipped in.")
        lives = lives_of(ledger, ledger.as_stored(texts, settings.serial), shipments[-1].simulated)
        take_back(store, settings.station.name, id, lives.values(), reason=reason, by=by)
        return list(lives)

    returned = source.ask(sign)
    problem = source.ledger.unasked or share(store, settings.central)
    if problem:
        show([_not_uploaded("return", problem)], sys.stderr)
    fields = {"id": id, "returned": returned, "upload_problem": problem}
    show([json.dumps(fields) if as_json else f"Returned from {id}: {some(returned)}."])


def _print(printer: Printer, packed: Packed) -> list[Path]:
    pages = [packed.folder / name for name in (PAGE, *(line.certificate for line in packed.lines))]
    try:
        for page in pages:
            with failing_as(StationError, f"The PDF of {page} cannot be written", "Check its rights."):
                write_atomically(page.with_suffix(".pdf"), printer.pdf(page.read_bytes()))
    except StationError as error:
        raise StationError(
            f"Shipment {packed.shipment.id} is signed, and {packed.folder} is complete but for its PDFs. "
            f"{error} Then give its ID with --again --pdf."
        ) from None
    return [page.with_suffix(".pdf") for page in pages]


def _warnings(packed: Packed, unasked: str) -> list[str]:
    marked = {
        "Tested with content that differed from its release": [e.serial for e in packed.lines if e.differs],
        "Tested with reduced coverage": [e.serial for e in packed.lines if e.reduced_coverage],
    }
    warnings = [f"{what}: {some(serials)}." for what, serials in marked.items() if serials]
    if packed.shipment.centre_unasked and unasked:
        warnings.append(
            "Shipped without asking the central database: another station may have failed, held or shipped "
            "these units since the last sync. Run `rig sync` as soon as it answers."
        )
    if packed.upload_problem:
        warnings.append(_not_uploaded("shipment", packed.upload_problem))
    return warnings


def _not_uploaded(what: str, problem: str) -> str:
    return (
        f"The {what} is signed here, but other stations may not know of it until `rig sync` works. {problem}"
    )


def _tell(settings: Settings, text: str) -> None:
    show([translate(text, settings.station.language, settings.station.templates)], sys.stderr)


def _say_refused(refused: Refused, settings: Settings, as_json: bool) -> None:
    if as_json:
        print(
            json.dumps({"refused": [{"serial": serial, "why": why} for serial, why in refused.why.items()]})
        )
        return
    lines = [
        phrase("REFUSED  {serial}: {why}", serial=serial, why=why) for serial, why in refused.why.items()
    ]
    station = settings.station
    show(translate(line, station.language, station.templates) for line in [*lines, "Nothing has shipped."])


def _say_packed(packed: Packed, pdfs: Sequence[Path], warnings: Sequence[str], as_json: bool) -> None:
    shipment = packed.shipment
    if as_json:
        fields = {
            "id": shipment.id,
            "refused": [],
            "simulated": shipment.simulated,
            "units": [line.serial for line in packed.lines],
            "folder": str(packed.folder),
            "certificate": str(packed.folder / PAGE),
            "pdfs": list(map(str, pdfs)),
            "centre_unasked": shipment.centre_unasked,
            "upload_problem": packed.upload_problem,
            "warnings": warnings,
        }
        print(json.dumps(fields))
        return
    mark = " (SIMULATED)" if shipment.simulated else ""
    show(
        [
            f"Shipment {shipment.id}{mark} is signed. Units: {len(packed.lines)}.",
            f"Certificate of conformance: {packed.folder / PAGE}",
            f"Folder for the customer: {packed.folder}",
            *(["Each page has a PDF beside it. Only the HTML files are signed."] if pdfs else []),
        ]
    )
