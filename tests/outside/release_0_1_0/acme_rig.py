from functools import reduce
from operator import xor

from rig.modules import Card, CardRefused, Damaged, Feature, Frame, Framing, NoCard, Ratings, Reader, Upset


class AcmeFraming(Framing):
    header = b"\xaa\xbb"
    names = {
        0x11: "antenna",
        0x20: "select",
        0x21: "read block",
        0x22: "write block",
        0x23: "start value",
        0x24: "read value",
        0x25: "increment",
        0x26: "decrement",
    }
    poll = Frame(0x20, b"\x01")
    poll_sizes = (4,)

    def encode(self, frame):
        body = bytes([len(frame.data) + 2, frame.code]) + frame.data
        return self.header + (body + bytes([reduce(xor, body)])).replace(b"\xaa", b"\xaa\x00")

    def parse(self, data):
        body, at = b"", 2
        while len(body) < 3 or len(body) <= body[0]:
            at += body.endswith(b"\xaa")
            if at >= len(data):
                return None
            body, at = body + data[at : at + 1], at + 1
        if reduce(xor, body):
            return Damaged("its checksum is wrong")
        return Frame(body[1], body[2:-1]), at


class Acme1(Reader):
    model = "acme1"
    title = "ACME-1"
    ratings = Ratings(min_v=4.5, nominal_v=5.0, max_v=5.5, current_limit_ma=200, baud=19200)
    baud_rates = (19200,)
    features = frozenset({Feature.FIELD_CONTROL})
    framing_type = AcmeFraming
    commands = AcmeFraming.names
    upsets = (Upset("cut-off frame", b"\xaa\xbb\x0a\x21"),)

    def _on_block(self, code, block, key, data=b"", size=0, repeat=True):
        data = bytes([key.kind == "B", block]) + key.secret + data
        return self._command(code, data, (size,), failure=CardRefused, repeat=repeat)

    def _on_purse(self, code, block, key, number):
        self._on_block(code, block, key, number.to_bytes(4, "little", signed=True), repeat=False)

    def _select(self, halted_too):
        return Card(self._command(0x20, b"\x00", (4,), failure=NoCard))

    def _read_block(self, block, key):
        return self._on_block(0x21, block, key, size=16)

    def _write_block(self, block, data, key):
        self._on_block(0x22, block, key, data)

    def _read_value(self, block, key):
        return int.from_bytes(self._on_block(0x24, block, key, size=4), "little", signed=True)

    def _init_value(self, block, value, key):
        self._on_purse(0x23, block, key, value)

    def _increment(self, block, amount, key):
        self._on_purse(0x25, block, key, amount)

    def _decrement(self, block, amount, key):
        self._on_purse(0x26, block, key, amount)

    def _set_field(self, on, auto_request):
        self._command(0x11, bytes([on]))
