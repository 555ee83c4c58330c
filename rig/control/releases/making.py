"""Reads what is to be released, and signs it."""

import os
import secrets
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

from rig.control.documents import station_name
from rig.control.releases.bundle import Bundle, ReleaseFiles
from rig.errors import InputError
from rig.profile.file import profile_path
from rig.record.limits import limits_path
from rig.record.record import ProvenCoverage
from rig.runner import VIRTUAL, Job, content
from rig.runner.applied_limits import limits_folder
from rig.runner.processes import PlanHost
from rig.runner.release import Release, subject_of
from rig.store import Store


@dataclass(frozen=True)
class Draft:
    job: Job
    paths: dict[str, Path]
    files: dict[str, bytes]

    @classmethod
    def of(cls, job: Job) -> Self:
        job.limits()
        paths = paths_of(job)
        for name in (name for name in paths if not name.isprintable()):
            raise InputError(f"The file name {name!r} cannot go into a release. Rename the file.")
        return cls(job, paths, content.read_files(paths))

    @property
    def hashes(self) -> dict[str, str]:
        return content.hashes_of(self.files)

    def require_loadable(self) -> None:
        with closing(PlanHost(self.job.folder)) as host:
            host.worker().close()

    def sign(
        self,
        store: Store,
        by: str,
        changes: Sequence[str] = (),
        coverage: ProvenCoverage | None = None,
        escapes: Sequence[str] = (),
    ) -> Bundle:
        """Puts it in force in this store."""
        job = self.job
        if self.of(job).hashes != self.hashes:
            raise InputError("A file changed meanwhile, so nothing was released. Run the command again.")
        with store.exclusive():
            known = Release.shared(store, key=subject_of(job.model, job.part_number))
            release = Release(
                at=datetime.now().astimezone(),
                by=by,
                name=f"R{1 + max((each.number for each in known), default=0)}-{secrets.token_hex(4)}",
                model=job.model,
                part_number=job.part_number,
                station=station_name(store, job.settings.station.name),
                files=self.hashes,
                changes=tuple(changes),
                coverage=coverage,
                escapes=tuple(escapes),
            )
            # The files come first, so that no store ever holds a release without them.
            ReleaseFiles(
                at=release.at,
                packed={name: ReleaseFiles.pack(data) for name, data in self.files.items()},
                executable=tuple(name for name, path in self.paths.items() if os.access(path, os.X_OK)),
            ).add(store, release.name)
            release.add(store, release.subject)
        return Bundle.stored(release.name, [store], [store.key.public])


def paths_of(job: Job) -> dict[str, Path]:
    """The job's files that are there, by their names in a release. A twin's profile is never among them."""
    named = {
        content.limits_name(job.model): limits_path(limits_folder(job.folder, job.model), job.model),
        content.PROFILE: None if job.fixture == VIRTUAL else profile_path(Path(job.fixture), job.model),
        content.PRODUCT: job.product.path if job.product else None,
    }
    return content.plan_paths(job.folder) | {
        name: path for name, path in named.items() if path and path.is_file()
    }
