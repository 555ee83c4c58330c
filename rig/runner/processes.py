"""The supervisor's handles on the plan's host process and on its workers."""

import os
import signal
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from rig.errors import InputError, StationError
from rig.runner.content import Stamp, stamp_of
from rig.runner.host_process import HostProcess, wants_progress
from rig.runner.job import digest_of
from rig.text import joined, phrase

_LOAD_LIMIT_S = 120.0
_FORK_LIMIT_S = 30.0
_NOT_STARTED = "A test process could not be started. Check the free memory, and try again."


class Worker:
    """A forked worker, which waits for its order."""

    def __init__(self, channel: Connection, lifeline: int, digest: str, stamp: Stamp) -> None:
        self.channel = channel
        self.digest = digest
        self.stamp = stamp
        """Of the plans, from just before they were loaded."""
        self._lifeline = open(lifeline, "wb", buffering=0)  # noqa: SIM115 (closed in close)
        self._pid = 0

    def is_waiting(self) -> bool:
        """Wait until the fork has happened, and say whether the worker is still alive."""
        try:
            if not self._pid and self.channel.poll(_FORK_LIMIT_S):
                self._pid = self.channel.recv()
            return bool(self._pid) and not self.channel.poll()
        except (EOFError, OSError):
            return False

    def send(self, message: object) -> None:
        """If it is dead, that shows when its channel is next read."""
        with suppress(OSError):
            self.channel.send(message)

    def lend_terminal(self) -> None:
        """Our standard input and standard error. Standard output may be a script's, for the record."""
        with suppress(OSError), socket.socket(fileno=os.dup(self.channel.fileno())) as line:
            socket.send_fds(line, [b"t"], [0, 2])

    def abort(self) -> None:
        with suppress(OSError, ValueError):
            self._lifeline.write(b"!")

    def kill(self) -> None:
        """Also kills any process that its plan started."""
        if self._pid:
            with suppress(ProcessLookupError):
                os.killpg(self._pid, signal.SIGKILL)

    def close(self, wait_s: float = 0.0) -> None:
        with suppress(OSError):
            self.channel.poll(wait_s)
        self.channel.close()
        self._lifeline.close()


class PlanHost:
    """Keeps the plan collected, and collects it again when its code has changed. Any thread may use it."""

    def __init__(
        self,
        folder: Path,
        pytest_args: Sequence[str] = (),
        *,
        virtual: Path | None = None,
        started: HostProcess | None = None,
    ) -> None:
        """`virtual` is as for `HostProcess`. `started` is a host that already runs, for the first load."""
        self._virtual = virtual
        self._folder = folder
        self._pytest_args = pytest_args
        self._lock = threading.Lock()
        self._launch(started)

    def worker(self, lock: int | None = None, *, ready: Worker | None = None, strict: bool = False) -> Worker:
        """A worker with the current plan. `ready` is reused if it is alive and the plan has not changed.

        If `strict`, any file of the plans that was written counts as a change, and not only their code.
        """
        with self._lock:
            try:
                code = self._host.process.poll()
                died = code is not None and (self._loaded or code < 0)
                touched = strict and stamp_of(self._folder) != self._stamp
                if died or touched or digest_of(self._folder) != self._digest:
                    self.close()
                    self._launch()
                self._await_plan()
                current = (self._digest, self._stamp)
                if ready and (ready.digest, ready.stamp) == current and ready.is_waiting():
                    worker, ready = ready, None
                    return worker
                worker = self._fork(lock)
            finally:
                if ready:
                    ready.close()
        if not worker.is_waiting():
            worker.close()
            raise StationError(_NOT_STARTED)
        return worker

    def close(self) -> None:
        """Workers that are under way live on."""
        self._host.close()

    def _launch(self, started: HostProcess | None = None) -> None:
        self._digest, self._stamp = digest_of(self._folder), stamp_of(self._folder)
        self._loaded = False
        self._refusal = ""
        self._host = started or HostProcess(talks=wants_progress(self._pytest_args), virtual=self._virtual)
        self._host.collect(self._folder, self._pytest_args)

    def _await_plan(self) -> None:
        if not (self._loaded or self._refusal):
            with Connection(os.dup(self._host.control.fileno())) as report:
                try:
                    slow = phrase(
                        "{path} did not load in {seconds:g} s. Check what it imports.",
                        path=self._folder,
                        seconds=_LOAD_LIMIT_S,
                    )
                    self._refusal = (report.recv() or "") if report.poll(_LOAD_LIMIT_S) else slow
                except (EOFError, OSError):
                    if self._host.process.wait() < 0:
                        raise StationError(_NOT_STARTED) from None
                    self._refusal = joined(
                        [
                            phrase(
                                "pytest did not run the plan in {path}. Check it, and pytest's arguments.",
                                path=self._folder,
                            ),
                            self._host.complaint(),
                        ],
                        "\n",
                    )
            self._loaded = not self._refusal
        if self._refusal:
            raise InputError(self._refusal)

    def _fork(self, lock: int | None) -> Worker:
        ours, theirs = socket.socketpair()
        their_end, lifeline = os.pipe()
        with theirs, suppress(OSError):
            socket.send_fds(
                self._host.control, [b"w"], [theirs.fileno(), their_end, *([] if lock is None else [lock])]
            )
        os.close(their_end)
        return Worker(Connection(ours.detach()), lifeline, self._digest, self._stamp)
