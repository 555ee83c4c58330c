from functools import partial

from rig.bench.interfaces import Ratings
from rig.modules import mifare
from rig.modules.errors import CardRefused, Declined, NoCard
from rig.modules.framing import Damaged, Frame, spaced, xor_of
from rig.modules.link import Link
from rig.modules.reader import Reader, Rules
from rig.modules.selection import works
from rig.modules.sum1356m.frames import Code, I2cFraming, UartFraming, key_byte
from rig.modules.sum1356m.i2c import ADDRESS, I2cWire
from rig.modules.values import NOISE, Card, Feature, Key, Upset

_WRITES = (Code.WRITE_BLOCK, Code.INITIALISE_PURSE, Code.INCREMENT, Code.DECREMENT)


class Sum1356m(Reader):
    model = "sum1356m"
    title = "SUM-1356M"
    ratings = Ratings(min_v=4.5, nominal_v=5.0, max_v=5.5, current_limit_ma=200.0, baud=19200)
    features = frozenset(
        {
            Feature.I2C,
            Feature.ICC,
            Feature.WATCHDOG,
            Feature.FIELD_CONTROL,
            Feature.AUTO_REQUEST,
            Feature.HALT,
            Feature.SELECT_NOT_HALTED,
            Feature.READ_SECTOR,
            Feature.BACKUP_VALUE,
            Feature.STORED_KEYS,
            Feature.IDLE,
        }
    )
    baud_rates = (19200,)
    commands = UartFraming.names
    not_tested = ("The 512-byte EEPROM: the datasheet gives no commands for it", "The temperature range")
    # Both cut-off frames are reads, whatever completes them.
    upsets = (
        Upset("cut-off frame", bytes.fromhex("AA BB 0A 21 00")),
        NOISE,
        Upset("abandoned I2C transfer", bytes.fromhex("0A 21 00"), "i2c"),
    )
    framing_type = UartFraming
    i2c_framing_type = I2cFraming
    key_slots = 32
    keeps_keys = False

    @classmethod
    def describe(cls, data: bytes, *, sent: bool, bus: str = "uart") -> str:
        if bus != "i2c":
            return super().describe(data, sent=sent)
        framing = I2cFraming()
        parsed = framing.parse(data)
        if parsed is None or not data.strip(b"\xff"):
            return f"no frame: {spaced(data)}" if data else ""
        if isinstance(parsed, Damaged):
            return f"damaged frame: {parsed.reason}"
        return framing.words(parsed[0], sent=sent)

    def halt(self) -> None:
        def command() -> None:
            # Success is the same bytes as the command, and nothing else would show that it was only echoed.
            self.link.distrust_echo()
            self._command(Code.HALT, failure=NoCard, repeat=False)

        self._halt(command)

    def idle(self) -> None:
        """The table gives the command a data byte, and the examples none."""
        try:
            self._command(Code.IDLE, b"\x55")
        except Declined:
            if self._bare:
                raise
            self._idle_without_byte()
            self.behaviour.saw("idle_refuses_its_byte", True)
        else:
            self.behaviour.saw("idle_refuses_its_byte", False)
        self.link.poll_before_next()

    def rules(self) -> Rules:
        if self.link.on_uart:
            return {}
        return {"a reply can be read at no address but the module's own": self._keeps_to_its_address}

    def _keeps_to_its_address(self) -> bool:
        """The other addresses are only read, and may answer: they may be other devices' addresses."""
        bus, command = self.ports.i2c, self._harmless_command()
        assert bus is not None
        reply = I2cFraming().encode(Frame(command.code))
        self.link.upset(I2cFraming().encode(command))
        self.ports.clock.sleep(self.patience_s)
        heard = [bus.read(ADDRESS ^ 1 << bit, len(reply)) for bit in range(7)]
        self.wait_ready()
        return reply not in heard

    def explore(self, block: int, *, may_idle: bool) -> None:
        read = bytes([Code.READ_BLOCK, 0, block]) + Key().secret
        # With these bytes, the checksum of the reply to a read is AA.
        self.write_block(block, bytes([xor_of(b"\x12\x21\xaa")]) + bytes(15))
        self._prepare(block, Key(), only_try=True)
        if (heard := self.raw(read)).startswith(b"\xaa\xbb\x12\x21") and heard[20:21] == b"\xaa":
            self.behaviour.saw("checksum_unstuffed", heard[21:22] != b"\0")
        if may_idle:
            self.behaviour.saw("idle_needs_its_byte", not works(self._idle_without_byte))
            self.wait_ready()

    def _idle_without_byte(self) -> None:
        # Its success is the same bytes as the command, and ruling out an echo would wake the module.
        command = Frame(Code.IDLE)
        heard = self.link.converse(command, self.link.pace.reply_s)
        self.link.poll_before_next()
        if command not in self.link.frames_in(heard):
            raise self._declined(Declined, command)

    def _make_link(self) -> Link:
        i2c = None if self.ports.i2c is None else partial(I2cWire, self.ports, self.ports.i2c)
        return Link(self.ports, UartFraming(), self.stats, self._note, i2c)

    def _card_command(
        self,
        code: Code,
        blocks: list[int],
        key: Key,
        data: bytes = b"",
        size: int = 0,
        *,
        repeat: bool = True,
    ) -> bytes:
        # With a stored key the six bytes mean nothing, but must be there.
        data = bytes([key_byte(key), *blocks]) + key.secret + data
        return self._command(code, data, (size,), failure=CardRefused, repeat=repeat)

    def _select(self, halted_too: bool) -> Card:
        return Card(self._command(Code.REQUEST, bytes([not halted_too]), (4,), failure=NoCard, whole=True))

    def _read_block(self, block: int, key: Key) -> bytes:
        return self._card_command(Code.READ_BLOCK, [block], key, size=16)

    def _read_sector(self, group: int, key: Key) -> bytes:
        return self._card_command(Code.READ_SECTOR, [group], key, size=64)

    def _write_block(self, block: int, data: bytes, key: Key) -> None:
        self._card_command(Code.WRITE_BLOCK, [block], key, data, repeat=not mifare.is_trailer(block))

    def _read_value(self, block: int, key: Key) -> int:
        return mifare.unpack_value(self._card_command(Code.READ_PURSE, [block], key, size=4))

    def _init_value(self, block: int, value: int, key: Key) -> None:
        self._card_command(Code.INITIALISE_PURSE, [block], key, mifare.pack_value(value), repeat=False)

    def _increment(self, block: int, amount: int, key: Key) -> None:
        self._card_command(Code.INCREMENT, [block], key, mifare.pack_value(amount), repeat=False)

    def _decrement(self, block: int, amount: int, key: Key) -> None:
        self._card_command(Code.DECREMENT, [block], key, mifare.pack_value(amount), repeat=False)

    def _backup_value(self, block: int, target: int, key: Key) -> None:
        self._card_command(Code.BACKUP_PURSE, [block, target], key, repeat=False)

    def _set_field(self, on: bool, auto_request: bool) -> None:
        self._command(Code.MODULE_CONTROL, bytes([on | auto_request << 1]))

    def _store_key(self, slot: int, key: Key) -> None:
        self._command(Code.STORE_KEY, bytes([slot]) + key.secret)

    def _harmless_command(self) -> Frame:
        on, auto_request = self.field_state
        return Frame(Code.MODULE_CONTROL, bytes([on | auto_request << 1]))

    def _note(self, command: Frame) -> None:
        if command.code == Code.STORE_KEY and command.data and command.data[0] < self.key_slots:
            # A slot holds one key, which serves as A or B.
            self.touched.key_slots.add((command.data[0], "A"))

    def _check_raw(self, command: Frame) -> None:
        if command.code in _WRITES and len(command.data) > 1:
            mifare.check_data_block(command.data[1])
        if command.code == Code.BACKUP_PURSE and len(command.data) > 2:
            mifare.check_data_block(command.data[2])
