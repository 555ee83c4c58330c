"""Puts a release's files in the place of a station's own, between two units."""

import shutil
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rig.control.documents import station_name
from rig.control.releases.bundle import FOLDER, Bundle
from rig.control.releases.making import paths_of
from rig.errors import InputError, StationError
from rig.files import failing_as, make_folder, parse_toml, sync_folder, write_atomically
from rig.profile.file import Profile, profile_path
from rig.resources import data_folder
from rig.runner import VIRTUAL, Job, content
from rig.runner.release import Installed, Release, in_force, subject_of
from rig.settings.product import Product, ProductFile
from rig.store import Store
from rig.text import phrase


def install(
    bundle: Bundle, job: Job, store: Store, *, simulated: bool, by: str | None, patience_s: float = 0.0
) -> Path | None:
    """Gives the folder that keeps whatever was replaced. The caller has checked who signed the release.

    `by` is None when the station does it by itself. PlansInUse if a unit is under test for all of
    `patience_s`. The release comes into force last, so files that are half replaced never pass for it.
    """
    release = bundle.release
    _require_fitting(bundle, job, simulated)
    store.check_clock()
    what = phrase("Release {name} cannot be installed", name=release.name)
    with failing_as(StationError, what, "Check the rights of the plans and the results."):
        make_folder(job.folder)
        with content.out_of_use(job.folder, patience_s):
            kept = _replace_files(bundle, job, store.folder)
            with store.exclusive():
                _put_in_force(bundle, job, store, by)
    return kept


def product_in(bundle: Bundle, path: Path) -> ProductFile:
    """The release's product file, as it will be once it lies at that path."""
    if content.PRODUCT not in bundle.files:
        raise InputError(f"Release {bundle.release.name} is for the bare module. Leave out --product.")
    product = parse_toml(content.as_read(bundle.files[content.PRODUCT]).decode(), Product, path)
    return ProductFile(path.absolute(), product, bundle.release.files[content.PRODUCT])


def _require_fitting(bundle: Bundle, job: Job, simulated: bool) -> None:
    release, subject = bundle.release, subject_of(job.model, job.part_number)
    if release.subject != subject:
        raise InputError(
            f"Release {release.name} is for {release.subject}, and not for {subject}. "
            "Check --model or --product."
        )
    if job.product:
        new = product_in(bundle, job.product.path)
        named = new.testplans
        missing = named and named.resolve() != job.folder and not (named / "limits").is_dir()
        if missing or replace(job, product=new).folder != job.folder:
            raise InputError(
                phrase(
                    "Release {name} is not installed: its product file looks for the plans elsewhere than "
                    "in {folder}. Lay the folders out as where it was released.",
                    name=release.name,
                    folder=job.folder,
                )
            )
    if not simulated and (data := bundle.files.get(content.PROFILE)):
        profile = parse_toml(content.as_read(data).decode(), Profile, Path(content.PROFILE))
        if profile.simulated:
            raise InputError(
                phrase(
                    "Release {name} is not installed: its profile was learnt from a virtual unit, and this "
                    "fixture is real. Release a profile from real units.",
                    name=release.name,
                )
            )


def _replace_files(bundle: Bundle, job: Job, results: Path) -> Path | None:
    paths = paths_of(job)
    present = content.read_files(paths)
    have, wanted = content.hashes_of(present), bundle.release.files
    # A job on the virtual bench has no place for a profile.
    names = {*have, *wanted} - ({content.PROFILE} if job.fixture == VIRTUAL else set())
    stale = {name: _place_of(name, job) for name in sorted(names) if have.get(name) != wanted.get(name)}
    for path in (path for name, path in stale.items() if name not in present and path.is_file()):
        raise InputError(phrase("{path} is in the way of a file of the release. Move it.", path=path))
    kept = None
    if replaced := [name for name in stale if name in present]:
        kept = results / FOLDER / "replaced" / f"{datetime.now():%Y-%m-%d_%H%M%S_%f}_by_{bundle.release.name}"
        for name in replaced:
            make_folder((kept / name).parent)
            write_atomically(kept / name, present[name])
            shutil.copymode(paths[name], kept / name)
    for name in (name for name in stale if name not in wanted):
        stale[name].unlink()
        sync_folder(stale[name].parent)
        # A file of the release may need the name of a folder that is empty now.
        with suppress(OSError):
            for parent in stale[name].parents:
                if job.folder in parent.parents:
                    parent.rmdir()
    for name in (name for name in stale if name in wanted):
        bundle.write(name, stale[name])
    return kept


def _place_of(name: str, job: Job) -> Path:
    """A file that is a link is replaced, and never written through. A linked folder is left alone."""
    if name == content.PROFILE:
        return profile_path(Path(job.fixture).absolute(), job.model)
    if name == content.PRODUCT and job.product:
        return job.product.path
    if job.folder.is_relative_to(data_folder("testplans").resolve()):
        raise InputError(
            "A release is not installed over the built-in plans. Give the station a folder of its own, "
            "with `rig init` or `--testplans`."
        )
    path = job.folder / name.removeprefix(f"{content.PLANS}/")
    if path.parent.resolve() != path.parent:
        raise InputError(
            phrase(
                "{path} lies behind a link, through which no release is installed. Put a copy of that "
                "folder in the link's place.",
                path=path,
            )
        )
    return path


def _put_in_force(bundle: Bundle, job: Job, store: Store, by: str | None) -> None:
    release, known = bundle.release, Release.shared(store, key=bundle.release.subject)
    # Kept, so that the plan of each certificate can be brought back from this store alone.
    if release.signer != store.key.fingerprint or release.name not in (each.name for each in known):
        store.receive(bundle.documents)
    passed_over = () if by is None else tuple(each.name for each in known if each.number >= release.number)
    current = in_force(store, job)
    if current is None or current.name != release.name or set(passed_over) - {release.name}:
        Installed(
            at=datetime.now().astimezone(),
            by=by or "",
            station=station_name(store, job.settings.station.name),
            release=release,
            passed_over=passed_over,
        ).add(store, release.subject)
