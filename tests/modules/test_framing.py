"""Seeded properties of the four wire formats."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.modules import Damaged, Frame, Sm132, Ssrfid, Sum1356m
from rig.modules.framing import Decoder, frames_within
from rig.modules.sm132.frames import Sm132Framing
from rig.modules.ssrfid.frames import SsrfidFraming
from rig.modules.sum1356m.frames import I2cFraming, UartFraming
from tests.modules.scripted import hx

STREAMS = {
    "sum": UartFraming(),
    "sm132": Sm132Framing(),
    "ssrfid": SsrfidFraming(),
    "ssrfid-xor": SsrfidFraming(True),
}
each_stream = pytest.mark.parametrize("framing", STREAMS.values(), ids=STREAMS)
awkward = st.lists(st.sampled_from(hx("AA BB 00 FF AB 02")) | st.integers(0, 255), max_size=40).map(bytes)
# An SSRFID's failure with the length 03 is read as having no data, as its manual prints it.
frames = st.builds(Frame, st.integers(0, 255), awkward).filter(lambda f: f.code < 0xEF or len(f.data) != 1)


@each_stream
@given(st.lists(frames, max_size=3), st.lists(st.integers(0, 150), max_size=8))
def test_any_split_of_a_stream_gives_its_frames(framing, sent, cuts):
    stream = b"".join(map(framing.encode, sent))
    edges = [0, *sorted(cuts), 1000]
    decoder = Decoder(framing)
    assert [frame for a, b in pairwise(edges) for frame in decoder.feed(stream[a:b])] == sent


@given(frames, st.integers(0, 20))
def test_i2c_round_trip_ignores_the_filling(frame, filling):
    data = I2cFraming().encode(frame)
    assert I2cFraming().parse(data + b"\xff" * filling) == (frame, len(data))


@each_stream
@given(awkward, frames)
def test_a_frame_is_found_after_any_garbage(framing, garbage, frame):
    assert frame in list(frames_within(framing, garbage + framing.encode(frame)))


@each_stream
@given(awkward)
def test_the_decoder_resynchronises_on_polls_within_a_bounded_buffer(framing, garbage):
    decoder = Decoder(framing)
    decoder.feed(garbage)
    poll = framing.encode(framing.poll)
    for _ in range(100):
        decoder.feed(poll)
        assert len(decoder.unfinished) <= 257
    assert decoder.feed(poll) == [framing.poll]


@pytest.mark.parametrize("name", ["sum", "sm132", "ssrfid-xor"])
@given(frames.filter(lambda frame: frame.code not in (0x0D, 0xF2) and frame.data), st.integers(0, 7))
def test_a_flipped_data_bit_never_gives_the_wrong_data(name, frame, bit):
    framing = STREAMS[name]
    wrong = Frame(frame.code, bytes([frame.data[0] ^ 1 << bit]) + frame.data[1:])
    right_bytes, wrong_bytes = framing.encode(frame), framing.encode(wrong)
    if name == "sum":
        right_bytes, wrong_bytes = (
            data[:-1] if data.endswith(b"\xaa\0") else data for data in (right_bytes, wrong_bytes)
        )
    assert isinstance(framing.parse(wrong_bytes[:-1] + right_bytes[-1:]), Damaged)


@pytest.mark.parametrize("driver", [Sum1356m, Sm132, Ssrfid])
@given(awkward, st.booleans(), st.data())
def test_describe_never_raises(driver, data, sent, draw):
    frame = Frame(draw.draw(st.sampled_from(sorted(driver.framing_type.names))), data)
    for stream in (data, driver.framing_type().encode(frame)):
        for bus in ("uart", "i2c"):
            assert driver.describe(stream, sent=sent, bus=bus).isprintable()


def test_a_checksum_of_aa_is_sent_stuffed_and_accepted_both_ways():
    frame, plain = Frame(0x21, hx("00 81 FF FF FF FF FF FF")), hx("AA BB 0A 21 00 81 FF FF FF FF FF FF AA")
    assert UartFraming().encode(frame) == plain + b"\0"
    assert Decoder(UartFraming()).feed(plain + plain + b"\0" + plain) == [frame] * 3


@pytest.mark.parametrize(
    ("driver", "data", "sent", "words"),
    [
        (Sum1356m, "AA BB 0A 21 0F 04 00 00 00 00 00 00 20", True, "read block: block 4, key B of slot 3"),
        (Sum1356m, "AA BB 02 DE DC", False, "read block: failed"),
        (Sum1356m, "AA BB 02 DE DD", False, "damaged frame: its checksum is DD and should be DC"),
        (
            Sm132,
            "FF 00 02 93 55 EA FF 00",
            False,
            "halt: status 55 (the field is off); unfinished frame: FF 00",
        ),
        (Sm132, "FF 00 06 8D 08 E8 03 00 00 86", True, "increment: block 8, 1000"),
        (Ssrfid, "AB 02 10 12", True, "standby"),
        (Ssrfid, "EE", False, "gave up on an unfinished frame"),
    ],
)
def test_words(driver, data, sent, words):
    assert driver.describe(hx(data), sent=sent) == words
