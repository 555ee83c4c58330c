"""Asks about a unit on all stations, for a person who is waiting at the page."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from rig.control.ledger import Ledger
from rig.control.life import Life, life_of
from rig.errors import RigError
from rig.settings.central import CentralSettings
from rig.store import Archive

PATIENCE_S = 5.0
_SILENT = "It did not answer in time."


class Centre:
    """Never use it under the station's lock."""

    def __init__(self, store: Archive, settings: CentralSettings, outage: Callable[[], str]) -> None:
        """`outage` says why the background sync cannot reach the central database, if it cannot."""
        self._store, self._settings, self._outage = store, settings, outage
        self._overdue: Future[tuple[Life, str]] | None = None

    def life_of(self, serial: str, simulated: bool) -> tuple[Life, str]:
        """With why the central database could not be asked; the life is then as this station knows it."""
        unasked = ""
        if self._settings.address and not (unasked := self._outage() or self._hanging()):
            answer: Future[tuple[Life, str]] = Future()
            # A server that hangs must keep neither the page waiting nor the station from ending.
            threading.Thread(target=self._ask, args=(serial, simulated, answer), daemon=True).start()
            if wait([answer], PATIENCE_S).not_done:
                self._overdue, unasked = answer, _SILENT
            elif isinstance(error := answer.exception(), RigError):
                unasked = str(error)
            else:
                return answer.result()
        return life_of(Ledger(self._store), serial, simulated), unasked

    def _hanging(self) -> str:
        return _SILENT if self._overdue and not self._overdue.done() else ""

    def _ask(self, serial: str, simulated: bool, answer: Future[tuple[Life, str]]) -> None:
        try:
            ledger = Ledger.of(self._store, self._settings)
            answer.set_result((life_of(ledger, serial, simulated), ledger.unasked))
        except Exception as error:
            answer.set_exception(error)
