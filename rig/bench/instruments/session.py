"""One connection to an instrument: it paces commands, retries, and keeps each reply with its own query."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple, Protocol

from rig.bench.instruments.config import InstrumentConfig
from rig.bench.instruments.korad import KoradLink
from rig.bench.interfaces import Devices, TextLink, Trace, no_trace
from rig.errors import StationError
from rig.text import joined, phrase, printable, sentence

ATTEMPTS = 3
USB_READ_DELAY_S = 0.02
"""Twice what users of the SPD3303X report: asked for its reply any sooner, it never gives it."""
_RECONNECT_PAUSE_S = 0.2
_DOWN_FOR_S = 10.0
MOST_ERRORS = 32

Kind = Literal["write", "number", "word", "errors"]

_FORMS = {
    "number": re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d{1,2})?", re.IGNORECASE),
    "word": re.compile(r"[-+]?\w{1,20}"),
    "errors": re.compile(r"|[-+]?\d+([ ,].*)?"),
}
NO_ERROR = re.compile(r"|[-+]?0+([ ,].*)?")


class Request(NamedTuple):
    """A line to send, and the kind of its reply. An "errors" query is repeated until the queue is empty."""

    text: str
    kind: Kind = "write"


class Pace(NamedTuple):
    pause_s: float = 0.0
    """Silence after every command and reply."""
    usb_read_delay_s: float = USB_READ_DELAY_S
    """Over USB the host fetches each reply. This is the wait between a query and that request."""


class Transport(Protocol):
    """Carries requests to an instrument: directly, as a Session, or through the broker."""

    def identify(self, usb_read_delay_s: float) -> str:
        """The reply to *IDN?, asked now. The delay must suit every instrument that might be there."""

    def run(self, requests: Sequence[Request], identity: str, pace: Pace) -> list[str]:
        """Send the requests as one batch, and only if the instrument still has this identity.

        No other slot's request comes between them. Each gets one reply, "" for a write. After a failure the
        whole batch is sent again, so it must be safe to repeat.
        """

    def close(self) -> None: ...


def is_simulated(identity: str) -> bool:
    fields = identity.split(",")
    serial = fields[2] if len(fields) > 2 else identity.partition("SN:")[2]
    return serial.strip().upper().startswith("SIM")


class Session:
    """Invariant: a link on which anything went wrong, even an interrupt, is closed and never read again."""

    def __init__(self, config: InstrumentConfig, devices: Devices, trace: Trace = no_trace) -> None:
        self._config = config
        self._devices = devices
        self._clock = devices.clock
        self._log = partial(trace, config.kind)
        self._link: TextLink | None = None
        self._identity = ""
        self._pace = Pace()
        self._last_at = float("-inf")
        self._down_until = float("-inf")

    def identify(self, usb_read_delay_s: float) -> str:
        self._pace = self._pace._replace(usb_read_delay_s=usb_read_delay_s)
        self._with_retries((), None)
        return self._identity

    def run(self, requests: Sequence[Request], identity: str, pace: Pace) -> list[str]:
        self._pace = pace
        return self._with_retries(requests, identity)

    def close(self) -> None:
        if self._link:
            self._pause()  # or the first command of whoever connects next is dropped
        self._drop()

    def _with_retries(self, requests: Sequence[Request], identity: str | None) -> list[str]:
        # Attempts are counted, not timed, so a stall of the host uses up one at most. An instrument that has
        # just failed them all gets one short try, so that it does not delay switching the unit off.
        down = self._clock.now() < self._down_until
        timeout_s = self._config.timeout_s / (3 if down else 1)
        for attempt in range(1 if down else ATTEMPTS):
            if attempt:
                self._clock.sleep(_RECONNECT_PAUSE_S)
            try:
                replies = self._attempt(requests, identity, timeout_s)
            except StationError as error:
                self._drop()
                self._log("retry", str(error))
                if not attempt:
                    cause = sentence(str(error))
            except BaseException:
                self._drop()
                raise
            else:
                self._down_until = float("-inf")
                return replies
        if not down:
            self._down_until = self._clock.now() + _DOWN_FOR_S
        kind, address = self._config.kind, self._config.address
        if cause.startswith(f"{address} "):
            what = phrase("The {kind} at {address_and_fault}", kind=kind, address_and_fault=cause)
        else:
            what = phrase("The {kind} at {address} failed: {cause}", kind=kind, address=address, cause=cause)
        remedy = "The unit was not judged; check the instrument's power and cable, and run `rig doctor`."
        raise StationError(joined([what, remedy]))

    def _attempt(self, requests: Sequence[Request], identity: str | None, timeout_s: float) -> list[str]:
        link = self._link
        if link is None or identity is None:
            link = self._link = link or self._open()
            self._identity = self._ask_identity(link, timeout_s)
        if identity is not None and self._identity != identity:
            raise self._fault(
                phrase("now calls itself {new!r}, not {old!r}", new=self._identity, old=identity)
            )
        return [self._reply_to(link, request, timeout_s) for request in requests]

    def _open(self) -> TextLink:
        if self._config.on_serial_port:
            return KoradLink(self._devices.serial(self._config.address, KoradLink.BAUD), self._clock)
        return self._devices.visa(self._config.address)

    def _ask_identity(self, link: TextLink, timeout_s: float) -> str:
        """Skips late replies to earlier queries, which survive reopening on USB and serial ports."""
        self._send(link, "*IDN?")
        for _ in range(ATTEMPTS):
            reply = self._receive(link, "*IDN?", timeout_s)
            if self._config.on_serial_port or reply.count(",") >= 2:
                return printable(reply[:200], "")
        raise self._fault(phrase("answered {query} with {reply!r}", query="*IDN?", reply=reply[:60]))

    def _reply_to(self, link: TextLink, request: Request, timeout_s: float) -> str:
        if request.kind == "write":
            self._send(link, request.text)
            return ""
        if request.kind != "errors":
            return self._query(link, request, timeout_s)
        errors: list[str] = []
        for _ in range(MOST_ERRORS):
            if NO_ERROR.fullmatch(reply := self._query(link, request, timeout_s)):
                break
            errors.append(reply[:100])
        return "; ".join(errors)

    def _query(self, link: TextLink, request: Request, timeout_s: float) -> str:
        self._send(link, request.text)
        reply = self._receive(link, request.text, timeout_s)
        if not _FORMS[request.kind].fullmatch(reply):
            raise self._fault(phrase("answered {query} with {reply!r}", query=request.text, reply=reply[:60]))
        return reply

    def _send(self, link: TextLink, text: str) -> None:
        self._pause()
        self._log("tx", text)
        link.write(text)
        self._last_at = self._clock.now()

    def _receive(self, link: TextLink, query: str, timeout_s: float) -> str:
        if self._config.on_usb:
            self._clock.sleep(self._last_at + self._pace.usb_read_delay_s - self._clock.now())
        reply = link.read(timeout_s)
        self._last_at = self._clock.now()
        if reply is None:
            raise self._fault(phrase("did not answer {query} in {time:.2g} s", query=query, time=timeout_s))
        self._log("rx", reply)
        return reply.strip()

    def _pause(self) -> None:
        self._clock.sleep(self._last_at + self._pace.pause_s - self._clock.now())

    def _drop(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _fault(self, what: str) -> StationError:
        return StationError(joined([self._config.address, what]))
