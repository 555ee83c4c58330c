"""The card's contents elsewhere: a transaction may change no block but its own."""

from collections.abc import Iterable

from rig.bench.cards import KEY_A, KEYED_BLOCKS
from rig.modules import Key, Reader
from rig.modules.framing import spaced
from rig.modules.mifare import is_trailer
from rig.procedures.conditions.history import Place
from rig.procedures.conditions.transaction import Failed, during
from rig.text import phrase

_ADDRESS_BITS = 6


class Audit:
    """Watches the blocks that a wrong address would reach: one bit off, or one block or sector further."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._known: dict[int, bytes] = {}

    def before(self, place: Place) -> None:
        """Read whichever of them are not known yet."""
        self._known |= self._read(block for block in _around(place) if block not in self._known)

    def after(self, place: Place, *, but_other: bool) -> None:
        blocks = [block for block in _around(place) if not (but_other and block == place.other)]
        for block, data in self._read(blocks).items():
            if data != self._known[block]:
                work = phrase("work on blocks {one} and {other}", one=place.data, other=place.purse)
                seen = phrase("{work} changed block {n} to {data}", work=work, n=block, data=spaced(data))
                raise Failed("writes or purse changes", seen)
        for block in place[:3]:
            self._known.pop(block, None)

    def forget(self) -> None:
        self._known = {}

    def _read(self, blocks: Iterable[int]) -> dict[int, bytes]:
        with during("reads"):
            return {
                block: self._reader.read_block(block, Key.a(KEY_A) if block in KEYED_BLOCKS else Key())
                for block in blocks
            }


def _around(place: Place) -> list[int]:
    own = {place.data, place.purse}
    near = {block ^ 1 << bit for block in own for bit in range(_ADDRESS_BITS)}
    near |= {block + step for block in own for step in (-4, -1, 1, 4)}
    end = 256 if place.data >= 64 else 64
    return sorted(block for block in near - own if 0 < block < end and not is_trailer(block))
