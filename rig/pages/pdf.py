"""Prints pages as PDF with Chromium. One browser prints them all, since it is slow to start."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from rig.errors import InputError, StationError

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_PATIENCE_S = 600
_FLAGS = (
    *("--headless", "--remote-debugging-pipe", "--no-first-run", "--disable-gpu", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"),
)
# Chromium takes commands on descriptor 3, and answers on 4.
_WITH_PIPES = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null'


class Printer:
    def __init__(self, commands: IO[bytes], answers: IO[bytes]) -> None:
        self._commands, self._answers = commands, answers
        self._unread = bytearray()
        self._asked = 0
        self._session: dict[str, str] = {}
        self._frame = self._ask("Target.createTarget", url="about:blank")["targetId"]
        attached = self._ask("Target.attachToTarget", targetId=self._frame, flatten=True)
        self._session = {"sessionId": attached["sessionId"]}

    def pdf(self, page: bytes) -> bytes:
        self._ask("Page.setDocumentContent", frameId=self._frame, html=page.decode())
        printed = self._ask("Page.printToPDF", preferCSSPageSize=True, printBackground=True)
        return base64.b64decode(printed["data"])

    def _ask(self, method: str, **params: object) -> Any:
        self._asked += 1
        command = {"id": self._asked, "method": method, "params": params, **self._session}
        # If Chromium has ended, reading says so.
        with suppress(BrokenPipeError):
            self._commands.write(json.dumps(command).encode() + b"\0")
            self._commands.flush()
        while (answer := self._read()).get("id") != self._asked:
            pass
        if "error" in answer:
            raise StationError(f"Chromium could not print: {answer['error'].get('message')}.")
        return answer["result"]

    def _read(self) -> Any:
        searched = 0
        while (end := self._unread.find(0, searched)) < 0:
            searched = len(self._unread)
            ready = select.select([self._answers], [], [], _PATIENCE_S)[0]
            if not (more := os.read(self._answers.fileno(), 2**20) if ready else b""):
                raise StationError(
                    "Chromium ended or did not answer. Check that it starts, or leave out --pdf."
                )
            self._unread += more
        message, self._unread = self._unread[:end], self._unread[end + 1 :]
        return json.loads(message)


@contextmanager
def chromium() -> Iterator[Printer]:
    """It has printed a trial page by the time that the block begins."""
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        raise InputError("--pdf needs Chromium. Install it (apt install chromium), or leave out --pdf.")
    # Chromium refuses to start its sandbox as root.
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(prefix="rig-pdf-", ignore_cleanup_errors=True) as profile:
        browser = subprocess.Popen(
            ["/bin/sh", "-c", _WITH_PIPES, "sh", program, *_FLAGS, *as_root, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "TMPDIR": profile},
            start_new_session=True,
        )
        assert browser.stdin
        assert browser.stdout
        try:
            ready = Printer(browser.stdin, browser.stdout)
            ready.pdf(b"<p>Trial")
            yield ready
        finally:
            with suppress(ProcessLookupError):
                os.killpg(browser.pid, signal.SIGKILL)
            with suppress(BrokenPipeError), browser:
                pass
