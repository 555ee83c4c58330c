"""Rules of the datasheet that the driver's own commands never meet."""

from collections.abc import Collection
from functools import partial

from rig.errors import UnitError
from rig.modules.framing import Frame
from rig.modules.reader import Reader, Rules
from rig.modules.sm132.frames import BAUD_RATES, BAUD_REPLY_S, DONE, STATUS, Code, key_field, status_words
from rig.modules.values import Key
from rig.text import phrase

_WRONG_KEY = key_field(Key.a("FF FF FF FF FF FE"))
_NO_KEY_TYPE = 0x30
_IN_ANOTHER_SECTOR = 8
_READ_SIZES = (0, 1, 17)
_EARLIEST_SHARE = 0.9
"""The datasheet gives no tolerance for BAUD_REPLY_S, so this one is ours."""


def rules_of(reader: Reader, failures: Collection[Frame]) -> Rules:
    """``failures`` are the replies with which the unit has declined commands so far."""
    return {
        "a login with a wrong key is answered as a failure": lambda: _log_in(reader, _WRONG_KEY) != DONE,
        "a key type that no table lists does not log in": partial(_refuses_key_types, reader),
        "a block is not read without a login": partial(_needs_login, reader),
        "a login opens only its own sector": partial(_opens_one_sector, reader),
        "any value but 00 switches the field on": partial(_switches_field_on, reader),
        "the host gets 500 ms to change its rate": partial(_waits_for_host, reader),
        "each status is one that its command's table lists": partial(_keeps_to_tables, reader, failures),
    }


def _log_in(reader: Reader, field: bytes) -> bytes:
    reader.select()
    return reader.link.exchange(Frame(Code.AUTHENTICATE, b"\x00" + field), (1, 5)).data[:1]


def _refuses_read(reader: Reader, block: int) -> bool:
    return len(reader.link.exchange(Frame(Code.READ_BLOCK, bytes([block])), _READ_SIZES).data) <= 1


def _refuses_key_types(reader: Reader) -> bool:
    """The two that lie just outside the stored keys' range."""
    return all(_log_in(reader, bytes([key_type])) != DONE for key_type in (0x0F, _NO_KEY_TYPE))


def _needs_login(reader: Reader) -> bool:
    reader.select()
    return _refuses_read(reader, 0)


def _opens_one_sector(reader: Reader) -> bool:
    reader.read_block(0)
    return _refuses_read(reader, _IN_ANOTHER_SECTOR)


def _switches_field_on(reader: Reader) -> bool:
    def switches_on(value: int) -> bool:
        with reader.field(on=False):
            return reader.link.exchange(Frame(Code.ANTENNA_POWER, bytes([value])), (1,)).data == b"\x01"

    return all(map(switches_on, (0x02, 0x80)))


def _waits_for_host(reader: Reader) -> bool:
    """The rate is set to the one in use. A slow unit or a stalled host can only make the time longer."""
    command, clock = Frame(Code.SET_BAUD_RATE, bytes([BAUD_RATES.index(reader.baud)])), reader.ports.clock
    began = clock.now()
    reader.link.exchange(command, (1,), wait_s=BAUD_REPLY_S + reader.link.pace.reply_s, repeat=False)
    return clock.now() - began >= _EARLIEST_SHARE * BAUD_REPLY_S


def _keeps_to_tables(reader: Reader, failures: Collection[Frame]) -> bool:
    """Provokes two failures that ordinary use never meets, then judges all failures and recent replies."""
    if _opens_one_sector(reader):
        # The card has fallen silent, so this halts none.
        reader.link.exchange(Frame(Code.HALT), (1,), repeat=False)
    _log_in(reader, bytes([_NO_KEY_TYPE]))
    for reply in [*sorted(failures), *(each.reply for each in reader.stats.exchanges)]:
        if len(reply.data) == 1 and reply.code in STATUS and chr(reply.data[0]) not in STATUS[reply.code]:
            name, status = reader.commands[reply.code], status_words(reply)
            raise UnitError(phrase('"{command}" was answered with {status}', command=name, status=status))
    return True
