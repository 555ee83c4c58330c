"""The SUM-1356M: `AA BB length command data xor` on the UART, the same without header and stuffing on I2C."""

import random
from functools import reduce
from operator import xor

from rig.virtual.cards import TRANSPORT_KEY, Refused
from rig.virtual.radio import FIELD_RISE_S, NoCard, Steps
from rig.virtual.traits import Traits
from rig.virtual.twins.board import EEPROM_WRITE_S, Board, Socket, State
from rig.virtual.uart import Arrival

I2C_ADDRESS = 0x50
_READS_SPS_AFTER_S = 0.01
_DATA_BYTES = {
    0x11: 1, 0x12: 1, 0x20: 1, 0x21: 8, 0x29: 8, 0x22: 24, 0x23: 12,
    0x24: 8, 0x25: 12, 0x26: 12, 0x27: 9, 0x28: 0, 0x2D: 7,
}  # fmt: skip
_WRITING = {0x22, 0x23, 0x25, 0x26, 0x27, 0x2D}


class Sum1356m(Board):
    _card_commands = range(0x20, 0x2A)

    def __init__(self, socket: Socket, traits: Traits, noise: random.Random) -> None:
        super().__init__(socket, traits, noise)
        self.keys = [TRANSPORT_KEY] * 32
        self.auto_request = True
        self._sps = self._sps_pin = self._early_sps = True
        self._port: str | None = None
        self._switches = self._poll_changes = 0
        self._last_poll = False
        self._frame: bytearray | None = None
        self._after_aa = False
        self._i2c_reply = b""
        self._field, self._idle, self._card_seen = True, False, False
        self.set_sps(True)

    @property
    def as_shipped(self) -> bool:
        return set(self.keys) == {TRANSPORT_KEY}

    def set_sps(self, level: bool) -> None:
        self._sps_pin = level
        if self.flaws & {"sps_open", "sps_stuck_low"}:
            level = "sps_open" in self.flaws
        if "sps_icc_bridged" in self.flaws:
            level = level and not self._card_seen
        if level == self._sps:
            return
        self._sps = level
        if self.state is State.RUNNING and "sps_read_only_at_start" not in self.flaws:
            self._port, self._switches = None, self._switches + 1
            switches = self._switches
            if not (level and "sps_no_way_back" in self.flaws):
                seconds = self.traits.switch_s + self.traits.switch_back_lag_s * level
                self.socket.busy.begin("waiting", seconds)
                self._later(seconds, lambda: self._open_port() if switches == self._switches else None)

    def icc_low(self) -> bool:
        if self.flaws & {"icc_open", "icc_stuck_low"}:
            return "icc_stuck_low" in self.flaws
        if self.flaws & {"sps_icc_bridged", "icc_follows_sps"} and not self._sps_pin:
            return True
        # Unpowered, the pin's clamp diode holds the line low.
        if self.state in (State.OFF, State.STARTING):
            return self.state is State.OFF
        return self._card_seen != ("icc_inverted" in self.flaws)

    def i2c_write(self, address: int, data: bytes) -> bool:
        if not self._on_i2c(address) or self._task:
            return False
        abandoned, self._i2c_reply = self._i2c_reply, b""
        whole = len(data) >= 3 and len(data) == data[0] + 1
        if not whole and len(data) > 1 and data[1] in _WRITING:
            self._cut_off(data[1])
        if abandoned or (data and not whole):
            self._upset("hang_on_abandoned_i2c")
        if whole and self.state is State.RUNNING:
            self._accept(data)
        return True

    def i2c_read(self, address: int, count: int) -> bytes | None:
        if not self._on_i2c(address):
            return None
        if not self._i2c_reply:
            return b"\xff" * count if self._goes("i2c_busy_reads_ff") else None
        reply, self._i2c_reply = self._i2c_reply, b""
        if count < len(reply):
            self._upset("hang_on_abandoned_i2c")
        if self._idle:
            self.radio.switch(False)
        return reply[: 32 if "i2c_reply_cut_at_32" in self.flaws else count][:count].ljust(count, b"\xff")

    def i2c_stretching(self) -> bool:
        return self._goes("i2c_stretches") and self._port == "i2c" and self._task is not None

    def _queues(self) -> bool:
        return super()._queues() and self._port == "uart"

    def _on_i2c(self, address: int) -> bool:
        own = I2C_ADDRESS + ("i2c_wrong_address" in self.flaws)
        if "i2c_address_bit_ignored" in self.flaws:
            address &= ~1
        # SDA is the UART's TXD pin and SCL its RXD pin.
        wired = not self.flaws & {"i2c_dead", "tx_open", "rx_open", "rx_tx_bridged", "tx_weak_low"}
        return self.state is State.RUNNING and self._port == "i2c" and address == own and wired

    def _restart(self, boot_s: float, *, cold: bool = False) -> None:
        super()._restart(boot_s, cold=cold)
        self._later(_READS_SPS_AFTER_S, lambda: setattr(self, "_early_sps", self._sps), quiet=True)

    def _begin(self, *, cold: bool) -> None:
        self._field, self._idle, self._card_seen = True, False, False
        self._last_poll = False
        if "starts_idle" in self.flaws:
            self._idle = True
        if self._goes("keys_lost_at_power_off"):
            self.keys = [TRANSPORT_KEY] * 32
        self.auto_request = "auto_request_off_at_start" not in self.flaws
        self.radio.switch(True)
        self.set_sps(self._sps_pin)
        self._open_port()
        if self._goes("reads_sps_as_power_comes") and self._early_sps != self._sps:
            self._sps = self._early_sps
            self.set_sps(self._sps_pin)
        self._later(FIELD_RISE_S, self._poll, quiet=True)

    def _open_port(self) -> None:
        self._port, self._listening_since = "uart" if self._sps else "i2c", self._timeline.now
        self._frame, self._after_aa, self._i2c_reply = None, False, b""

    def _poll(self) -> None:
        if self._goes("icc_holds_with_field_off") and not self.radio.on:
            pass
        elif self.auto_request and not self._idle and not self._task:
            self._show(self.radio.poll() is not None)
        elif self.auto_request and self._task:
            self._later(0.005, self._poll, quiet=True)
            return
        self._later(self.traits.poll_s, self._poll, quiet=True)

    def _show(self, seen: bool) -> None:
        """ICC follows once the card has been there, or gone, for the firmware's whole debounce time."""
        if seen == self._last_poll:
            return
        self._last_poll, self._poll_changes = seen, self._poll_changes + 1
        changes = self._poll_changes

        def drive() -> None:
            if changes != self._poll_changes:
                return
            self._card_seen = seen or (self._card_seen and "icc_latches" in self.flaws)
            self.set_sps(self._sps_pin)

        self._later(self.traits.icc_in_lag_s if seen else self.traits.icc_out_lag_s, drive, quiet=True)

    def _hear(self, arrival: Arrival) -> None:
        if self._port != "uart" or self._task or "uart_dead" in self.flaws:
            return
        byte, after_aa = arrival.data[0], self._after_aa
        self._after_aa = byte == 0xAA
        if after_aa and byte == 0xBB:
            self._abandon_frame()
            self._frame = bytearray()
        elif self._frame is None:
            if byte not in (0xAA, 0x00):
                self._stray_byte()
        elif after_aa:
            if byte == 0x00:
                self._collect(b"\xaa\x00" if "stuffing_not_removed" in self.flaws else b"\xaa")
            elif byte != 0xAA:
                self._abandon_frame()
        elif byte != 0xAA or self._is_bare_checksum():
            self._collect(arrival.data)

    def _is_bare_checksum(self) -> bool:
        frame = self._frame
        return self._goes("checksum_unstuffed") and bool(frame and len(frame) == frame[0])

    def _abandon_frame(self) -> None:
        frame, self._frame = self._frame, None
        if frame is not None:
            if len(frame) > 1 and frame[1] in _WRITING and frame[0] == _DATA_BYTES[frame[1]] + 2:
                self._cut_off(frame[1])
            self._upset("hang_on_cut_frame")

    def _collect(self, data: bytes) -> None:
        assert self._frame is not None
        self._frame += data
        if len(self._frame) > self._frame[0]:
            frame, self._frame = bytes(self._frame[: self._frame[0] + 1]), None
            self._accept(frame)

    def _accept(self, frame: bytes) -> None:
        if len(frame) >= 3 and (reduce(xor, frame) == 0 or "checksum_not_checked" in self.flaws):
            self._take(
                frame[1:-1], self._serve(frame[1], frame[2:-1]), changes_purse=frame[1] in (0x25, 0x26)
            )
        elif len(frame) >= 3 and self._goes("answers_bad_checksum"):
            self._reply(bytes([frame[1] ^ 0xFF]))

    def _serve(self, code: int, data: bytes) -> Steps[None]:
        if self._idle:
            self._idle = False
            self._upset("idle_never_wakes")
            self.radio.switch(self._field and "idle_leaves_field_off" not in self.flaws)
            yield FIELD_RISE_S
        if code == 0x12 and not self._goes("idle_refuses_its_byte" if data else "idle_needs_its_byte"):
            data = data or b"\0"
        elif code == 0x12:
            data = b""
        try:
            if _DATA_BYTES.get(code) != len(data):
                raise Refused
            body = bytes([code]) + (yield from self._execute(code, data)) + self._spare(code)
        except (NoCard, Refused) as why:
            body = self._failure(code, why, bytes([code ^ 0xFF]))
            if isinstance(why, NoCard) and code == 0x22 and "write_without_card_acknowledged" in self.flaws:
                body = bytes([code])
            if isinstance(why, Refused) and code == 0x21 and "status_byte_changed" in self.flaws:
                body = b"\xdf"
        self._reply(body)

    def _reply(self, body: bytes) -> None:
        frame = bytes([len(body) + 1]) + body
        check = bytes([reduce(xor, frame[:16] if "checksum_wrong_on_long_reply" in self.flaws else frame)])
        if self._port == "i2c":
            self._i2c_reply = self._spoiled(frame + check)
            return
        if "stuffing_not_added" not in self.flaws:
            frame = frame.replace(b"\xaa", b"\xaa\x00")
            if check == b"\xaa" and not self._goes("checksum_unstuffed"):
                check += b"\x00"
        if self._port == "uart":
            self._send_frame(b"\xaa\xbb" + frame + check)
        if self._idle:
            self.radio.switch(False)

    def _execute(self, code: int, data: bytes) -> Steps[bytes]:
        if code == 0x11:
            rising = data[0] & 1 and not self.radio.on
            self._field = bool(data[0] & 1)
            self.auto_request = bool(data[0] & 2) or "auto_request_stuck_on" in self.flaws
            self.radio.switch(self._field)
            if not self.auto_request:
                self._show(False)
            yield FIELD_RISE_S if rising else 0.0
        elif code == 0x12:
            self._idle = True
            self._show(False)
        elif code == 0x20:
            return self.radio.reported_uid((yield from self._request(wake=data[0] == 0)))
        elif code == 0x28:
            yield from self._halt()
        elif code == 0x2D:
            if data[0] > 31:
                raise Refused
            yield EEPROM_WRITE_S
            if "key_not_stored" not in self.flaws:
                self.keys[data[0]] = self._stored_key(data[1:])
        else:
            return (yield from self._use_card(code, data))
        return b""

    def _halt(self) -> Steps[None]:
        yield from self.radio.halt()
        if self._goes("halt_reports_failure"):
            # A card never answers a halt, and some firmware takes that for a failure.
            raise Refused

    def _use_card(self, code: int, data: bytes) -> Steps[bytes]:
        mode, block, rest = data[0], data[1], data[3:] if code == 0x27 else data[2:]
        if code == 0x29:
            if block > 63 - ("last_sector_refused" in self.flaws):
                raise Refused
            block *= 4
        secret, rest = self.keys[mode >> 2 & 31] if mode & 2 else rest[:6], rest[6:]
        yield from self._reach_card(wake=self._goes("commands_wake_halted_card"))
        yield from self.radio.login(block, "AB"[mode & 1], secret)
        if code in (0x21, 0x29):
            found = b""
            for offset in range(1 if code == 0x21 else 4):
                found += yield from self.radio.read(
                    block + offset * ("sector_repeats_block" not in self.flaws)
                )
            return found
        if code == 0x24:
            value = yield from self._read_value(block)
            if value is None:
                raise Refused
            return value
        if code == 0x22:
            yield from self._write_block(block, rest)
        elif code == 0x23:
            yield from self._write_value(block, rest)
        elif code == 0x27:
            yield from self.radio.calculate(block, 0, 0, data[2])
        else:
            yield from self.radio.calculate(
                block, 1 if code == 0x25 else -1, int.from_bytes(rest, "little"), block
            )
        return b""
