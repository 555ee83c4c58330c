"""Pings, late replies, retries and what is never done, on a scripted port."""

import signal

import pytest

from rig.errors import InputError
from rig.modules import (
    BadReply,
    Feature,
    Key,
    NoCard,
    NoReply,
    Sm132,
    Ssrfid,
    Sum1356m,
    TruncatedReply,
    Unsupported,
)
from rig.modules.mifare import pack_value
from tests.modules.scripted import (
    DRIVERS,
    INCREMENT,
    READ,
    READ_VALUE,
    UID,
    code_of,
    hx,
    in_turn,
    module,
    on_i2c,
    on_uart,
    wire,
)

each_driver = pytest.mark.parametrize("driver", DRIVERS)


def good_read(driver):
    return module(driver)(wire(driver, READ[driver]))


def value_reply(driver, value):
    return wire(driver, READ_VALUE[driver], b"\x04" * (driver is Sm132) + pack_value(value))


@each_driver
@pytest.mark.parametrize("lag_s", [0.004, 0.035, 0.1])
@pytest.mark.parametrize("known_quick", [False, True])
def test_short_pings_see_a_slow_reply_and_its_followers_harm_nothing(driver, lag_s, known_quick):
    good = module(driver)
    reader, port = on_uart(driver, good)
    if known_quick:
        assert reader.ping()
    poll, boots_at = driver.framing_type().encode(driver.framing_type.poll), port.time + 0.4

    def answer(data):
        # On the SUM-1356M a poll has the code of select, so here it says the opposite: no card.
        reply = wire(Sum1356m, 0xDF) if driver is Sum1356m and data == poll else good(data)
        return [(lag_s, reply[:2]), (lag_s + 0.002, reply[2:])] if port.time >= boots_at else None

    port.answer = answer
    while not reader.ping(0.01):
        assert port.time < 2
    assert port.time - boots_at - lag_s <= 0.0125
    assert reader.select().uid == UID
    assert (reader.stats.errors, reader.stats.restarts) == (0, 0)


@each_driver
def test_an_answer_from_before_a_power_up_or_an_upset_is_not_taken(driver):
    reader, port = on_uart(driver, module(driver))
    assert reader.ping()
    late = module(driver)(port.sent[0])
    port.answer = lambda data: None
    assert not reader.ping(0.01)
    port.later(0, late)
    reader.ports._gate.restarted()
    assert not reader.ping(0.01)
    port.answer = lambda data: [(0.05, late)] if data == port.sent[0] else None
    reader.wait_ready()
    reader.upset(driver.upsets[0])
    port.answer = lambda data: None
    assert not reader.ping(0.2)
    assert reader.stats.errors == 0


@each_driver
def test_a_unit_that_never_stops_talking_ends_every_wait(driver):
    reader, port = on_uart(driver, lambda data: None)
    port.read = lambda timeout_s: port.sleep(0.001) or b"\x55"
    assert not reader.ping()
    with pytest.raises((BadReply, NoReply)):
        reader.select()


@each_driver
def test_a_stalled_host_still_finds_the_reply(driver):
    reader, port = on_uart(driver, module(driver))
    write = port.write
    port.write = lambda data: (write(data), port.sleep(5.0))
    assert reader.read_block(4) == bytes(16)
    assert reader.stats.errors == 0


@each_driver
@pytest.mark.parametrize("spoil", [lambda reply: None, lambda reply: reply[:-3]], ids=["lost", "cut"])
def test_a_retry_mends_a_read_and_is_counted(driver, spoil):
    good = good_read(driver)
    reader, _ = on_uart(driver, module(driver, {READ[driver]: in_turn(spoil(good), good)}))
    assert reader.read_block(4) == bytes(16)
    stats = reader.stats
    assert (stats.errors, stats.retries, stats.sent[READ[driver]]) == (1, 1, 2)
    assert "read block" in stats.problems[0]
    assert list(stats.reply_s[READ[driver]]) == [pytest.approx(0.008)]


@pytest.mark.parametrize(
    ("reply", "error", "words"),
    [
        (None, NoReply, r"Expected the reply to request \(20\) within 5\d\d ms, and nothing arrived"),
        ("AA BB 06 20 01 02 03 04 23", BadReply, "checksum is 23 and should be 22"),
        ("AA BB 06 20 01 02", TruncatedReply, "Got AA BB 06 20 01 02"),
        ("AA BB 05 20 01 02 03 25", BadReply, "expected 4 bytes of data, and got 3"),
        ("AA BB 06 20 AA 02 03 04 89", BadReply, "an AA in it lacks its 00"),
        ("AA BB 02 22 20", BadReply, r"got code 22 \(write block: done\)"),
        ("66 98 E0", BadReply, "got 66 98 E0, which is no frame"),
    ],
)
def test_an_error_says_what_was_expected_and_what_came(reply, error, words):
    reader, port = on_uart(Sum1356m, lambda data: reply and hx(reply))
    with pytest.raises(error, match=words):
        reader.select()
    assert (reader.stats.errors, reader.stats.retries, len(port.sent)) == (3, 2, 3)


def test_the_second_reply_of_a_retried_command_is_not_taken_for_the_next():
    replies = in_turn(
        *([(0.7, wire(Sum1356m, 0x21, bytes([n]) * 16))] for n in (4, 4)), wire(Sum1356m, 0x21, b"\5" * 16)
    )
    reader, port = on_uart(Sum1356m, module(Sum1356m, {0x21: replies}))
    with reader.bare():
        assert reader.read_block(4) == b"\4" * 16
        assert reader.read_block(5) == b"\5" * 16
    assert port.due == []


@each_driver
@pytest.mark.parametrize(
    ("after", "words"), [(110, None), (100, "now holds 100"), (None, "value is unknown")]
)
def test_a_purse_change_is_sent_once_and_then_read(driver, after, words):
    values = in_turn(value_reply(driver, 100), after and value_reply(driver, after))
    reader, _ = on_uart(driver, module(driver, {INCREMENT[driver]: None, READ_VALUE[driver]: values}))
    if words:
        with pytest.raises(NoReply, match=f"not sent again.*{words}"):
            reader.increment(4, 10)
    else:
        assert reader.increment(4, 10) == 110
        assert reader.stats.errors == 1
    assert reader.stats.sent[INCREMENT[driver]] == 1


def test_a_run_of_operations_selects_and_logs_in_once():
    script = {0x87: value_reply(Sm132, 5), 0x8D: wire(Sm132, 0x8D, "04 06000000")}
    reader, port = on_uart(Sm132, module(Sm132, script))
    reader.read_value(4)
    reader.increment(4, 1)
    reader.read_block(4)
    port.sleep(0.5)
    reader.read_block(4)
    assert [code_of(Sm132, data) for data in port.sent] == [0x83, 0x85, 0x87, 0x8D, 0x86, 0x83, 0x85, 0x86]


@pytest.mark.parametrize("reply", ["05" + "11" * 16, "04" + "11" * 15 + "10"], ids=["block", "data"])
def test_an_sm132_write_that_reports_something_else_fails(reply):
    reader, _ = on_uart(Sm132, module(Sm132, {0x89: wire(Sm132, 0x89, reply)}))
    with pytest.raises(BadReply, match="write block: expected"):
        reader.write_block(4, b"\x11" * 16)


def test_a_card_that_leaves_is_no_card_and_not_a_refusal():
    selects = in_turn(wire(Sum1356m, 0x20, UID), wire(Sum1356m, 0xDF))
    reader, _ = on_uart(Sum1356m, module(Sum1356m, {0x20: selects, 0x21: wire(Sum1356m, 0xDE)}))
    with pytest.raises(NoCard):
        reader.read_block(4)


def test_i2c_polls_a_busy_module_and_writes_once():
    reader, bus = on_i2c(lambda data: hx("06 20 01 02 03 04 22"), busy_reads=20)
    assert [reader.ping(0.01) for _ in range(4)][-2:] == [False, True]
    assert reader.select().uid == hx("01020304")
    assert len(bus.sent) == 2


def test_an_ssrfid_that_is_silent_gets_nothing_but_polls():
    reader, port = on_uart(Ssrfid, lambda data: None)
    for call in (
        reader.select,
        lambda: reader.write_eeprom(0, b"\3"),
        reader.find,
        lambda: reader.raw(b"\3"),
    ):
        with pytest.raises(NoReply):
            call()
    assert set(port.sent) == {hx("AB 02 10"), hx("AB 02 10 12")}
    assert not reader.touched


@pytest.mark.parametrize(
    ("driver", "call", "noted"),
    [
        (Sum1356m, lambda r: r.store_key(31, Key()), lambda t: t.key_slots == {(31, "A")}),
        (Sm132, lambda r: r.store_key(2, Key.b(bytes(6))), lambda t: t.key_slots == {(2, "B")}),
        (Sm132, lambda r: r.change_baud(9600), lambda t: t.baud),
        (Ssrfid, lambda r: r.change_baud(2400), lambda t: t.baud),
        (Ssrfid, lambda r: r.set_checksum(True), lambda t: t.checksum),
        (Ssrfid, lambda r: r.write_eeprom(16, b"ab"), lambda t: t.eeprom == {range(16, 18)}),
        (Ssrfid, lambda r: r.raw(hx("0A 00 00 10 61")), lambda t: t.eeprom == {range(16, 17)}),
    ],
)
def test_lasting_changes_are_noted_and_shielded_from_signals_before_they_are_sent(driver, call, noted):
    reader, port = on_uart(driver, module(driver))
    reader.select()

    def answer(data):
        assert noted(reader.touched)
        assert signal.SIGTERM in signal.pthread_sigmask(signal.SIG_BLOCK, ())
        raise KeyboardInterrupt

    port.answer = answer
    with pytest.raises(KeyboardInterrupt):
        call(reader)


def test_upsets_hold_no_harmful_byte():
    assert all(0x95 not in upset.data for driver in DRIVERS for upset in driver.upsets)
    for upset in Ssrfid.upsets:
        assert not set(upset.data[upset.name == "cut-off frame" :]) & {1, 2, 3, 4, 5, 0xAB}


@pytest.mark.parametrize("command", ["95", "95 01", "81 FF 00 01 95 96"])
def test_command_95_is_never_sent(command):
    reader, port = on_uart(Sm132, module(Sm132))
    for send in (reader.raw, reader.send_debug):
        with pytest.raises(InputError, match="firmware updater"):
            send(hx(command))
    assert port.sent == []


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.read_block(256),
        lambda r: r.read_block(4, Key.stored(16)),
        lambda r: r.read_sector(64),
        lambda r: r.write_block(4, bytes(15)),
        lambda r: r.write_block(4, "sixteen letters!"),
        lambda r: r.write_page(3, bytes(4)),
        lambda r: r.init_value(4, 2**31),
        lambda r: r.increment(4, -1),
        lambda r: r.change_baud(14400),
        lambda r: r.raw(b""),
        lambda r: Key.a("FFFF"),
        lambda r: Key.b("not a key"),
    ],
)
def test_bad_arguments_send_nothing(call):
    reader, port = on_uart(Sm132, module(Sm132))
    with pytest.raises(InputError):
        call(reader)
    assert port.sent == []


NEEDS = {
    Feature.HALT: lambda r: r.halt(),
    Feature.SELECT_NOT_HALTED: lambda r: r.select(halted_too=False),
    Feature.FIELD_CONTROL: lambda r: r.set_field(False),
    Feature.AUTO_REQUEST: lambda r: r.set_field(True, auto_request=True),
    Feature.BACKUP_VALUE: lambda r: r.backup_value(4, 5),
    Feature.STORED_KEYS: lambda r: r.read_block(4, Key.stored(0)),
    Feature.BAUD_CHANGE: lambda r: r.change_baud(9600),
    Feature.PAGES: lambda r: r.read_pages(4),
    Feature.EEPROM: lambda r: r.read_eeprom(0, 1),
    Feature.COMPACT: lambda r: r.watch("uid"),
    Feature.FIRMWARE: lambda r: r.firmware(),
}


@each_driver
def test_a_missing_feature_is_named_and_sends_nothing(driver):
    reader, port = on_uart(driver, module(driver))
    for feature in NEEDS.keys() - driver.features:
        with pytest.raises(Unsupported, match=feature.name):
            NEEDS[feature](reader)
    assert port.sent == []


@pytest.mark.parametrize("uid", ["AB0210EE", "FF000000", "EE010203"])
def test_a_compact_uid_may_begin_like_a_frame_or_an_error(uid):
    good = module(Ssrfid)
    reader, _ = on_uart(
        Ssrfid, lambda data: [(0.01, hx(uid)[:1]), (0.03, hx(uid)[1:])] if data == b"\2" else good(data)
    )
    with reader.watch("uid") as next_event:
        assert [next_event(1.0), next_event(1.0)] == [hx(uid), None]
    assert reader.select().uid == UID


@pytest.mark.parametrize("usual_wait_s", [1.0, 3.0])
def test_a_command_with_a_wait_of_its_own_is_no_slow_reply_however_long_the_usual_wait(usual_wait_s):
    reader, _ = on_uart(Sm132, module(Sm132, {0x80: [(0.4, wire(Sm132, 0x81, b"UM 1.3"))]}))
    reader.link.pace.reply_s = usual_wait_s
    reader.select()
    reader.reset()
    assert reader.stats.reply_times.slowest.high_s < 0.01
