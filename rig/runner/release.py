"""The release that is in force at a station, and how a run stands to it."""

import os
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

from pydantic import Field

from rig.errors import InputError
from rig.record.events import Start
from rig.record.record import (
    SHIP_MEASUREMENTS,
    Measurement,
    ProvenCoverage,
    Record,
    ReleasePart,
    ReleaseUsed,
)
from rig.runner import content
from rig.runner.job import VIRTUAL, Job
from rig.runner.product import checked_product
from rig.store import Store
from rig.store.entries import Entry
from rig.text import joined, phrase, storable

NAME = r"R[1-9][0-9]{0,8}-[0-9a-f]{8}"
_MOST_NAMED = 3
# These change what is printed, or leave tests out, which makes a run INCOMPLETE.
_HARMLESS_FOR_PYTEST = re.compile(
    r"( (-[vqsxl]+|-r\w+|--verbose|--quiet|--no-header|-p ?no:\w+"
    r"|(-k|--tb|--color|--capture|--durations|--junit-?xml|--basetemp)[= ]\S+))*"
)


class NotReleased(InputError):
    """The settings require a release, and this run would not follow one. Nothing was powered."""


class Release(Entry):
    """Its key is its subject."""

    KIND = "release"

    name: str = Field(pattern=f"^{NAME}$")
    model: str
    part_number: str = ""
    station: str
    files: dict[str, str]
    """The SHA-256 of each, by its name in the release."""
    changes: tuple[str, ...] = ()
    coverage: ProvenCoverage | None = None
    escapes: tuple[str, ...] = ()
    """The defects that the proof showed to get through."""

    @property
    def subject(self) -> str:
        return subject_of(self.model, self.part_number)

    @property
    def number(self) -> int:
        """Higher than that of every release of its subject that its station knew."""
        return int(self.name[1:].partition("-")[0])


class Installed(Entry):
    """A station put a release in force that was made elsewhere, or earlier. Its key is the subject."""

    KIND = "release-installed"

    station: str
    release: Release
    passed_over: tuple[str, ...] = ()
    """The releases that were known when a person chose this one. The station does not install them itself."""


def subject_of(model: str, part_number: str) -> str:
    return f"{part_number} ({model})" if part_number else model


def in_force(store: Store, job: Job) -> Release | None:
    """The one that this store made or installed last. One that it has only received does not count."""
    subject = subject_of(job.model, job.part_number)
    match store.newest_document((Release.KIND, Installed.KIND), subject):
        case None:
            return None
        case document if document.kind == Release.KIND:
            return Release.of(document)
        case document:
            return Installed.of(document).release


def with_released_product(job: Job, release: Release | None) -> Job:
    """A product file is read once, at the start. It is read again only to follow a release."""
    if release and job.product and job.product.sha256 != (wanted := release.files.get(content.PRODUCT)):
        with suppress(InputError):
            file = checked_product(job.product.path)
            newer = replace(job, product=file)
            same_work = file.product.plan == job.product.product.plan and newer.folder == job.folder
            if file.sha256 == wanted and same_work:
                return newer
    return job


def held_against(start: Start, job: Job, release: Release | None) -> Start:
    """With the release on its record. NotReleased for a production unit that may not be tested so."""
    record = start.record
    files = _differing_files(record, job, release) if release else []
    used = _used(job, release, files) if release else None
    if record.kind == "production" and job.settings.line.require_release and (not used or used.differs):
        raise NotReleased(_refusal(job, used, files))
    changes: dict[str, object] = {"release": used}
    if used and used.differs:
        changes["limits"] = record.limits.model_copy(update={"accepted_by": ""})
        changes["measurements"] = tuple(map(_not_accepted, record.measurements))
    return start.model_copy(update={"record": record.model_copy(update=changes)})


def _differing_files(record: Record, job: Job, release: Release) -> list[str]:
    """The record has the hashes of the very limits, profile and product that the run will be given."""
    used = {
        content.limits_name(job.model): record.limits.sha256,
        # The twin's profile is a part of the virtual bench, and of no release.
        content.PROFILE: release.files.get(content.PROFILE) if job.fixture == VIRTUAL else record.profile,
        content.PRODUCT: record.product.sha256 if record.product else None,
    }
    with suppress(InputError):
        used |= content.hashes_of(content.read_files(content.plan_paths(job.folder)))
    names = sorted({*used, *release.files})
    return [name for name in names if (used.get(name) or None) != release.files.get(name)]


def _used(job: Job, release: Release, differing: Sequence[str]) -> ReleaseUsed:
    parts = {content.part_of(name, job.model) for name in differing}
    if _steers_pytest(job.pytest_args):
        parts.add("arguments")
    differs = tuple(part for part in get_args(ReleasePart) if part in parts)
    return ReleaseUsed(
        name=release.name, by=release.by, at=release.at, coverage=release.coverage, differs=differs
    )


def _steers_pytest(arguments: Sequence[str]) -> bool:
    words = [*("_".join(each.split()) for each in arguments), *os.environ.get("PYTEST_ADDOPTS", "").split()]
    harmless = _HARMLESS_FOR_PYTEST.fullmatch("".join(f" {word}" for word in words))
    return not harmless or bool(os.environ.get("PYTEST_PLUGINS"))


def _refusal(job: Job, used: ReleaseUsed | None, files: Sequence[str]) -> str:
    if used is None:
        return phrase(
            "This line tests only with released plans, and the store in {folder} has no release for "
            "{subject}. The test engineer makes or installs one with `rig release`.",
            folder=job.results,
            subject=subject_of(job.model, job.part_number),
        )
    if used.differs == ("arguments",):
        remedy = "This line tests only with released plans. Use `rig run`, with no arguments for pytest."
    else:
        remedy = phrase(
            "This line tests only with released plans. The test engineer releases the change, "
            "or undoes it with `rig release --install {name}`.",
            name=shlex.join([used.name, *_places(job)]),
        )
    restart = "If the product file is the released one, restart the station."
    plans = [name for name in files if content.part_of(name, job.model) == "plans"]
    some = ", ".join(plans[:_MOST_NAMED] + ["…"] * (len(plans) > _MOST_NAMED))
    named = phrase("Files that differ: {files}.", files=storable(some)) if plans else ""
    return joined([used.differences, named, remedy, restart if "product" in used.differs else ""])


def _places(job: Job) -> list[str]:
    """The options with which another command finds the same files."""
    given = {
        "--product": job.product and job.product.path,
        "--fixture": job.fixture != VIRTUAL and job.fixture,
        "--testplans": job.testplans,
        "--results": job.results != Path("results") and job.results,
    }
    return [storable(str(word)) for option, path in given.items() if path for word in (option, path)]


def _not_accepted(limit: Measurement) -> Measurement:
    is_house = limit.source == "house" and not limit.record_only and limit.name not in SHIP_MEASUREMENTS
    return limit.model_copy(update={"provisional": is_house})
