"""SCPI as instruments take it: long and short forms in any case, optional nodes, ``;`` and an error queue."""

import functools
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rig.virtual.instruments.device import Device

_MAX_LINE_BYTES = 1024
_QUEUE_LENGTH = 20
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d{1,2})?)\s*(?:([MU]?)[VAS])?")
_NODE = re.compile(r"(\[?):?(\*?[A-Z]+)([a-z]*)(#?)\]?")


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code = code
        self.text = text


@dataclass
class Call:
    """One command of a line, in capitals. A handler takes the arguments that it understands."""

    arguments: list[str]
    suffix: int | None
    now: float

    def word(self) -> str:
        if not self.arguments:
            raise ScpiError(-109, "Missing parameter")
        return self.arguments.pop(0)

    def boolean(self) -> bool:
        word = self.word()
        if word not in ("0", "1", "ON", "OFF"):
            raise ScpiError(-224, "Illegal parameter value")
        return word in ("1", "ON")

    def number(self, least: float, most: float) -> float:
        word = self.word()
        if word in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            return least if word.startswith("MIN") else most
        match = _NUMBER.fullmatch(word)
        if not match:
            raise ScpiError(-104, "Data type error")
        value = float(match[1]) * {"M": 1e-3, "U": 1e-6}.get(match[2], 1.0)
        if not least <= value <= most:
            raise ScpiError(-222, "Data out of range")
        return value


Handler = Callable[[Call], str | None]


@functools.cache
def _header(notation: str) -> re.Pattern[str]:
    """From a manual's notation, such as ``[SOURce#]:VOLTage[:LEVel]?``, where # is an optional number."""
    pattern = ""
    for optional, short, rest, suffix in _NODE.findall(notation):
        long_form = f"(?:{rest.upper()})?" if rest else ""
        node = f":{re.escape(short)}{long_form}" + (r"(\d{1,2})?" if suffix else "")
        pattern += f"(?:{node})?" if optional else node
    return re.compile(pattern + (r"\?" if notation.endswith("?") else ""))


class ScpiDevice(Device):
    command_s = 0.002
    """How long it takes over each command."""
    one_command_a_line = False
    error_form = '{:+d},"{}"'

    def __init__(self, identity: str) -> None:
        super().__init__()
        self.identity = identity
        self.wedged = False
        """Its interface has hung, and only switching it off and on helps."""
        self.errors: deque[tuple[int, str]] = deque(maxlen=_QUEUE_LENGTH)
        self._handlers: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "SYSTem:ERRor[:NEXT]?": self._error,
        }
        self._known: dict[str, tuple[str, int | None]] = {}
        self._free_at = float("-inf")
        self._listens_at = float("-inf")

    def _add_common_commands(self) -> None:
        self._handlers |= {
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            "*CLS": lambda _: self.errors.clear(),
            "SYSTem:VERSion?": lambda _: "1999.0",
            "SYSTem:LOCal": lambda _: None,
            "SYSTem:REMote": lambda _: None,
        }

    def _deaf_s(self, line: str) -> float:
        """How long after this line it drops whatever comes."""
        return 0.0

    def _error_text(self, code: int, text: str) -> str:
        return self.error_form.format(code, text)

    def _error(self, _: Call) -> str:
        return self._error_text(*(self.errors.popleft() if self.errors else (0, "No error")))

    def _spend(self, seconds: float) -> None:
        self._log_busy(self._free_at, self._free_at + seconds)
        self._free_at += seconds

    def _take(self, data: bytes, now: float, link: int) -> None:
        partial = self._connections[link].partial
        *lines, rest = bytes(partial + data).split(b"\n")
        partial[:] = rest[:_MAX_LINE_BYTES]
        for raw in lines:
            line = raw[:_MAX_LINE_BYTES].decode("ascii", "replace").strip().upper()
            if not line or self.wedged or self._drops_command():
                continue
            if now < self._listens_at:
                self._too_early(line, now)
                continue
            self._listens_at = now + self._deaf_s(line)
            self._free_at = max(self._free_at, now)
            if replies := self._line(line, now):
                self._reply(";".join(replies).encode() + b"\n", self._free_at, link)

    def _too_early(self, line: str, now: float) -> None:
        self.violations.append(f"{line} came {(self._listens_at - now) * 1000:.0f} ms early")

    def _line(self, line: str, now: float) -> list[str]:
        replies = []
        path = ""
        for command in [line] if self.one_command_a_line else filter(str.strip, line.split(";")):
            header, *rest = command.split(maxsplit=1)
            # After a semicolon a header continues from the last one's parent, unless it begins at the root.
            if not header.startswith(":"):
                header = f"{'' if header.startswith('*') else path}:{header}"
            if "*" not in header:
                path = header.rpartition(":")[0]
            arguments = [each.strip() for each in re.findall(r"\s*\([^)]*\)|[^,]+", rest[0] if rest else "")]
            self._spend(self.command_s)
            try:
                reply = self._execute(header, arguments, now)
            except ScpiError as error:
                self.errors.append((error.code, error.text))
                break
            if reply is not None:
                replies.append(reply)
        return replies

    def _execute(self, header: str, arguments: list[str], now: float) -> str | None:
        if header not in self._known:
            for notation in self._handlers:
                if match := _header(notation).fullmatch(header):
                    self._known[header] = (notation, next((int(n) for n in match.groups() if n), None))
                    break
            else:
                raise ScpiError(-113, "Undefined header")
        notation, suffix = self._known[header]
        call = Call(arguments, suffix, now)
        reply = self._handlers[notation](call)
        if call.arguments:
            raise ScpiError(-108, "Parameter not allowed")
        return reply
