"""Delivers records in a thread for each plug-in, so that a station never waits for one."""

import logging
import threading
import time
from typing import Self

from rig.runner.hooks.delivery import Delivery, Standing

_LOOK_EVERY_S = 2.0
"""For records that another process has stored."""
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 10.0
_LAST_CALLS_S = 2.0
_log = logging.getLogger(__name__)


class BackgroundDelivery:
    """A context manager. What has not been delivered soon after leaving it waits for the next start."""

    def __init__(self, deliveries: list[Delivery]) -> None:
        self._due = {each: threading.Event() for each in deliveries}
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._work, args=(each,), name=f"rig-{each.plugin}", daemon=True)
            for each in deliveries
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self.wake()
        deadline = time.monotonic() + _LAST_CALLS_S
        for delivery, thread in zip(self._due, self._threads, strict=True):
            thread.join(max(0.0, deadline - time.monotonic()))
            delivery.cancelled.set()
            thread.join()

    def standings(self) -> list[Standing]:
        return [each.standing() for each in self._due]

    def wake(self) -> None:
        """Deliver now. A plug-in that has just failed keeps its pause."""
        for due in self._due.values():
            due.set()

    def _work(self, delivery: Delivery) -> None:
        due, pause_s = self._due[delivery], _FIRST_RETRY_S
        while True:
            due.clear()
            last, before = self._stopping.is_set(), delivery.problem
            delivery.catch_up()
            if delivery.problem and delivery.problem != before:
                _log.warning("%s", delivery.problem)
            if last:
                return
            if not delivery.problem:
                pause_s = _FIRST_RETRY_S
                due.wait(_LOOK_EVERY_S)
            elif self._stopping.wait(pause_s):
                return
            else:
                pause_s = min(2 * pause_s, _LAST_RETRY_S)
