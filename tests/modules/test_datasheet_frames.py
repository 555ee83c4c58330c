"""Every example frame of the datasheets: a driver sends each command and understands each reply."""

import json
from contextlib import suppress

import pytest

from rig.modules import (
    Card,
    CardRefused,
    Declined,
    Frame,
    Key,
    LinkError,
    NoCard,
    Sm132,
    Ssrfid,
    Sum1356m,
    driver_for,
)
from rig.modules.framing import Decoder
from rig.modules.ssrfid.frames import SsrfidFraming
from tests.modules.scripted import hx, module, on_i2c, on_uart, wire
from tests.support import ROOT

ROWS = json.loads((ROOT / "tests/data/frames.json").read_text())
COUNTING = bytes(range(16))
KEY = hx("010203040506")


def watched(mode):
    def call(reader):
        with reader.watch(mode) as next_event:
            return next_event(1.0)

    return call


def seek(reader):
    reader.start_seek()
    return reader.wait_seek(0.2)


def log_in(block, key):
    return lambda reader: reader._log_in(block, key)


def erase(reader):
    reader._first_number = 1
    reader.erase_eeprom(0x200)


SUM = {
    "read block 1, key A all FF": lambda r: r.read_block(1),
    "read block 255, key A all FF": lambda r: r.read_block(255),
    "write block 1, key A all FF": lambda r: r.write_block(1, hx("1234567890ABCDEF") * 2),
    "request any card": lambda r: r.select(),
    "enter idle": lambda r: r.idle(),
}
SM132 = {
    "take 1000 from block 8": lambda r: r.decrement(8, 1000),
    "add 1000 to block 8": lambda r: r.increment(8, 1000),
    "field off": lambda r: r.set_field(False),
    "field on": lambda r: r.set_field(True),
    "store key A in slot 6": lambda r: r.store_key(6, Key.a(KEY)),
    "store key B in slot 6": lambda r: r.store_key(6, Key.b(KEY)),
    "read value block 8": lambda r: r.read_value(8),
    "read inputs": lambda r: r.read_inputs(),
    "reset": lambda r: r.reset(),
    "read firmware version": lambda r: r.firmware(),
    "write Ultralight page 4": lambda r: r.write_page(4, hx("AABBCCDD")),
    "write 00..0F to block 10": lambda r: r.write_block(10, COUNTING),
    "go to 38400 baud": lambda r: r.change_baud(38400),
    "go to 57600 baud": lambda r: r.change_baud(57600),
    "sleep": lambda r: r.sleep(),
    "seek a tag": seek,
    "log in to block 1 with the transport key": log_in(1, Key()),
    "log in to block 5 with a given key A": log_in(5, Key.a("112343FC97CD")),
    "log in to block 2 with stored key A slot 1": log_in(2, Key.stored(1)),
    "log in to block 2 with stored key B slot 3": log_in(2, Key.stored(3, "B")),
    "set outputs to 00": lambda r: r.write_outputs(0),
    "set outputs to 01": lambda r: r.write_outputs(1),
    "set outputs to 11": lambda r: r.write_outputs(3),
    "halt the tag": lambda r: r.halt(),
    "read block 6": lambda r: r.read_block(6),
    "make block 8 a value of 10000": lambda r: r.init_value(8, 10000),
    "select a tag": lambda r: r.select(),
}
SSRFID = {
    "card type": lambda r: r.card_kind(),
    "card UID": lambda r: r.select(),
    "read block": lambda r: r.read_block(2),
    "write block": lambda r: r.write_block(2, hx("00FF") * 8),
    "start wallet": lambda r: r.init_value(2, 0xFF00FF00 - 2**32),
    "add to wallet": lambda r: r.increment(2, 0x01000000),
    "take from wallet": lambda r: r.decrement(2, 0x01000000),
    "read wallet": lambda r: r.read_value(2),
    "read EEPROM": lambda r: r.read_eeprom(0, 4),
    "write EEPROM": lambda r: r.write_eeprom(1, hx("02030407")),
    "erase EEPROM sector": erase,
    "EEPROM blank check": lambda r: r.eeprom_is_blank(0, 4),
    "checksum mode": lambda r: r.set_checksum(False),
    "set baud rate": lambda r: r.change_baud(19200),
    "restore defaults": lambda r: r.restore_defaults(),
    "standby": lambda r: r.reset(),
    "compact: watch for cards": watched("presence"),
    "compact: report each UID": watched("uid"),
    "compact: enrol cards": watched("enrol"),
    "compact: check cards against the list": watched("check"),
    "compact: remove cards from the list": watched("remove"),
}
CALLS = {"sum1356m": SUM, "sm132": SM132, "ssrfid": SSRFID}

# A reply's meaning: the command that it answers, and what the call then gives or raises.
SM132_REPLIES = {
    "block 8 is now 9000": ("take 1000 from block 8", 9000),
    "decrement failed": ("take 1000 from block 8", CardRefused),
    "field is off": ("field off", None),
    "field is on": ("field on", None),
    "block 8 is now 11000": ("add 1000 to block 8", 11000),
    "increment failed": ("add 1000 to block 8", CardRefused),
    "key stored": ("store key A in slot 6", Key.stored(6)),
    "key not stored": ("store key A in slot 6", Declined),
    "block 8 holds 10000": ("read value block 8", 10000),
    "value read failed": ("read value block 8", CardRefused),
    "not a value block": ("read value block 8", CardRefused),
    "block 10 written and read back": ("write 00..0F to block 10", None),
    "block unreadable after write": ("write 00..0F to block 10", CardRefused),
    "read-back differs after write": ("write 00..0F to block 10", CardRefused),
    **{f"inputs are {bits:02b}": ("read inputs", bits) for bits in range(4)},
    **{f"outputs are {bits:02b}": (f"set outputs to {bits:02b}", bits) for bits in (0, 1, 3)},
    "answer to reset: version 0.1, carried under code 81": ("reset", None),
    "version 0.1": ("read firmware version", "0.1"),
    "page 4 written": ("write Ultralight page 4", None),
    "page write failed": ("write Ultralight page 4", CardRefused),
    "baud rate changed": ("go to 38400 baud", None),
    "baud rate not changed": ("go to 38400 baud", Declined),
    "going to sleep": ("sleep", None),
    "seek started": ("seek a tag", None),
    "seek found a 1K tag": ("seek a tag", Card(hx("D45A8D55"), "s50")),
    "tag halted": ("halt the tag", None),
    "login accepted": ("log in to block 1 with the transport key", None),
    "login refused or no tag": ("log in to block 1 with the transport key", CardRefused),
    "block 6 holds 00..0F": ("read block 6", COUNTING),
    "read failed": ("read block 6", CardRefused),
    "value written": ("make block 8 a value of 10000", None),
    "value write: no tag": ("make block 8 a value of 10000", NoCard),
    "select found a tag": ("select a tag", Card(hx("390D4CD2"), "s50")),
    "select: no tag": ("select a tag", NoCard),
}
SSRFID_RESULTS = {
    "card type: done": "s50",
    "card UID: done": Card(hx("DECEC961")),
    "done": None,
    "refused": Declined,
    "blank": True,
    "in use": False,
    "yes": True,
    "no": False,
    "card left": False,
}


def rows(keep):
    return [
        pytest.param(row, id=f"{number}-{row['meaning']}") for number, row in enumerate(ROWS) if keep(row)
    ]


def is_odd_one(row):
    return any(
        words in row["meaning"] for words in ("stray byte", "format row", "not understood", "unfinished")
    )


def reader_for(row, reply):
    """A reader in step with its module. The next command gets ``reply``, and later polls are answered."""
    driver = driver_for(row["module"])
    if row["link"] == "i2c":
        return on_i2c(lambda data: None)

    def answer(data):
        if waiting:
            return waiting.pop()
        if driver is Ssrfid:
            return data if data[2:3] == b"\x10" else None
        return wire(Sm132, 0x81, b"UM") if data == wire(Sm132, 0x81) else None

    waiting = [reply]
    reader, port = on_uart(driver, module(driver), retries=0)
    reader.select()
    if row.get("checksum"):
        reader._framing.checksum = True
    port.answer = answer
    return reader, port


def test_all_rows_are_here():
    assert len(ROWS) == 160
    assert sum(map(is_odd_one, ROWS)) == 4
    assert [len(driver.commands) for driver in (Sum1356m, Sm132, Ssrfid)] == [13, 19, 21]


@pytest.mark.parametrize("row", rows(lambda row: row["direction"] == "command" and not is_odd_one(row)))
def test_the_driver_sends(row):
    reader, port = reader_for(row, None)
    port.sent.clear()
    with reader.bare(), suppress(LinkError):
        CALLS[row["module"]][row["meaning"]](reader)
    expected = hx(row["correct"])
    # An I2C row begins with the address byte, which the scripted bus checks.
    assert port.sent[0] == (expected[1:] if row["link"] == "i2c" else expected)


@pytest.mark.parametrize("row", rows(lambda row: row["direction"] == "reply" and not is_odd_one(row)))
def test_the_driver_understands(row):
    reply, meaning = hx(row["correct"]), row["meaning"]
    if row["module"] == "sm132":
        command, expected = SM132_REPLIES[meaning]
    else:
        command, outcome = meaning.rsplit(": ", 1)
        expected = SSRFID_RESULTS[meaning if meaning in SSRFID_RESULTS else outcome]
    if meaning == "seek found a 1K tag":
        reply = hx("FF 00 02 82 4C D0") + reply
    reader, _ = reader_for(row, reply)
    call = CALLS[row["module"]][command]
    with reader.bare():
        if isinstance(expected, type):
            with pytest.raises(expected):
                call(reader)
        else:
            assert call(reader) == expected
    assert reader.stats.errors == 0


@pytest.mark.parametrize("row", rows(is_odd_one))
def test_the_rows_that_are_no_whole_frame(row):
    data = hx(row["correct"])
    if "stray byte" in row["meaning"]:
        assert Decoder(SsrfidFraming()).feed(data) == [Frame(0x01)]
    elif "format row" in row["meaning"]:
        reader, port = reader_for(row, hx("AB 02 06"))
        with reader.bare():
            reader.increment(2, 1)
        assert port.sent[-1].startswith(data)
    elif "unfinished" in row["meaning"]:
        reader, _ = reader_for(row, [(5.0, data)])
        assert reader.time_unfinished_frame() == pytest.approx(5.0, abs=0.01)
    else:
        reader, _ = reader_for(row, data)
        with pytest.raises(LinkError, match="FF: command not understood"):
            reader.card_kind()


@pytest.mark.parametrize("row", rows(lambda row: not is_odd_one(row)))
def test_each_frame_is_described_in_words(row):
    data = hx(row["correct"])[row["link"] == "i2c" :]
    driver = driver_for(row["module"])
    words = driver.describe(data, sent=row["direction"] == "command", bus=row["link"])
    assert any(words.startswith(name) for name in driver.commands.values()), words
    assert "FF FF FF FF FF FF" not in words
