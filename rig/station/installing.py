"""Installs the newest trusted release that the store has received, between two units. It uses no network."""

import logging
import threading
from collections.abc import Callable

from rig.control.releases.bundle import Bundle, release_keys, untrusted
from rig.control.releases.install import install
from rig.control.releases.listing import rank
from rig.errors import InputError, RigError
from rig.runner import Job
from rig.runner.content import PlansInUse
from rig.runner.release import Installed, Release, in_force, subject_of, with_released_product
from rig.store import Store
from rig.store.keys import PublicKey, is_signed_by
from rig.text import phrase

_LOOK_EVERY_S = 3.0
# Shorter than it takes to change a unit.
_WHILE_WAITING_S = 0.5

_log = logging.getLogger(__name__)


class Installer:
    """Any thread may use it."""

    def __init__(self, job: Job, store: Store, *, simulated: bool) -> None:
        self.job = job
        """With the product file of the release in force, as of the last look."""
        self.problem = ""
        """Why a newer release is not installed; empty when all is well. Testing goes on meanwhile."""
        self.waiting = False
        """A newer release will be installed as soon as no unit is under test."""
        self._store, self._simulated = store, simulated
        self._subject = subject_of(job.model, job.part_number)
        self._turn = threading.Lock()

    def watch(self, closing: threading.Event, changed: Callable[[], None]) -> None:
        """For a thread of its own, until `closing` is set."""
        while not closing.wait(_WHILE_WAITING_S if self.waiting else _LOOK_EVERY_S):
            waited = self.waiting
            if self.look() or self.waiting != waited:
                changed()

    def look(self) -> bool:
        """True if a release was installed, or `problem` has changed.

        A run that begins meanwhile waits for the new files, and one that has begun puts the installation off.
        """
        with self._turn:
            before, installed, waiting = self.problem, False, False
            try:
                installed = self._install_newest()
                self.job = with_released_product(self.job, in_force(self._store, self.job))
                self.problem = ""
            except PlansInUse:
                waiting = True
            except RigError as error:
                self.problem = str(error)
            self.waiting = waiting
            if self.problem not in ("", before):
                _log.warning("%s", self.problem)
            return installed or self.problem != before

    def _install_newest(self) -> bool:
        store, settings = self._store, self.job.settings
        installed = Installed.all(store, self._subject)
        had = [*Release.all(store, self._subject), *(each.release for each in installed)]
        if not (had or settings.station.release_keys or settings.line.require_release):
            return False  # This station does not use releases.
        # Measured against all that were ever in force here, so that a step back by hand is not undone.
        highest = max(had, key=rank, default=None)
        passed_over = {name for each in installed for name in each.passed_over}
        newer = [
            (release, document)
            for document in store.shared(Release.KIND, self._subject)
            if (release := Release.of(document.document, document.signed.signer)).name not in passed_over
            and (highest is None or rank(release) > rank(highest))
        ]
        if not newer:
            return False
        keys = release_keys(store, settings.station)
        trusted = [release for release, document in newer if is_signed_by(document.signed, keys)]
        if not trusted:
            raise InputError(untrusted(max((release for release, _ in newer), key=rank)))
        self._install(max(trusted, key=rank), highest, keys)
        return True

    def _install(self, release: Release, highest: Release | None, keys: list[PublicKey]) -> None:
        if highest and release.at < highest.at:
            raise InputError(
                phrase(
                    "Release {name} is not installed: it is dated before {other}, which this station has "
                    "had. The test engineer chooses one with `rig release --install`.",
                    name=release.name,
                    other=highest.name,
                )
            )
        bundle = Bundle.stored(release.name, [self._store], keys)
        bundle.require_trusted(keys)
        kept = install(bundle, self.job, self._store, simulated=self._simulated, by=None)
        _log.warning(
            "Release %s is installed.%s", release.name, f" {kept} has the old files." if kept else ""
        )
