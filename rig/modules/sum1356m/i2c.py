"""The I2C side: one write for a command, then reads of a whole reply until the module has one."""

import math

from rig.bench.ports import I2c, Ports
from rig.modules.errors import NoReply
from rig.modules.framing import Damaged, Frame, Framing
from rig.modules.pace import Pace
from rig.modules.sum1356m.frames import LONGEST_DATA, I2cFraming
from rig.modules.wire import damage, silence_or_noise
from rig.profile.behaviour import Behaviour

ADDRESS = 0x50
_AGAIN_S = 0.002
_OVERHEAD = 3
_SPARE = 8
"""A reply is read in one transfer, so that leaves room for one that is longer than expected."""


class I2cWire:
    def __init__(self, ports: Ports, bus: I2c, pace: Pace, behaviour: Behaviour) -> None:
        self._pace, self._behaviour = pace, behaviour
        self.framing: Framing = I2cFraming()
        self._ports = ports
        self._bus = bus
        self._clock = ports.clock
        self._idle = b""
        self._was_busy = False
        self._sent_size = 0
        self.awaited_until = -math.inf
        self.forget()

    def forget(self) -> None:
        self._owed_until: float | None = None
        self.polling = False

    def expect_late(self, seconds: float) -> None:
        self._owed_until = self._clock.now() + min(seconds, self._pace.patience_s)

    def settle(self, code: int | None = None, *, for_poll: bool = False, pause_s: float = 0.0) -> bytes:
        if self._owed_until is not None:
            self._read(LONGEST_DATA, 0.0 if for_poll else self._owed_until)
        self.forget()
        return b""

    def send(self, data: bytes, *, insist: bool = False) -> None:
        self._ports.wait_ready()
        self._sent_size = len(data)
        deadline = self._clock.now() + self._pace.patience_s
        while True:
            last = not insist or self._clock.now() >= deadline
            if self._bus.write(ADDRESS, data):
                return
            if last:
                raise NoReply("No reply. The module did not acknowledge a write to I2C address 0x50.")
            self._clock.sleep(_AGAIN_S)

    def receive(self, what: str, longest: int, wait_s: float) -> Frame:
        # Long enough for the command too, so that an echo is seen as one.
        data = self._read(max(longest, self._sent_size - _OVERHEAD), self._clock.now() + wait_s)
        parsed = self.framing.parse(data)
        if parsed is None:
            raise silence_or_noise(self.framing, what, self._idle, wait_s)
        if isinstance(parsed, Damaged):
            raise damage(what, parsed, data)
        # A reply that was there at the first read may only have been quick, so one busy read settles it.
        if self._was_busy:
            self._behaviour.ways["i2c_stretches"] = [False]
            self._behaviour.saw("i2c_busy_reads_ff", bool(self._idle))
        else:
            self._behaviour.ways.setdefault("i2c_stretches", [True])
        return parsed[0]

    def poll(self, wait_s: float) -> Frame | None:
        self._ports.wait_ready()
        deadline = self._clock.now() + wait_s
        while True:
            now = self._clock.now()
            if self.polling and (answer := self._answer()):
                return answer
            # A second write would replace the answer to the first, so a slow module would never be heard.
            due = self._owed_until is None or now >= self._owed_until
            if due and self._bus.write(ADDRESS, self.framing.encode(self.framing.poll)):
                self.expect_late(self._pace.patience_s)
                self.polling = True
            if now >= deadline:
                return None
            self._clock.sleep(_AGAIN_S)

    def _answer(self) -> Frame | None:
        parsed = self.framing.parse(self._read(max(self.framing.poll_sizes), 0.0))
        if parsed is None:
            return None
        self.forget()
        return parsed[0] if not isinstance(parsed, Damaged) and self.framing.answers_poll(parsed[0]) else None

    def listen(self, wait_s: float) -> bytes:
        data = self._read(LONGEST_DATA, self._clock.now() + wait_s)
        return data[: data[0] + 1] if data else b""

    def _read(self, longest: int, deadline: float) -> bytes:
        """Empty if there was no reply. One read follows the deadline, in case the host stalled."""
        self._idle, self._was_busy = b"", False
        while True:
            asked_at = self._clock.now()
            last = asked_at >= deadline
            data = self._bus.read(ADDRESS, min(longest + _SPARE, LONGEST_DATA) + _OVERHEAD) or b""
            # A busy module may also acknowledge and drive nothing, or send a length of zero.
            if data.strip(b"\xff") and data[0] != 0:
                return data
            self._idle, self._was_busy, self.awaited_until = data or self._idle, True, asked_at
            if last:
                return b""
            self._clock.sleep(_AGAIN_S)
