"""Uploads in a thread of its own, so that a station never waits for the network."""

import logging
import threading
from pathlib import Path
from typing import Self

from rig.errors import RigError
from rig.settings.central import CentralSettings
from rig.store.central.upload import Uploader

_log = logging.getLogger(__name__)


class BackgroundSync:
    """A context manager. A URL that is not understood is an InputError at once; all else is `problem`."""

    def __init__(self, results: Path, settings: CentralSettings) -> None:
        self._uploader = Uploader(results, settings)
        self._interval_s = settings.interval_s
        self._due = threading.Event()
        self._thread = threading.Thread(target=self._work, name="rig-sync", daemon=True)
        self._outage = ""
        self._left_behind = ""

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._uploader.stopping.set()
        self._due.set()
        # A server that hangs must not keep the station from ending. An unfinished batch is simply sent again.
        self._thread.join(2.0)
        self._uploader.close()

    @property
    def backlog(self) -> int:
        """Records and documents that wait. Uses no network."""
        return self._uploader.backlog()

    @property
    def problem(self) -> str:
        """Why the last upload failed, safe to show; empty when all is well."""
        return self._outage or self._left_behind

    def wake(self) -> None:
        """Upload now. During an outage the interval holds."""
        if not self._outage:
            self._due.set()

    def _work(self) -> None:
        while not self._uploader.stopping.is_set():
            before = self.problem
            self._upload()
            if self.problem and self.problem != before:
                _log.warning("%s", self.problem)
            self._due.wait(self._interval_s)
            self._due.clear()

    def _upload(self) -> None:
        try:
            self._left_behind = self._uploader.upload().problem or self._left_behind
            self._outage = ""
        except RigError as error:
            self._outage = str(error)
        except Exception as error:
            # The thread must live on, and the text of an unforeseen error might hold the URL.
            self._outage = f"The upload failed with {type(error).__name__}. Run `rig sync` to see why."
