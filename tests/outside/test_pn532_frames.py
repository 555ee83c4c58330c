"""The example's driver and twin, each against bytes that neither of them made."""

import pytest

from rig.modules import Frame, driver_for
from rig.modules.framing import Damaged, Decoder
from rig.virtual import VirtualBench

pytestmark = pytest.mark.usefixtures("pn532")

WAKE = "55 55 00 00 00 00 00 00 00 00 00 00 00 00 00 00 "
ACK, NACK, ERROR = "00 00 FF 00 FF 00 ", "00 00 FF FF 00 00 ", "00 00 FF 01 FF 7F 81 00 "
VERSION, VERSION_IS = "00 00 FF 02 FE D4 02 2A 00 ", "00 00 FF 06 FA D5 03 32 01 06 07 E8 00 "
SAM, SAM_DONE = "00 00 FF 03 FD D4 14 01 17 00 ", "00 00 FF 02 FE D5 15 16 00 "
SEARCH = "00 00 FF 04 FC D4 4A 01 00 E1 00 "


def decoded(text):
    decoder = Decoder(driver_for("pn532").framing_type())
    return [event for byte in bytes.fromhex(text) for event in decoder.feed(bytes([byte]))]


def test_the_driver_wakes_the_chip_and_takes_an_ack_and_its_reply_as_one():
    framing = driver_for("pn532").framing_type()
    assert framing.encode(framing.poll) == bytes.fromhex(WAKE + VERSION)
    assert decoded(ACK + VERSION_IS + ACK + ERROR) == [Frame(2, bytes.fromhex("32 01 06 07")), Frame(0x7F)]
    assert decoded(VERSION_IS) == [Damaged("no ACK came before it")]


def test_the_driver_takes_no_reply_with_a_wrong_bit():
    good = bytes.fromhex(ACK + VERSION_IS)
    for place in range(8 * len(good)):
        spoilt = (int.from_bytes(good) ^ 1 << place).to_bytes(len(good))
        assert not any(isinstance(event, Frame) for event in decoded(spoilt.hex())), place


def test_a_login_is_described_without_its_key():
    driver = driver_for("pn532")
    login = driver.framing_type().encode(Frame(0x40, bytes.fromhex("01 61 04 B0B1B2B3B4B5 5A3C91E1")))
    assert driver.describe(login, sent=True) == "InDataExchange: login b, block 4"


@pytest.mark.parametrize(
    "dialogue",
    [
        [(VERSION, ""), (WAKE + VERSION, ACK + VERSION_IS), (VERSION, "")],
        [(WAKE + SAM, ACK + SAM_DONE), (VERSION, ACK + VERSION_IS), (NACK, VERSION_IS)],
        [(WAKE + "00 00 FF 02 FE D4 7C B0 00", ACK + ERROR)],
        [(WAKE + VERSION.replace("2A", "2B"), "")],
        [(WAKE + VERSION[:15], ""), (VERSION, ACK + VERSION_IS)],
        [(WAKE + SAM, ACK + SAM_DONE), (SEARCH, ACK), ("", ""), (VERSION, ACK + VERSION_IS)],
    ],
    ids=["asleep", "awake", "unknown", "bad checksum", "cut off", "an endless search is ended"],
)
def test_the_twin_answers(dialogue):
    bench = VirtualBench("pn532", powered=True, faults=["card_missing"])
    uart = bench.world.slot(1).uart
    for sent, reply in dialogue:
        uart.received.clear()
        uart.write(bytes.fromhex(sent))
        bench.clock.sleep(1.0)
        assert uart.received == bytes.fromhex(reply)
