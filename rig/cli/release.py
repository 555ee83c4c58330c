"""``rig release``: sign the plans, limits, profile and product file; install, restore or list releases."""

import re
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import _options as options
from rig.cli._groups import with_groups
from rig.cli._selection import central_settings, settings_here
from rig.cli._subject import OptionalSubject, ProductOption, Subject
from rig.errors import CannotMeasure, InputError, UnitError
from rig.settings import FILE_NAME, load_settings
from rig.settings.product import ProductFile
from rig.text import show

if TYPE_CHECKING:
    from rig.control.releases.bundle import Bundle
    from rig.control.releases.making import Draft
    from rig.control.releases.proving import Proven
    from rig.runner import Job

app = typer.Typer()

_FIXTURE = "fixture.toml"
_PATIENCE_S = 120.0
_OTHERS = "In place of releasing"


@dataclass(frozen=True, kw_only=True)
class _Station:
    """Where a station keeps what a release holds."""

    model: options.Model = ""
    product: ProductOption = None
    testplans: Annotated[
        Path | None,
        typer.Option(help="Plans and limits; by default the product's, or beside the fixture file."),
    ] = None
    fixture: Annotated[
        str | None,
        typer.Option(
            help="The fixture file that the profile lies beside; by default it is beside the plans."
        ),
    ] = None
    results: options.Results = options.DEFAULT_RESULTS
    settings_file: options.SettingsFile = None

    def job(self, model: str, product: ProductFile | None) -> "Job":
        """Its fixture is always a file's path, so that it never finds the twin's profile."""
        from rig.runner import VIRTUAL, Job

        if self.fixture not in (None, VIRTUAL):
            fixture = Path(str(self.fixture))
            if not fixture.is_file():
                raise InputError(f"There is no fixture file at {fixture}. Check --fixture.")
        else:
            plans = self.testplans or (product.testplans if product else None)
            places = [
                *([plans.resolve().parent] if plans else []),
                *([product.path.parent] if product else []),
            ]
            places += [] if plans else [Path()]
            used = (each for each in places if any((each / name).exists() for name in (_FIXTURE, "profiles")))
            fixture = next(used, places[0] if plans else Path()) / _FIXTURE
        beside = self.settings_file or (fixture.parent / FILE_NAME).exists()
        return Job(
            model,
            str(fixture),
            plan=product.product.plan if product else "end-of-line",
            testplans=self.testplans,
            results=self.results,
            settings=load_settings(self.settings_file, str(fixture)) if beside else settings_here(None),
            product=product,
        )


@app.command()
@with_groups
def release(
    given: _Station,
    by: Annotated[str, typer.Option(help="Who releases; printed on the certificates.")] = "",
    no_proof: Annotated[
        bool, typer.Option("--no-proof", help="Release without measuring the coverage.")
    ] = False,
    waive: Annotated[
        list[str] | None,
        typer.Option(help="For the proof: measurements that need your own instruments; may be repeated."),
    ] = None,
    install: Annotated[
        str | None,
        typer.Option(help="Put a release in force here: its file, or its name.", rich_help_panel=_OTHERS),
    ] = None,
    keys: Annotated[
        list[Path] | None,
        typer.Option("--key", help="A public key to trust for --install.", rich_help_panel=_OTHERS),
    ] = None,
    restore: Annotated[
        str | None, typer.Option(help="Write out the files of this release.", rich_help_panel=_OTHERS)
    ] = None,
    to: Annotated[
        Path | None, typer.Option(help="A new folder for --restore.", rich_help_panel=_OTHERS)
    ] = None,
    listed: Annotated[
        bool,
        typer.Option(
            "--list", help="Show the releases, and what each station runs.", rich_help_panel=_OTHERS
        ),
    ] = False,
    central: Annotated[
        bool,
        typer.Option(
            "--central", help="For --list or --restore, read the central database.", rich_help_panel=_OTHERS
        ),
    ] = False,
) -> None:
    """Sign plans, limits, profile and product file. Exit 1, and no release, if they fail good units."""
    if [install is not None, restore is not None, listed].count(True) > 1:
        raise InputError("Give only one of --install, --restore and --list.")
    reads = listed or restore is not None
    misplaced = {
        "--restore and --to go together": (restore is None) != (to is None),
        "--key goes only with --install": bool(keys) and install is None,
        "--central goes only with --list or --restore": central and not reads,
    }
    for rule in (rule for rule, broken in misplaced.items() if broken):
        raise InputError(f"{rule}. See `rig release --help`.")
    if install is not None:
        _install(given, install, keys or [], by)
    elif reads:
        _read(given, restore, to, central)
    else:
        _release(given, by, None if no_proof else waive or [])


def _release(given: _Station, by: str, waived: list[str] | None) -> None:
    """`waived` is None for no proof."""
    from rig.control.ledger import share
    from rig.control.releases.bundle import Bundle
    from rig.control.releases.changes import built_in_files, changes
    from rig.control.releases.making import Draft
    from rig.control.words import LONGEST_NAME, tidied
    from rig.runner.release import in_force
    from rig.store import Store

    subject = Subject(model=given.model, product=given.product)
    by = tidied("The name after --by", by, LONGEST_NAME)
    job = given.job(subject.model, subject.product_file)
    draft = Draft.of(job)
    learnt = job.learnt(simulated=given.fixture in (None, "virtual") or _is_simulated(job))
    draft.require_loadable()
    virtual = " (learnt from virtual units, so no real fixture will take it)"
    profile = f"{learnt.path}{virtual if learnt.profile.simulated else ''}" if learnt else "none"
    show([f"Plans and limits: {job.folder}", f"Profile: {profile}"])
    with Store(job.results, create=True) as store:
        store.check_clock()
        last = in_force(store, job)
        before = Bundle.stored(last.name, [store], [store.key.public]) if last else None
        if before and before.release.files == draft.hashes and (before.release.coverage or waived is None):
            show(
                [f"Nothing changed since release {before.release.name}.", f"File: {before.save(job.results)}"]
            )
            return
        earlier = f"release {last.name}" if last else "the built-in plans"
        changed = changes(before.files if before else built_in_files(job.model), draft.files, job.model)
        heading = f"Changes from {earlier}:" if changed else f"Nothing changed from {earlier}."
        show([heading, *(f"  {line}" for line in changed)])
        proof = None if waived is None else _prove(draft, before, waived, earlier)
        # First fetch the other stations' releases, so that this one's number is the highest.
        unshared = share(store, job.settings.central)
        escapes = [each.case.name for each in proof.escapes] if proof else []
        made = draft.sign(store, by, changed, proof.coverage if proof else None, escapes)
        without = "" if proof else ", without a proof"
        show([f"Released {made.release.name} of {made.release.subject}, by {by}{without}."])
        show([f"File: {made.save(job.results)}"])
        _warn(unshared or share(store, job.settings.central))


def _prove(draft: "Draft", before: "Bundle | None", waived: list[str], earlier: str) -> "Proven":
    from rig.cli.prove import own_defects_for, progress_bar
    from rig.control.releases.proving import proven

    own_defects = own_defects_for(draft.job.folder)
    with progress_bar() as on_progress:
        found = proven(draft, before, own_defects=own_defects, waived=waived, on_progress=on_progress)
    show(found.lines(earlier))
    if found.false_fails:
        raise UnitError(
            "Nothing was released, because good units do not pass. Mend that, or name the measurements that "
            "need your own instruments with --waive, or release with --no-proof."
        )
    if found.proof.undecided:
        raise CannotMeasure("Nothing was released: the computer was too busy for the proof, or a plan hangs.")
    return found


def _install(given: _Station, which: str, keys: list[Path], by: str) -> None:
    from rig.control.ledger import share
    from rig.control.releases.bundle import Bundle, release_keys
    from rig.control.releases.install import install, product_in
    from rig.control.words import LONGEST_NAME, tidied
    from rig.store import Store

    by = tidied("The name after --by", by, LONGEST_NAME, needed=False)
    # A station may get its product file from the release.
    there = given.product if given.product and given.product.exists() else None
    subject = OptionalSubject(model=given.model, product=there)
    name = _as_name(which)
    if not (name or Path(which).is_file()):
        raise InputError(f"{which} is neither a release's file nor its name, such as R3-a1b2c3d4.")
    settings = given.job(subject.model, subject.product_file).settings
    with Store(given.results, create=True) as store:
        trusted = release_keys(store, settings.station, keys)
        if name:
            _warn(share(store, settings.central))
        bundle = Bundle.stored(name, [store], trusted) if name else Bundle.read(Path(which))
        bundle.require_trusted(trusted)
        product = subject.product_file
        if given.product and not product:
            product = product_in(bundle, given.product)
            if product.testplans and not given.testplans:
                _require_beside(product.testplans, product.path)
        job = given.job(subject.model or bundle.release.model, product)
        if not (job.testplans or (product and product.testplans)) and Path(job.fixture).exists():
            job = replace(job, testplans=Path(job.fixture).parent / "testplans")
        kept = install(bundle, job, store, simulated=_is_simulated(job), by=by, patience_s=_PATIENCE_S)
        show([f"Release {bundle.release.name}, by {bundle.release.by}, is in force in {job.folder}."])
        show([f"The files that it replaced are in {kept}."] if kept else [])
        _warn(share(store, job.settings.central))


def _read(given: _Station, restore: str | None, to: Path | None, central: bool) -> None:
    from rig.control.releases.bundle import Bundle
    from rig.control.releases.listing import listing
    from rig.store import open_archive
    from rig.store.keys import trusted_keys

    subject = OptionalSubject(model=given.model, product=given.product)
    address = central_settings(given.settings_file).address if central else None
    with open_archive(given.results, address) as archive:
        if restore is None or to is None:
            product = subject.product_file
            show(listing(archive, subject.model, product.product.part_number if product else ""))
            return
        bundle = Bundle.stored(_as_name(restore) or restore[:80], [archive], trusted_keys(given.results))
    bundle.restore(to)
    made = bundle.release
    show([f"The files of {made.name}, released by {made.by} with the key {made.signer}, are in {to}."])


def _as_name(text: str) -> str:
    """Typed from a certificate, in any case. Empty if it is no release's name."""
    from rig.runner.release import NAME

    name = text.strip().capitalize()
    return name if re.fullmatch(NAME, name) else ""


def _require_beside(plans: Path, product: Path) -> None:
    """A release must not choose by itself where it is written."""
    if product.parent.resolve() not in plans.resolve().parents:
        raise InputError(f"The product file would put the plans in {plans}. Name that with --testplans.")


def _is_simulated(job: "Job") -> bool:
    """True if there is no fixture file to say. One that cannot be read yet counts as real."""
    from rig.bench import read_fixture

    try:
        return not Path(job.fixture).exists() or read_fixture(Path(job.fixture)).is_simulated
    except InputError:
        return False


def _warn(unshared: str) -> None:
    if unshared:
        show([f"The central database is not up to date; `rig sync` tries again. {unshared}"], sys.stderr)
