"""A serial device through pyserial."""

import errno
import select
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from rig.bench.interfaces import PortBusy, PortGone, PortRefused
from rig.errors import CannotMeasure
from rig.text import joined, phrase

_WRITE_WITHIN_S = 2.0
_MOST_BYTES = 4096
# A device that vanishes raises any of these, and termios.error is no OSError.
_FAILURES = (OSError, termios.error)


class Tty:
    def __init__(self, path: str, baud: int) -> None:
        self._path = path
        try:
            # The time-out stays 0 and reads wait in poll: every change of it would program the port again.
            self._serial = serial.Serial(path, baud, timeout=0, write_timeout=_WRITE_WITHIN_S, exclusive=True)
        except (*_FAILURES, ValueError) as error:
            raise _not_opened(path, error) from None
        # An FTDI adapter otherwise holds a short reply for 16 ms. Other ports have no such setting.
        with suppress(ValueError, NotImplementedError, *_FAILURES):
            self._serial.set_low_latency_mode(True)

    def set_baud(self, baud: int) -> None:
        before = self._serial.baudrate
        with self._in_use():
            try:
                self._serial.baudrate = baud
            except ValueError:
                self._serial.baudrate = before
                what = phrase("The serial port {path} cannot make {baud} baud.", path=self._path, baud=baud)
                raise CannotMeasure(joined([what, "Use another adapter, or waive the check."])) from None

    def write(self, data: bytes) -> None:
        with self._in_use():
            self._serial.write(data)

    def read(self, timeout_s: float) -> bytes:
        with self._in_use():
            arrived = select.poll()
            arrived.register(self._serial.fileno(), select.POLLIN)
            return self._serial.read(_MOST_BYTES) if arrived.poll(max(0.0, timeout_s) * 1000) else b""

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._serial.close()

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            what = phrase("The serial port {path} was lost ({cause}).", path=self._path, cause=error)
            raise PortGone(joined([what, "Check its cable and its USB hub's power."])) from None


def _not_opened(path: str, error: Exception) -> PortGone:
    number = error.args[0] if error.args else None
    if number in (errno.EACCES, errno.EPERM):
        what = phrase("The serial port {path} may not be opened.", path=path)
        return PortRefused(joined([what, "Join its group (`sudo adduser $USER dialout`) and log in again."]))
    if number == errno.EBUSY:
        what = phrase("The serial port {path} is busy.", path=path)
        return PortBusy(joined([what, "Stop ModemManager, or whatever else has it open."]))
    if number == errno.EAGAIN:
        what = phrase("The serial port {path} is locked by another program.", path=path)
        return PortRefused(joined([what, "Close that program."]))
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        what = phrase("The serial port {path} is not there.", path=path)
        return PortGone(joined([what, "Plug it in, or correct its name in the fixture file."]))
    what = phrase("{path} cannot be opened as a serial port ({cause}).", path=path, cause=error)
    return PortGone(joined([what, "Check its name in the fixture file."]))
