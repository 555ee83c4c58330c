"""Files that a test attaches to its run. They go into the journal, and from there into the store."""

import base64
import hashlib
import os
import re
from pathlib import Path

from rig.plugin.log import RunLog
from rig.record import events as ev
from rig.record.record import Attachment

MOST_BYTES = 4 * 2**20
"""In one run. The 16 MiB of free disk that a run needs must hold them in its journal and in the store."""
MOST_FILES = 16
_NAME = re.compile(r"\w[\w .()+-]{0,62}[\w)]|\w")


class Attachments:
    def __init__(self, log: RunLog) -> None:
        self._log = log
        self._sizes: dict[str, int] = {}

    def add(self, name: str, content: bytes | str | os.PathLike[str]) -> None:
        """A mistake raises ValueError or TypeError, which make the run an ERROR."""
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise ValueError(
                "an attachment needs a plain file name of up to 64 characters, such as 'scope.png'"
            )
        if name.casefold() in self._sizes:
            raise ValueError(f"{name!r} is attached already; give each attachment its own name")
        room = MOST_BYTES - sum(self._sizes.values())
        data = _bytes_of(content, room + 1)
        if len(data) > room or len(self._sizes) >= MOST_FILES:
            raise ValueError(
                f"{name!r} is too much: a run takes {MOST_FILES} files, and {MOST_BYTES >> 20} MiB in all"
            )
        if self._log.secrets.within(data):
            raise ValueError(f"{name!r} holds a secret key, and so is not stored")
        self._sizes[name.casefold()] = len(data)
        listed = Attachment(
            name=name, size=len(data), sha256=hashlib.sha256(data).hexdigest(), step=self._log.step
        )
        self._log.add(ev.Attached(attachment=listed, base64=base64.b64encode(data).decode()))


def _bytes_of(content: object, most: int) -> bytes:
    if isinstance(content, os.PathLike):
        if not Path(content).is_file():
            raise ValueError(f"{os.fspath(content)} is no file to attach")
        with Path(content).open("rb") as file:
            return file.read(most)
    if isinstance(content, str):
        return content.encode(errors="backslashreplace")
    if isinstance(content, bytes | bytearray | memoryview):
        return bytes(content)
    raise TypeError(f"an attachment is bytes, text or a Path, and not {type(content).__name__}")
