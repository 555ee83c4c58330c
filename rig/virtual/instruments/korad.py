"""A Korad KA3005P: no terminators, no error queue, and a command that comes early is dropped in silence."""

import re

from rig.virtual.instruments.channel import Spec
from rig.virtual.instruments.supply import VirtualSupply

_DEAF_S = 0.08
_THINKING_S = 0.01
_BYTE_S = 10 / 9600
_PIECES_S = 0.02  # bytes further apart than this belong to different commands
_COMMAND = re.compile(
    r"\*IDN\?|STATUS\?|[VI](SET|OUT)1\?|VSET1:\d\d?\.\d\d|ISET1:\d\.\d\d\d|(OUT|OVP|OCP|BEEP)[01]",
    re.IGNORECASE,
)


class Korad(VirtualSupply):
    serial_port = True

    def __init__(self, identity: str, spec: Spec, seed: int) -> None:
        super().__init__()
        self._build([spec], seed)
        self.identity = identity
        self.ignored: set[str] = set()
        """Fault: commands that this clone never answers, such as "IOUT1?"."""
        self._heard_at = float("-inf")
        self._listens_at = float("-inf")

    def _take(self, data: bytes, now: float, link: int) -> None:
        partial = self._connections[link].partial
        text = ((bytes(partial) if now - self._heard_at < _PIECES_S else b"") + data).decode("latin-1")
        self._heard_at, end = now, 0
        for match in _COMMAND.finditer(text):
            command, end = match[0].upper(), match.end()
            if now < self._listens_at:
                self.violations.append(f"{command} came {(self._listens_at - now) * 1000:.0f} ms early")
            elif not self._drops_command() and command not in self.ignored:
                self._listens_at = now + _DEAF_S
                self._log_busy(now, self._listens_at)
                if reply := self._execute(command, now):
                    self._reply(reply, now + _THINKING_S + len(reply) * _BYTE_S, link)
        partial[:] = text[end:][-16:].encode("latin-1")

    def _execute(self, command: str, now: float) -> bytes:
        output = self._channels[1]
        if command.endswith("?"):
            return self._answer(command, now)
        with self._change(output, now):
            if command.startswith("VSET"):
                output.volts = min(float(command[6:]), output.spec.max_v)
            elif command.startswith("ISET"):
                output.limit_a = min(float(command[6:]), output.spec.max_a)
            elif command.startswith("OUT"):
                output.on = command.endswith("1")
            elif command.startswith("OCP"):
                output.ocp_armed = command.endswith("1")
        return b""

    def _answer(self, command: str, now: float) -> bytes:
        output = self._channels[1]
        if command == "STATUS?":
            return bytes([(not output.point(now).limiting) | 0x10 | output.ocp_armed << 5 | output.on << 6])
        if command == "*IDN?":
            return self.identity.encode() + b"\xbc"
        if command == "ISET1?":
            return f"{output.limit_a:.3f}K".encode()  # the sixth byte is left over from the identity
        if command == "VSET1?":
            return f"{output.volts:05.2f}".encode()
        self._measured(output, now)
        if command == "VOUT1?":
            return f"{output.read_volts(now):05.2f}".encode()
        return f"{output.read_amps(now):.3f}".encode()
