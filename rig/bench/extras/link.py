"""Plain lines of text to an instrument. Nothing is sent twice, since nobody knows what is safe to repeat."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rig.bench.backends import SystemDevices
from rig.bench.instruments.config import InstrumentConfig, is_command
from rig.bench.instruments.session import ATTEMPTS, MOST_ERRORS, NO_ERROR, USB_READ_DELAY_S
from rig.bench.instruments.visa import VisaLink
from rig.bench.interfaces import SerialPort, TextLink
from rig.errors import StationError
from rig.text import joined, phrase, printable, sentence

MAX_REPLY_BYTES = 1024 * 1024
_TRACED = 1000
_DEFAULT_BAUD = 9600
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_CHECK = "The unit was not judged; check the instrument's power and cable, and run `rig doctor`."


class Link:
    """It connects at the first line. After any failure it connects anew, so no late reply is read."""

    def __init__(self, subject: str, config: InstrumentConfig, log: Callable[[str, str], None]) -> None:
        self._subject = subject
        self._config = config
        self._log = log
        self._wire: TextLink | None = None
        self._closed = False
        self._old_errors_read = False

    def identify(self) -> str:
        """Skips replies that nobody has read, which survive reopening on USB and serial ports."""
        reply = self.query("*IDN?")
        for _ in range(ATTEMPTS):
            if reply.count(",") >= 2:
                return reply
            try:
                reply = self._receive("*IDN?")
            except StationError:
                break
        raise self._fault(phrase("answered {query} with {reply!r}", query="*IDN?", reply=reply[:60]))

    def write(self, command: str) -> None:
        self._require_one_line(command)
        if "?" in _QUOTED.sub("", command):
            # Its reply would be taken for that of the next query.
            raise ValueError(f"{command[:60]!r} has a reply, so send it with query()")
        if not self._old_errors_read:
            self._old_errors_read = True
            with suppress(StationError):  # The command may be the one that switches a heater off.
                self._errors()
        self._send(command)
        if errors := self._errors():
            raise self._fault(phrase("reported {errors} after {sent}", errors=errors, sent=command[:60]))

    def query(self, command: str) -> str:
        self._require_one_line(command)
        self._send(command)
        return self._receive(command)

    def close(self) -> None:
        """For good, so that a call which was given up for hung cannot reach the instrument later."""
        self._closed = True
        self._drop()

    def _errors(self) -> str:
        errors: list[str] = []
        while self._config.error_query and len(errors) < MOST_ERRORS:
            if NO_ERROR.fullmatch(reply := self.query(self._config.error_query)):
                break
            errors.append(printable(reply[:100]))
        return "; ".join(dict.fromkeys(errors))

    def _send(self, command: str) -> None:
        with self._connected() as wire:
            self._log("tx", command[:_TRACED])
            wire.write(command)

    def _receive(self, query: str) -> str:
        timeout_s = self._config.timeout_s
        with self._connected() as wire:
            if self._config.on_usb:
                time.sleep(USB_READ_DELAY_S)
            reply = wire.read(timeout_s)
        if reply is None:
            self._drop()
            silent = phrase("did not answer {query} in {time:.2g} s", query=query[:60], time=timeout_s)
            raise self._fault(silent)
        self._log("rx", reply[:_TRACED])
        return reply.strip()

    @contextmanager
    def _connected(self) -> Iterator[TextLink]:
        if self._closed:
            raise self._fault("was used after it had been closed")
        try:
            self._wire = self._wire or self._connect()
            yield self._wire
        except StationError as error:
            self._drop()
            what = phrase("{subject} failed: {cause}", subject=self._subject, cause=sentence(str(error)))
            raise StationError(joined([what, _CHECK])) from error
        except BaseException:
            self._drop()
            raise

    def _connect(self) -> TextLink:
        config = self._config
        if config.on_serial_port:
            return _SerialLines(SystemDevices().serial(config.address, config.baud or _DEFAULT_BAUD))
        return VisaLink(config.address, MAX_REPLY_BYTES)

    def _drop(self) -> None:
        wire, self._wire = self._wire, None
        if wire:
            wire.close()

    def _require_one_line(self, command: str) -> None:
        if not is_command(command):
            raise ValueError(f"{repr(command)[:60]} is not one line of printable ASCII")

    def _fault(self, what: str) -> StationError:
        said = phrase("{instrument} {what}.", instrument=self._subject, what=what)
        return StationError(joined([said, "The unit was not judged; run `rig doctor`."]))


class _SerialLines:
    def __init__(self, port: SerialPort) -> None:
        self._port = port
        self._received = bytearray()

    def write(self, line: str) -> None:
        self._port.write(line.encode("ascii") + b"\n")

    def read(self, timeout_s: float) -> str | None:
        deadline, late = time.monotonic() + timeout_s, False
        while b"\n" not in self._received:
            if late or len(self._received) > MAX_REPLY_BYTES:
                return None
            late = time.monotonic() >= deadline
            self._received += self._port.read(max(0.0, deadline - time.monotonic()))
        line, _, self._received = self._received.partition(b"\n")
        return line.decode("ascii", "replace")

    def close(self) -> None:
        self._port.close()
