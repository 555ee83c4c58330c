"""The three twins with described defects: where each protocol gives the faults their hold."""

from dataclasses import replace

from rig.virtual.generated import commands
from rig.virtual.generated import operations as ops
from rig.virtual.generated.acting import Acting
from rig.virtual.generated.commands import Command
from rig.virtual.generated.conditions import Occasion
from rig.virtual.generated.faults import GARBLES_DATA
from rig.virtual.radio import Steps
from rig.virtual.twins import Board
from rig.virtual.twins.sm132 import Sm132
from rig.virtual.twins.ssrfid import Ssrfid
from rig.virtual.twins.sum1356m import Sum1356m


class FaultySum1356m(Acting, Sum1356m):
    _length_at = 0

    def icc_low(self) -> bool:
        if self._standing_now("icc_misses_card"):
            return False
        return super().icc_low() or bool(self._standing_now("icc_false_card"))

    def _circumstances(self) -> Occasion:
        port = "uart" if self._sps else "i2c"
        return replace(super()._circumstances(), port=port, auto_request=self.auto_request)

    def _serve(self, code: int, data: bytes) -> Steps[None]:
        yield from self._act(commands.of_sum1356m(code, data, self.keys))

    def _carry_out(self, command: Command) -> Steps[None]:
        return super()._serve(command.code, command.data)

    def _say(self, reply: bytes) -> None:
        self._reply(reply)

    def _reply(self, body: bytes) -> None:
        super()._reply(self._as_answered(body))
        if self._port == "i2c":
            self._i2c_reply = self._as_framed(self._i2c_reply)

    def _send_frame(self, frame: bytes) -> None:
        plain = frame[2:].replace(b"\xaa\x00", b"\xaa")
        if (garbled := self._as_framed(plain)) != plain:
            frame = frame[:2] + garbled.replace(b"\xaa", b"\xaa\x00")
        super()._send_frame(frame)


class FaultySm132(Acting, Sm132):
    _length_at = 2
    _data_at = 2
    _last_login: Command | None = None

    def _serve(self, code: int, data: bytes) -> Steps[None]:
        command = commands.of_sm132(code, data, self.keys, self._last_login)
        if command.operation in ("login", "select", "seek"):
            self._last_login = command if command.operation == "login" else None
        yield from self._act(command)

    def _carry_out(self, command: Command) -> Steps[None]:
        return super()._serve(command.code, command.data)

    def _succeeded(self, reply: bytes) -> bool:
        return len(reply) > 2 or reply[1:] in (b"L", b"\0", b"\1")

    def _refusal(self, command: Command) -> bytes:
        on_block = command.operation in ops.ON_BLOCK | {"write_page"}
        return bytes([command.code]) + (b"F" if on_block else b"U" if command.operation == "halt" else b"N")

    def _acknowledgement(self, command: Command) -> bytes:
        if command.operation == "field":
            return bytes([command.code, any(command.data)])
        return bytes([command.code]) + (command.data if command.operation in ops.WRITES_CARD else b"L")

    def _other_type(self, reply: bytes) -> bytes:
        return bytes([reply[0], 2 if reply[1] == 3 else 3]) + reply[2:]

    def _say(self, reply: bytes) -> None:
        self._reply(reply[0], reply[1:])

    def _reply(self, code: int, data: bytes) -> None:
        if len(data) > 1 and self._striking.keys() & {"wrong_place", "wrong_echo"}:
            data = bytes([self._in_hand.data[0] ^ ("wrong_echo" in self._striking)]) + data[1:]
        reply = self._as_answered(bytes([code]) + data)
        super()._reply(reply[0], reply[1:])

    def _send_frame(self, frame: bytes) -> None:
        super()._send_frame(self._as_framed(frame))


class FaultySsrfid(Acting, Ssrfid):
    _length_at = 1

    def _circumstances(self) -> Occasion:
        return replace(super()._circumstances(), checksum=self.checksum)

    def _serve(self, code: int, data: bytes) -> Steps[None]:
        command = commands.of_ssrfid(code, data, first_sector=0 if self._goes("sectors_from_zero") else 1)
        yield from self._act(command)

    def _carry_out(self, command: Command) -> Steps[None]:
        return super()._serve(command.code, command.data)

    def _contents(self, command: Command) -> bytes:
        if command.eeprom:
            return bytes(self.eeprom.cells[command.eeprom.start : command.eeprom.stop])
        return super()._contents(command)

    def _other_type(self, reply: bytes) -> bytes:
        return bytes([reply[0], 0x04 if reply[1] & 0x02 else 0x02]) + reply[2:]

    def _say(self, reply: bytes) -> None:
        self._reply(reply[0], reply[1:], checksum=self.checksum and self._in_hand.operation != "set_checksum")

    def _reply(self, code: int, data: bytes = b"", *, checksum: bool | None = None) -> None:
        reply = self._as_answered(bytes([code]) + data)
        super()._reply(reply[0], reply[1:], checksum=checksum)

    def _send_frame(self, frame: bytes) -> None:
        super()._send_frame(self._as_framed(frame, has_checksum=len(frame) > frame[1] + 1))

    def _on_card(self, code: int, uid: bytes) -> bytes:
        answer = super()._on_card(code, uid)
        for fault, defect in self._strikes(ops.COMPACT_CODES[code], self._circumstances()).items():
            if fault in GARBLES_DATA:
                answer = defect.garbled(answer)
            else:
                answer = bytes(byte ^ 0xFF for byte in answer) if fault == "wrong_code" else b""
        return answer


FAULTY_TWINS: dict[str, type[Board]] = {ops.SUM: FaultySum1356m, ops.SM: FaultySm132, ops.SS: FaultySsrfid}
