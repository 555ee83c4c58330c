"""Instruments that slots share. The supervisor holds the one connection to each, and workers send it batches.

A worker holds no lock between two batches, so it may die at any moment, and while it waits for a reading to
settle the other slots can use the instrument.
"""

import contextlib
import json
import shutil
import socket
import tempfile
import threading
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from rig.bench.instruments.config import InstrumentConfig
from rig.bench.instruments.session import ATTEMPTS, Request, Session, Transport
from rig.bench.interfaces import Devices, Trace
from rig.errors import StationError
from rig.json_lines import MAX_LINE_BYTES, Connection, Message, as_line, short_address

_MOST_WAITING = 4


def open_exchange(
    config: InstrumentConfig, devices: Devices, trace: Trace | None, broker: Path | str | None
) -> Transport:
    return _Client(config, Path(broker), trace) if broker else Session(config, devices, trace)


class InstrumentBroker:
    """Connects to an instrument when it is first asked for, and again whenever it has been away."""

    path: Path
    """The Unix socket, in a folder that only this user can enter. It exists inside the ``with`` block."""

    def __init__(self, configs: Iterable[InstrumentConfig], devices: Devices) -> None:
        self._sessions = {config.address: (threading.Lock(), Session(config, devices)) for config in configs}
        self._workers: dict[socket.socket, threading.Thread] = {}

    def __enter__(self) -> Self:
        self.path = Path(tempfile.mkdtemp(prefix="rig-")) / "instruments"
        self._listener = socket.socket(socket.AF_UNIX)
        with short_address(self.path) as address:
            self._listener.bind(address)
        self._listener.listen()
        self._acceptor = threading.Thread(target=self._accept, name="instrument broker", daemon=True)
        self._acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        for connection, thread in self._workers.copy().items():
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()
        for _lock, session in self._sessions.values():
            session.close()
        shutil.rmtree(self.path.parent, ignore_errors=True)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                thread = threading.Thread(
                    target=self._serve, args=(connection,), name="instrument", daemon=True
                )
                self._workers[connection] = thread
                thread.start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with contextlib.suppress(OSError), connection, connection.makefile("rb") as lines:
                while (line := lines.readline(MAX_LINE_BYTES)).endswith(b"\n"):
                    connection.sendall(as_line(self._answer(line, connection)))
        finally:
            del self._workers[connection]

    def _answer(self, line: bytes, connection: socket.socket) -> Message:
        try:
            request = json.loads(line)
            if request["address"] not in self._sessions:
                return {
                    "error": f"{request['address']} was not in the fixture file when the station started."
                }
            lock, session = self._sessions[request["address"]]
            with lock:
                # A dead worker's output-on must not overtake the output-off that the supervisor sends for it.
                if _has_gone(connection):
                    raise ConnectionResetError
                if "steps" not in request:
                    return {"replies": [session.identify()]}
                steps = [Request(*step) for step in request["steps"]]
                return {"replies": session.run(steps, request["identity"], request["pause_s"])}
        except StationError as error:
            return {"error": str(error)}
        except (ValueError, KeyError, TypeError) as error:
            return {"error": f"The instrument broker got a request that it cannot read: {error!r}."}


def _has_gone(connection: socket.socket) -> bool:
    try:
        return connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT) == b""
    except BlockingIOError:
        return False


class _Client:
    """Like a Session, it closes a connection on which anything went wrong, so no late reply is ever read."""

    def __init__(self, config: InstrumentConfig, path: Path, trace: Trace | None) -> None:
        self._config = config
        self._path = path
        self._trace = trace
        self._connection: Connection | None = None

    def identify(self) -> str:
        return self._traced([Request("*IDN?", "word")], {})[0]

    def run(self, steps: Sequence[Request], identity: str, pause_s: float) -> list[str]:
        if not (steps or pause_s):
            return []
        return self._traced(steps, {"steps": steps, "identity": identity, "pause_s": pause_s})

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _traced(self, steps: Sequence[Request], request: Message) -> list[str]:
        for step in steps:
            self._log("tx", step.text)
        try:
            if self._connection is None:
                timeout_s = _MOST_WAITING * ATTEMPTS * (self._config.timeout_s + 1)
                self._connection = Connection(self._path, timeout_s)
            answer = self._connection.ask({"address": self._config.address, **request})
        except BaseException as error:
            self.close()
            if not isinstance(error, OSError | ValueError):
                raise
            raise StationError(
                f"The supervisor, which holds the {self._config.kind} at {self._config.address}, "
                f"cannot be reached: {getattr(error, 'strerror', None) or error}. Start the station again."
            ) from error
        if "error" in answer:
            raise StationError(answer["error"])
        replies: list[str] = answer["replies"]
        for reply in filter(None, replies):
            self._log("rx", reply)
        return replies

    def _log(self, kind: str, text: str) -> None:
        if self._trace:
            self._trace(self._config.kind, kind, text)
