"""JSON over a Unix socket: one object a line, and one reply to each request."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Message = dict[str, Any]

MAX_LINE_BYTES = 65_536
_CLOSED = "it closed the connection"


def as_line(message: Message) -> bytes:
    return json.dumps(message).encode() + b"\n"


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """An address for the socket at this path, even if the path exceeds an address's 107 bytes."""
    folder = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


class Connection:
    """The side that asks. After any failure it is closed, so a late reply never answers the next request."""

    def __init__(self, path: Path, timeout_s: float) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(timeout_s)
        self._replies = self._socket.makefile("rb")
        try:
            with short_address(path) as address:
                self._socket.connect(address)
        except BaseException:
            self.close()
            raise

    def ask(self, request: Message, most_bytes: int | None = None) -> Message:
        """Raises OSError if no reply comes, and ValueError if it is not JSON."""
        try:
            self._socket.sendall(as_line(request))
            reply = json.loads(self._replies.readline(most_bytes))
            if not isinstance(reply, dict):
                raise ConnectionError(_CLOSED)
        except BaseException as error:
            self.close()
            if isinstance(error, json.JSONDecodeError) and not error.doc:
                raise ConnectionError(_CLOSED) from error
            raise
        return reply

    def close(self) -> None:
        self._replies.close()
        self._socket.close()
