"""A TextLink over PyVISA-py. It opens the address that it is given and never looks for others."""

import contextlib
import errno
import socket
import sys
import threading
from typing import TYPE_CHECKING, cast

from rig.bench.interfaces import cause_of
from rig.errors import StationError
from rig.text import joined, phrase

if TYPE_CHECKING:
    from pyvisa import ResourceManager
    from pyvisa.resources import MessageBasedResource

_OPEN_TIMEOUT_MS = 1000
_MAX_REPLY_BYTES = 4096
_LOADING = threading.Lock()


def load_pyvisa() -> None:
    """Import PyVISA and its back end, opening nothing.

    It would load NumPy where that is installed, for binary transfers that we never make. NumPy starts
    threads, which a process that forks must not have.
    """
    hide = "numpy" not in sys.modules
    if hide:
        sys.modules["numpy"] = None  # type: ignore[assignment]
    try:
        _manager()
    finally:
        if hide:
            del sys.modules["numpy"]


def _manager() -> "ResourceManager":
    """PyVISA-py tries libusb while it is imported. That is put off until a USB address is opened.

    libusb starts a thread that keeps its list of devices. A forked worker would have the list without the
    thread, and could miss a supply that was switched on later.
    """
    import pyvisa

    with _LOADING:
        if "pyvisa_py" in sys.modules:
            return pyvisa.ResourceManager("@py")
        import usb.core  # type: ignore[import-untyped]

        find, usb.core.find = usb.core.find, lambda: None
        try:
            return pyvisa.ResourceManager("@py")
        finally:
            usb.core.find = find


def _why_not_opened(error: Exception) -> str:
    """The libraries' words, except where they mislead about a USB instrument."""
    if type(error).__name__ == "NoBackendError":
        return "libusb is not installed"
    if str(error) == "No device found.":
        return "it is not on USB, or this user may not open it"
    if getattr(error, "errno", None) == errno.EBUSY:
        return "another program is using it"
    return cause_of(error)


class VisaLink:
    """PyVISA raises VisaIOError, OSError, ValueError and bare Exception, hence the wide excepts.

    Opening a refused port succeeds and only the first write fails. ``clear`` and ``flush`` never return once
    the peer has closed, so neither is used.
    """

    def __init__(self, address: str, most_bytes: int = _MAX_REPLY_BYTES) -> None:
        self._address = address
        self._most_bytes = most_bytes
        try:
            # The manager is one object for the whole process: closing it would close every other link.
            resource = _manager().open_resource(
                address, open_timeout=_OPEN_TIMEOUT_MS, read_termination="\n", write_termination="\n"
            )
        except Exception as error:
            raise self._failed("cannot be opened", _why_not_opened(error)) from error
        self._resource = cast("MessageBasedResource", resource)
        self._send_at_once()

    def write(self, line: str) -> None:
        try:
            self._resource.write(line)
        except Exception as error:
            raise self._failed("cannot be reached", cause_of(error)) from error

    def read(self, timeout_s: float) -> str | None:
        from pyvisa.constants import StatusCode

        try:
            self._resource.timeout = max(1, round(timeout_s * 1000))
            raw = self._resource.read_bytes(self._most_bytes, break_on_termchar=True)
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return None
            raise self._failed("cannot be read", cause_of(error)) from error
        if len(raw) >= self._most_bytes:
            what = phrase("sent more than {count} bytes in one line", count=self._most_bytes)
            raise StationError(joined([self._address, what]))
        if not raw.endswith(b"\n") and self._resource.resource_class == "SOCKET":
            return None  # the start of a number must not pass for the number
        return raw.decode("ascii", "replace").strip("\r\n\0 ")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._resource.close()

    def _send_at_once(self) -> None:
        """Nagle holds a query after a write for 44 ms, and PyVISA-py refuses VI_ATTR_TCPIP_NODELAY."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        connection = getattr(session, "interface", None)
        if isinstance(connection, socket.socket):
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _failed(self, what: str, cause: str) -> StationError:
        return StationError(
            phrase("{address} {what}: {cause}", address=self._address, what=what, cause=cause)
        )
