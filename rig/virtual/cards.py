"""MIFARE cards as memories with rules: keys, access bits, value blocks, one-time bits and wear."""

import random
from collections import Counter

TRANSPORT_KEY = b"\xff" * 6
TRANSPORT_TRAILER = TRANSPORT_KEY + bytes.fromhex("FF078069") + TRANSPORT_KEY
PREPARED_TRAILER = bytes.fromhex("A0A1A2A3A4A5 7F078869 B0B1B2B3B4B5")
ZERO_KEY_TRAILER = bytes.fromhex("FFFFFFFFFFFF 7F078869 000000000000")
ENDURANCE_WRITES = 100_000
ATQA = {"s50": b"\x04\x00", "s70": b"\x02\x00", "ultralight": b"\x44\x00"}
KINDS = tuple(ATQA)

# The keys that may do each thing, by the access bits C1 C2 C3.
_READ, _WRITE, _INCREMENT, _DECREMENT = range(4)
_DATA_RIGHTS = {
    0b000: ("AB", "AB", "AB", "AB"),
    0b010: ("AB", "", "", ""),
    0b100: ("AB", "B", "", ""),
    0b110: ("AB", "B", "B", "AB"),
    0b001: ("AB", "", "", "AB"),
    0b011: ("B", "B", "", ""),
    0b101: ("B", "", "", ""),
    0b111: ("", "", "", ""),
}
_WRITE_A, _READ_BITS, _WRITE_BITS, _READ_B, _WRITE_B = range(5)
_TRAILER_RIGHTS = {
    0b000: ("A", "A", "", "A", "A"),
    0b010: ("", "A", "", "A", ""),
    0b100: ("B", "AB", "", "", "B"),
    0b110: ("", "AB", "", "", ""),
    0b001: ("A", "A", "A", "A", "A"),
    0b011: ("B", "AB", "B", "", "B"),
    0b101: ("", "AB", "B", "", ""),
    0b111: ("", "AB", "", "", ""),
}


class Refused(Exception):
    """The card said no, and stays silent until it is selected again."""


def value_block(value: int, address: int) -> bytes:
    plain = (value & 0xFFFFFFFF).to_bytes(4, "little")
    return plain + bytes(byte ^ 0xFF for byte in plain) + plain + bytes([address, address ^ 0xFF] * 2)


def value_of(block: bytes) -> int | None:
    """None unless all three copies of the value and all four of the address agree."""
    value = int.from_bytes(block[:4], "little", signed=True)
    return value if block == value_block(value, block[12]) else None


def atqa(kind: str, uid: bytes) -> bytes:
    """Bit 6 says that the UID has 7 bytes."""
    first, second = ATQA[kind]
    return bytes([first | 0x40 * (len(uid) == 7), second])


def trailer_of(block: int) -> int:
    return block | (3 if block < 128 else 15)


class Card:
    """What every kind shares. `key` is "A" or "B" after a login to the block's sector, and else empty."""

    def __init__(self, kind: str, uid: bytes, memory: list[bytes]) -> None:
        self.kind, self.uid, self.memory = kind, uid, memory
        self.writes: Counter[int] = Counter()
        self.prepared = False

    def accepts(self, block: int, key: str, secret: bytes) -> bool:
        return False

    def read(self, block: int, key: str) -> bytes:
        raise NotImplementedError

    def written(self, block: int, key: str, data: bytes) -> bytes:
        """What the block will hold once this write has been programmed."""
        raise NotImplementedError

    def calculated(self, block: int, key: str, sign: int, amount: int, target: int) -> bytes:
        """What `target` will hold after an increment (+1), decrement (-1) or restore (0), and a transfer."""
        raise Refused

    def program(self, block: int, data: bytes) -> None:
        self.writes[block] += 1
        if self.writes[block] > ENDURANCE_WRITES:
            # Worn cells no longer take a charge: the same few bits keep their old level at every write.
            weak = random.Random(block).randbytes(len(data))
            old = self.memory[block]
            data = bytes(new & ~mask | was & mask for new, was, mask in zip(data, old, weak, strict=True))
        self.memory[block] = data

    def tear(self, block: int, data: bytes, progress: float) -> None:
        """Programming stopped part of the way: the cells are erased first, and then written."""
        kept = int(len(data) * max(0.0, 2 * progress - 1))
        self.program(block, data[:kept].ljust(len(data), b"\0"))


class Classic(Card):
    def __init__(self, kind: str, uid: bytes, *, prepared: bool = False, wraps: bool = False) -> None:
        blocks, sak = (64, 0x08) if kind == "s50" else (256, 0x18)
        memory = [TRANSPORT_TRAILER if block == trailer_of(block) else bytes(16) for block in range(blocks)]
        check_byte = bytes([uid[0] ^ uid[1] ^ uid[2] ^ uid[3]]) if len(uid) == 4 else b""
        memory[0] = (uid + check_byte + bytes([sak]) + atqa(kind, uid) + b"bcdefghi")[:16]
        if prepared:
            memory[7], memory[51] = PREPARED_TRAILER, ZERO_KEY_TRAILER
        super().__init__(kind, uid, memory)
        self.prepared, self._wraps = prepared, wraps

    def accepts(self, block: int, key: str, secret: bytes) -> bool:
        if block >= len(self.memory) or self._bits(block) is None:
            return False
        trailer = self.memory[trailer_of(block)]
        return secret == (trailer[:6] if key == "A" else trailer[10:])

    def read(self, block: int, key: str) -> bytes:
        if block != trailer_of(block):
            self._require(block, key, _READ)
            return self.memory[block]
        rights, trailer = self._trailer_rights(block, key), self.memory[block]
        if key not in rights[_READ_BITS]:
            raise Refused
        return bytes(6) + trailer[6:10] + (trailer[10:] if key in rights[_READ_B] else bytes(6))

    def written(self, block: int, key: str, data: bytes) -> bytes:
        if block == 0 or len(data) != 16:
            raise Refused
        if block != trailer_of(block):
            self._require(block, key, _WRITE)
            return data
        rights, old = self._trailer_rights(block, key), self.memory[block]
        parts = {_WRITE_A: slice(0, 6), _WRITE_BITS: slice(6, 10), _WRITE_B: slice(10, 16)}
        if not any(key in rights[right] for right in parts):
            raise Refused
        return b"".join((data if key in rights[right] else old)[part] for right, part in parts.items())

    def calculated(self, block: int, key: str, sign: int, amount: int, target: int) -> bytes:
        if trailer_of(block) in (block, target) or trailer_of(target) != trailer_of(block) or target == 0:
            raise Refused
        self._require(block, key, _INCREMENT if sign > 0 else _DECREMENT)
        self._require(target, key, _DECREMENT)
        value = value_of(self.memory[block])
        if value is None:
            raise Refused
        value += sign * (amount & 0x7FFFFFFF)
        if not -(2**31) <= value < 2**31 and not self._wraps:
            raise Refused
        return value_block(value, self.memory[block][12])

    def _bits(self, block: int) -> int | None:
        """C1 C2 C3 of a block; None where the access bytes contradict themselves, which locks the sector."""
        six, seven, eight = self.memory[trailer_of(block)][6:9]
        c1, c2, c3 = seven >> 4, eight & 15, eight >> 4
        if six != (c2 << 4 | c1) ^ 0xFF or seven & 15 != c3 ^ 15:
            return None
        group = block % 4 if block < 128 else block % 16 // 5
        return (c1 >> group & 1) << 2 | (c2 >> group & 1) << 1 | c3 >> group & 1

    def _trailer_rights(self, block: int, key: str) -> tuple[str, ...]:
        bits = self._bits(trailer_of(block)) if key and block < len(self.memory) else None
        # A key B that can be read is data: it logs in, and then opens nothing.
        if bits is None or (key == "B" and _TRAILER_RIGHTS[bits][_READ_B]):
            raise Refused
        return _TRAILER_RIGHTS[bits]

    def _require(self, block: int, key: str, right: int) -> None:
        self._trailer_rights(block, key)
        bits = self._bits(block)
        if bits is None or key not in _DATA_RIGHTS[bits][right]:
            raise Refused


class Ultralight(Card):
    def __init__(self, uid: bytes) -> None:
        first = uid[:3] + bytes([0x88 ^ uid[0] ^ uid[1] ^ uid[2]])
        third = bytes([uid[3] ^ uid[4] ^ uid[5] ^ uid[6], 0x48, 0, 0])
        super().__init__("ultralight", uid, [first, uid[3:], third, *[bytes(4)] * 13])

    def read(self, block: int, key: str) -> bytes:
        if block >= 16:
            raise Refused
        return b"".join(self.memory[(block + page) % 16] for page in range(4))

    def written(self, block: int, key: str, data: bytes) -> bytes:
        """Of a 16-byte write the card keeps the first four."""
        locks = int.from_bytes(self.memory[2][2:], "little")
        if not 2 <= block < 16 or (block > 2 and locks >> block & 1):
            raise Refused
        if block == 2:
            # The lowest three lock bits freeze the lock bits of page 3, pages 4-9 and pages 10-15.
            frozen = sum(mask for bit, mask in enumerate((0x0008, 0x03F0, 0xFC00)) if locks >> bit & 1)
            locks |= int.from_bytes(data[2:4], "little") & ~frozen
            return self.memory[2][:2] + locks.to_bytes(2, "little")
        if block == 3:
            return bytes(old | new for old, new in zip(self.memory[3], data, strict=False))
        return data[:4]

    def tear(self, block: int, data: bytes, progress: float) -> None:
        if block > 3:
            super().tear(block, data, progress)


def make_card(
    kind: str, slot: int = 1, *, prepared: bool = True, wraps: bool = False, long_uid: bool = False
) -> Card:
    """Its UID depends on the kind and the slot alone, as an enrolled card outlasts the units."""
    if kind == "ultralight":
        return Ultralight(bytes([0x04, 0x6E, 0x1F, 0xB2, 0x5C, 0x49, 0x7F + slot]))
    stem = b"\x5a\x3c\x91" if kind == "s50" else b"\xc6\x27\x7d"
    if long_uid:
        stem = b"\x04\x4d\x12" + stem
    return Classic(kind, stem + bytes([0xE0 + slot]), prepared=prepared, wraps=wraps)
