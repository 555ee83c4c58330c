"""The replies of a running compact command."""

from collections.abc import Callable

from rig.bench.ports import Ports
from rig.modules.errors import TruncatedReply, wrong_bytes
from rig.modules.framing import spaced
from rig.modules.link import Link
from rig.modules.pace import POLL_ANSWERED_S
from rig.modules.ssrfid.frames import COMPACT, COMPACT_NAMES
from rig.modules.values import WatchMode
from rig.text import joined, phrase


class Events:
    """Compact replies have no frame, and a UID may begin with AB, FF or EE. So they are only counted off."""

    def __init__(self, link: Link, ports: Ports, mode: WatchMode, as_uid: Callable[[bytes], bytes]) -> None:
        self._as_uid = as_uid
        self._link = link
        self._uart = ports.uart
        self._code = COMPACT[mode]
        self._size = 4 if mode == "uid" else 1
        self._waiting = b""

    def __call__(self, wait_s: float) -> bool | bytes | None:
        self._waiting = self._waiting or self._uart.read(wait_s)
        if not self._waiting:
            return None
        while len(self._waiting) < self._size and (more := self._uart.read(POLL_ANSWERED_S)):
            self._waiting += more
        event, self._waiting = self._waiting[: self._size], self._waiting[self._size :]
        name = phrase('"{name}"', name=COMPACT_NAMES[self._code])
        if len(event) < self._size:
            said = phrase("Truncated reply to {what}: {got} of 4 bytes.", what=name, got=spaced(event))
            raise self._link.fault(TruncatedReply(said))
        if self._size > 1:
            return self._as_uid(event)
        if event[0] not in (self._code, self._code ^ 0xFF):
            expected = joined([f"{self._code:02X}", f"{self._code ^ 0xFF:02X}"], " or ")
            raise self._link.fault(wrong_bytes(name, expected, spaced(event)))
        return event[0] == self._code
