"""Rules of the manual that the driver's own commands never meet. Each is tried in the present mode."""

from functools import partial

from rig.modules.framing import Damaged, Frame, frames_within, xor_of
from rig.modules.reader import Reader, Rules
from rig.modules.ssrfid.eeprom import SIZE
from rig.modules.ssrfid.frames import COMPACT, NOT_UNDERSTOOD, Code, SsrfidFraming
from rig.modules.values import Key
from rig.text import phrase

_TAIL = b"\xaa\x55" * 4
"""None of these bytes is a command."""
_NO_COMMANDS = (b"\x00", b"\xff")
"""What a break or a glitch on the line reads as."""
_LONGEST_CHECK = 255


def rules_of(reader: Reader) -> Rules:
    standby, mode = reader.link.framing.encode(Frame(Code.STANDBY)), bytes([bool(reader.checksum)])
    same_mode = Frame(Code.SET_CHECKSUM, mode)
    # The manual does not say which of these count as wrong, so each may be refused or carried out.
    odd = {
        "a blank check with a byte too many": Frame(Code.CHECK_EEPROM_BLANK, b"\x00\x00\x01\xaa"),
        "a read with the key type 02": Frame(Code.READ_BLOCK, b"\x00\x02" + Key().secret),
        "command 0D with a byte too many": Frame(Code.SET_CHECKSUM, mode + b"\xaa"),
        "command 0D with the value 02": Frame(Code.SET_CHECKSUM, b"\x02"),
    }
    rules: Rules = {
        "bytes that follow a basic command are ignored": partial(_ignores_tail, reader, standby),
        "bytes that follow a compact command are ignored": partial(
            _ignores_tail, reader, bytes([COMPACT["presence"]])
        ),
        "a stray byte is answered with FF": partial(_refuses_strays, reader),
        "the EEPROM's last byte can be read alone": partial(_reads, reader, SIZE - 1, 1, or_refuses=False),
        "a read beyond the EEPROM's end is refused or whole": partial(_reads, reader, SIZE - 1, 2),
        "a blank check takes 255 bytes": partial(_checks_longest_span, reader),
        "command 0D and its reply have no checksum": lambda: _ask(reader, same_mode) == Frame(same_mode.code),
    }
    if reader.checksum:
        rules["a wrong checksum is answered as a wrong command"] = partial(_refuses_checksum, reader, standby)
    return rules | {
        phrase("{command} gets a proper reply", command=what): partial(_answers, reader, command)
        for what, command in odd.items()
    }


def _reply_in(reader: Reader, code: int, heard: bytes) -> Frame | None:
    """The command's success or failure, with FF as a failure; None for anything else, or for two replies."""
    failure = Frame(code ^ 0xFF)
    if heard.startswith(NOT_UNDERSTOOD):
        return failure
    framing = SsrfidFraming(bool(reader.checksum))
    parsed = framing.parse(heard) if heard.startswith(framing.header) else None
    if parsed is None or isinstance(parsed, Damaged):
        return None
    reply, end = parsed
    if any(frames_within(framing, heard[end:])):
        return None
    # Stray bytes may follow a reply, but not a checksum where none is due.
    has_checksum = heard[end:].startswith(bytes([xor_of(heard[1:end])]))
    if has_checksum and (code == Code.SET_CHECKSUM or not reader.checksum):
        return None
    return reply if reply.code == code or reply == failure else None


def _ask(reader: Reader, command: Frame) -> Frame | None:
    reply = _reply_in(reader, command.code, reader.link.converse(command, reader.link.pace.reply_s))
    if command.code == Code.SET_CHECKSUM:
        # The unit may have changed its mode.
        reader.find()
    return reply


def _send(reader: Reader, data: bytes, wait_s: float) -> bytes:
    reader.link.synchronise()
    heard = reader.link.converse_bytes(data, wait_s)
    reader.link.synchronise()
    return heard


def _ignores_tail(reader: Reader, command: bytes) -> bool:
    # The wait is short, since a compact search need not report a card that is already there.
    return NOT_UNDERSTOOD not in _send(reader, command + _TAIL, reader.patience_s)


def _refuses_strays(reader: Reader) -> bool:
    return all(_send(reader, byte, reader.link.pace.reply_s) == NOT_UNDERSTOOD for byte in _NO_COMMANDS)


def _refuses_checksum(reader: Reader, standby: bytes) -> bool:
    heard = _send(reader, standby[:-1] + bytes([standby[-1] ^ 0x40]), reader.link.pace.reply_s)
    return _reply_in(reader, Code.STANDBY, heard) == Frame(Code.STANDBY ^ 0xFF)


def _answers(reader: Reader, command: Frame) -> bool:
    return _ask(reader, command) is not None


def _reads(reader: Reader, address: int, count: int, *, or_refuses: bool = True) -> bool:
    reply = _ask(reader, Frame(Code.READ_EEPROM, address.to_bytes(2, "big") + bytes([count])))
    return reply is not None and (len(reply.data) >= count if reply.code == Code.READ_EEPROM else or_refuses)


def _checks_longest_span(reader: Reader) -> bool:
    address = SIZE - _LONGEST_CHECK
    is_blank = not reader.read_eeprom(address, _LONGEST_CHECK).strip(b"\xff")
    reply = _ask(reader, Frame(Code.CHECK_EEPROM_BLANK, address.to_bytes(2, "big") + bytes([_LONGEST_CHECK])))
    return reply is not None and (reply.code == Code.CHECK_EEPROM_BLANK) == is_blank
