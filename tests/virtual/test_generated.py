"""Defects described as a fault under conditions: seen through the drivers, drawn by seed, read from TOML."""

import pickle
from contextlib import ExitStack, suppress

import pytest

from rig.bench import open_bench
from rig.errors import InputError, UnitError
from rig.modules import Key, driver_for
from rig.virtual import DEFECTS, MODELS, VirtualBench
from rig.virtual.cards import value_block, value_of
from rig.virtual.defects import defects_in
from rig.virtual.generated import Malfunction, When, draw, drawn_by_name, name_of
from rig.virtual.generated.conditions import CONDITIONS
from rig.virtual.generated.faults import FAULT_KINDS
from rig.virtual.generated.operations import holds_data, operations_of

SUM, SM, SS = MODELS
DATA, OTHER = bytes(range(1, 17)), bytes(range(101, 117))
KEY_A, KEY_B = Key.a("A0A1A2A3A4A5"), Key.b("B0B1B2B3B4B5")
each_model = pytest.mark.parametrize("model", MODELS)


class Rig:
    """A unit with one defect, its driver, and a card at 20 mm."""

    def __init__(self, stack, model, defect):
        self.virtual = VirtualBench(model, defects=[defect] if defect else [])
        driver, virtual = driver_for(model), self.virtual
        opening = open_bench(
            virtual.fixture, 1, driver.ratings, devices=virtual.devices, operator=virtual.operator
        )
        self.bench = stack.enter_context(opening)
        self.reader = driver(self.bench.ports, retries=0)
        self.unit, self.clock = virtual.unit, virtual.clock
        self.memory = virtual.world.slot(1).holder.card.memory
        self.move(20)

    def move(self, gap_mm):
        self.bench.stage.start_move(gap_mm)
        self.bench.stage.wait()

    def start(self, volts=5.0):
        self.bench.power.off()
        self.bench.power.on(volts)
        began = self.clock.now()
        self.reader.wait_ready()
        return self.clock.now() - began < 1


@pytest.fixture
def rig_with(tmp_path):
    def build(model, entry):
        path = tmp_path / "defects.toml"
        path.write_text("[own]\n" + entry.replace("; ", "\n"))
        rigs.append(Rig(stack, model, f"{path}:own"))
        return rigs[-1]

    rigs = []
    with ExitStack() as stack:
        yield build
    assert [abuse for rig in rigs for abuse in rig.virtual.abuses] == []


def works(trial, rig, *arguments):
    """The trial's own check holds, and the driver met nothing wrong on the way."""
    problems = len(rig.reader.stats.problems)
    try:
        return trial(rig, *arguments) and len(rig.reader.stats.problems) == problems
    except UnitError:
        return False


def writes(rig, block=8, data=DATA, key=Key()):  # noqa: B008
    rig.memory[block] = OTHER
    expected = [*rig.memory[:block], data, *rig.memory[block + 1 :]]
    rig.reader.write_block(block, data, key)
    return rig.memory == expected


def writes_promptly(rig):
    began = rig.clock.now()
    return writes(rig) and rig.clock.now() - began < 0.3


def reads(rig):
    rig.memory[8] = DATA
    return rig.reader.read_block(8) == DATA


def adds(rig, balance=5, amount=0x01020304):
    rig.memory[8] = value_block(balance, 8)
    reported = rig.reader.increment(8, amount)
    return value_of(rig.memory[8]) == balance + amount and reported in (None, balance + amount)


def refuses_wrong_key(rig):
    with suppress(UnitError):
        rig.reader.write_block(8, DATA, KEY_A)
        return False
    return True


def selects(rig):
    return rig.reader.select().uid == rig.memory[0][:4]


def tells_the_kind(rig):
    return rig.reader.card_kind() == "s50"


def draws_little(rig):
    return rig.unit.current_ma(rig.bench.power.volts) < 70


def icc_follows(rig):
    levels = []
    for gap_mm in (90, 20):
        rig.move(gap_mm)
        rig.clock.sleep(0.3)
        levels.append(rig.unit.icc_low())
    return levels == [False, True]


def keeps_eeprom(rig):
    rig.reader.write_eeprom(0x400, data := bytes([rig.unit.eeprom_writes + 1]) * 4, force=True)
    return rig.reader.read_eeprom(0x400, 4) == data


def watches(rig):
    with rig.reader.watch("uid") as next_event:
        return next_event(0.5) == rig.memory[0][:4]


def stores_a_key(rig):
    rig.unit.keys[3] = bytes(6)
    return writes(rig, 4, DATA, rig.reader.store_key(3, KEY_A))


def starts(rig):
    return rig.start(rig.bench.power.volts)


FAULTS = [
    (MODELS, "refused", "write", "", writes),
    (MODELS, "refused", "login", "", reads),
    (MODELS, "refused", "select", "", selects),
    (MODELS, "not_done", "write", "", writes),
    (MODELS, "not_done", "increment", "", adds),
    ([SUM], "not_done", "store_key", "", stores_a_key),
    ([SS], "not_done", "eeprom_write", "", keeps_eeprom),
    ([SUM, SS], "failure_hidden", "write", "", refuses_wrong_key),
    (MODELS, "bit_flipped", "read", "byte = 9; bit = 4", reads),
    (MODELS, "bit_flipped", "select", "byte = 1; bit = 0", selects),
    ([SS], "bit_flipped", "watch_uid", "byte = 1; bit = 0", watches),
    (MODELS, "bit_stuck", "write", "byte = 0; bit = 0; level = 0", writes),
    (MODELS, "byte_lost", "purse", "byte = 3", adds),
    (MODELS, "wrong_place", "write", "", writes),
    (MODELS, "wrong_place", "read", "", reads),
    ([SS], "wrong_place", "eeprom_read", "", keeps_eeprom),
    (MODELS, "done_twice", "increment", "", adds),
    (MODELS, "harms_other", "write", "bit = 4", writes),
    (MODELS, "wrong_code", "read", "", reads),
    (MODELS, "wrong_length", "read", "", reads),
    ([SUM, SM], "wrong_checksum", "read", "", reads),
    (MODELS, "reply_cut", "write", "", writes),
    ([SM], "wrong_echo", "read", "", reads),
    ([SM], "wrong_result", "increment", "byte = 0; bit = 0", adds),
    ([SM], "wrong_type", "select", "", tells_the_kind),
    ([SS], "wrong_type", "card_type", "", tells_the_kind),
    (MODELS, "no_reply", "write", "", writes),
    (MODELS, "late", "write", "delay_ms = 400", writes_promptly),
    (MODELS, "late", "start", "delay_ms = 1500", starts),
    (MODELS, "hangs", "read", "", reads),
    (MODELS, "hangs", "start", "", starts),
    (MODELS, "restarts", "read", "", reads),
    (MODELS, "no_card", "", "", selects),
    ([SUM], "extra_current", "", "ma = 40", draws_little),
    ([SUM, SS], "high_current", "", "ma = 95", draws_little),
    ([SUM], "icc_misses_card", "", "", icc_follows),
    ([SUM], "icc_false_card", "", "", icc_follows),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "fault", "operation", "numbers", "trial"),
    [(model, *rest) for models, *rest in FAULTS for model in models],
)
def test_a_fault_shows_under_its_condition_and_not_outside_it(
    rig_with, model, fault, operation, numbers, trial
):
    rig = rig_with(model, f'fault = "{fault}"; operation = "{operation}"; when.below_v = 4.9; {numbers}')
    rig.start()
    assert works(trial, rig)
    rig.bench.power.set_volts(4.8)
    rig.clock.sleep(0.5)
    assert not works(trial, rig)


def after(prepare, trial=writes):
    return lambda rig: (prepare(rig), trial(rig))[1]


def at(*arguments):
    return lambda rig: writes(rig, *arguments)


def at_gap(gap_mm):
    return after(lambda rig: rig.move(gap_mm))


def at_baud(baud):
    return after(lambda rig: rig.reader.change_baud(baud))


def writes_after_a_rest(rig):
    rig.clock.sleep(2.1)
    with rig.reader.bare():
        return writes(rig)


def answers(rig):
    return bool(rig.reader.firmware())


# Model, condition, a trial outside it, and then one inside it.
WHEN = [
    (SS, "above_v = 5.2", writes, after(lambda rig: rig.start(5.3))),
    (SUM, 'port = "i2c"', writes, after(lambda rig: rig.bench.ports.switch("i2c"))),
    (SM, "baud = 38400", at_baud(57600), at_baud(38400)),
    (SS, "baud_from = 38400", at_baud(28800), at_baud(57600)),
    (SS, "baud_to = 4800", writes, at_baud(4800)),
    (SS, "checksum = true", writes, after(lambda rig: rig.reader.set_checksum(True))),
    *((model, 'key = "B"', at(4, DATA, KEY_A), at(4, DATA, KEY_B)) for model in MODELS),
    *((model, 'key = "stored"', writes, at(8, DATA, Key.stored(2))) for model in (SUM, SM)),
    (SM, "key_bit = { byte = 2, bit = 0, level = 0 }", writes, at(4, DATA, KEY_A)),
    (SUM, "closer_than_mm = 12", at_gap(13), at_gap(11)),
    (SM, "further_than_mm = 24, closer_than_mm = 28", at_gap(29), at_gap(26)),
    (SS, "block_bit = { bit = 4, level = 1 }", writes, at(24)),
    (SUM, "place = 2", at(9), at(10)),
    (SM, "sector = 3", at(16), at(13)),
    (SS, "sector_from = 3, sector_to = 5", at(24), at(22)),
    (SUM, "contains = 0x37", writes, at(8, DATA[:15] + b"\x37")),
    (SM, "fill = 0", at(8, bytes(15) + b"\1"), at(8, bytes(16))),
    (SS, "data_bit = { byte = 15, bit = 0, level = 1 }", writes, at(8, DATA[::-1])),
    (SUM, "auto_request = false", writes, after(lambda rig: rig.reader.set_field(True))),
    (SS, "idle_s = 2", writes, writes_after_a_rest),
    (SS, "after_commands = 60", writes, after(lambda rig: [reads(rig) for _ in range(60)])),
    (SM, 'after = "read"', writes, after(reads)),
]
WHEN_OTHER = [
    (SM, "late", "version", "field = false", answers,
     after(lambda rig: rig.reader.set_field(False), answers)),
    (SUM, "not_done", "increment", "negative = true", adds, lambda rig: adds(rig, -5)),
    (SM, "not_done", "increment", "amount_from = 256", lambda rig: adds(rig, 5, 255), adds),
    (SUM, "high_current", "", "card = true", after(lambda rig: rig.move(90), draws_little),
     after(lambda rig: rig.move(20), draws_little)),
    (SS, "not_done", "eeprom_write", "eeprom_sector = 3", writes, keeps_eeprom),
    (SS, "wrong_checksum", "read", "checksum = true", reads,
     after(lambda rig: rig.reader.set_checksum(True), reads)),
    (SUM, "wrong_checksum", "read", 'port = "i2c"', reads,
     after(lambda rig: rig.bench.ports.switch("i2c"), reads)),
]  # fmt: skip
NUMBERS = {"late": "delay_ms = 9000", "high_current": "ma = 90"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "fault", "operation", "when", "outside", "inside"),
    [*((model, "not_done", "write", *rest) for model, *rest in WHEN), *WHEN_OTHER],
)
def test_a_condition_decides(rig_with, model, fault, operation, when, outside, inside):
    rig = rig_with(
        model, f'fault = "{fault}"; operation = "{operation}"; when = {{ {when} }}; {NUMBERS.get(fault, "")}'
    )
    rig.start()
    assert works(outside, rig)
    assert not works(inside, rig)


def test_a_fault_of_the_first_time_comes_back_with_each_start(rig_with):
    rig = rig_with(SUM, 'fault = "not_done"; operation = "write"; when.first = true')
    assert [(rig.start(), writes(rig), writes(rig)) for _ in range(2)] == [(True, False, True)] * 2


def test_the_trials_above_leave_out_no_fault_and_no_condition():
    assert {fault for _, fault, *_ in FAULTS} == set(FAULT_KINDS)
    texts = " ".join([*(row[1] for row in WHEN), *(row[3] for row in WHEN_OTHER)])
    assert {name for name in CONDITIONS if f"{name} =" not in texts} == {"below_v", "first"}


def test_a_fault_with_a_rate_comes_and_goes(rig_with):
    rig = rig_with(SS, 'fault = "not_done"; operation = "write"; rate = 0.2')
    rig.start()
    assert 25 <= [writes(rig) for _ in range(200)].count(False) <= 55


@each_model
@pytest.mark.parametrize("fault", ['"wrong_place"', '"harms_other"; bit = 0', '"harms_other"; bit = 2'])
def test_no_fault_harms_a_trailer_or_block_0(rig_with, model, fault):
    rig = rig_with(model, f'operation = "write"; fault = {fault}')
    before = list(rig.memory)
    rig.start()
    for block, key in ((1, Key()), (2, Key()), (4, KEY_A), (6, KEY_A), (10, Key())):
        rig.reader.write_block(block, DATA, key)
    changed = [block for block, data in enumerate(rig.memory) if data != before[block]]
    assert changed
    assert all(map(holds_data, changed))


@pytest.mark.slow
@each_model
def test_draws_repeat_by_seed_and_cover_the_whole_protocol(model):
    drawn = [draw(model, seed) for seed in range(1500)]
    assert drawn[:50] == [drawn_by_name(model, name_of(seed)) for seed in range(50)]
    assert drawn[:50] == pickle.loads(pickle.dumps(drawn[:50]))
    assert len({each.words for each in drawn}) > 1000
    assert {each.operation for each in drawn} == {"", *operations_of(model)}
    assert {len(each.when.families) for each in drawn} == {0, 1}
    assert 0 < sum(bool(each.hidden) for each in drawn) < 75
    assert {len(draw(model, seed, 2).when.families) for seed in range(200)} == {2}
    assert drawn_by_name(model, name_of(7, 2, 0.05)).words == f"{draw(model, 7, 2).words}, 1 time in 20"


def test_a_generated_name_seats_its_defect():
    bench = VirtualBench(SM, defects=["generated:5"])
    assert bench.unit.traits.malfunctions == (draw(SM, 5),)
    bench.seat(defects=["generated:6:2@0.5"])
    assert bench.unit.traits.malfunctions == (draw(SM, 6, 2, 0.5),)


@pytest.mark.parametrize("name", ["generated:", "generated:x", "generated:1:3", "generated:1@0", ":x"])
def test_a_bad_name_is_refused(name):
    with pytest.raises(InputError, match="defect"):
        VirtualBench(SM, defects=[name])


def test_a_description_has_words_and_says_why_it_is_hidden():
    def lost(model, **when):
        return Malfunction(model=model, fault="not_done", operation="write", when=When(**when))

    assert lost(SUM, below_v=4.8).words == "A write is acknowledged and not made, below 4.8 V"
    assert lost(SUM, below_v=4.8).hidden == lost(SUM, above_v=5.45).hidden == lost(SS, key="B").hidden == ""
    assert "supply" in lost(SUM, below_v=4.51).hidden
    assert "supply" in lost(SM, above_v=5.45).hidden
    assert "key" in lost(SS, key="B", sector=9).hidden


def test_the_catalogue_gives_each_described_defect_to_the_models_that_it_fits():
    assert DEFECTS["purse_byte_lost_on_i2c"].models == (SUM,)
    assert DEFECTS["write_fails_at_low_supply"].models == MODELS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('fault = "refused"', "`fault` stands outside a defect"),
        ('["a b"]; fault = "no_card"', "name the defect 'a b'"),
        ("[a]; rate = 0.5", "the key `a.fault` is missing"),
        ('[a]; fault = "melts"', "`a.fault`: there is no fault 'melts'. Use one of: refused"),
        ('[a]; fault = "refused"; operation = "wrte"', "there is no operation 'wrte'"),
        ('[a]; fault = "refused"', "needs one of these as `operation`: select"),
        ('[a]; fault = "no_card"; operation = "read"', "takes no `operation`"),
        ('[a]; fault = "no_card"; when.below = 4.8', "unknown key `a.when.below`. Did you mean `below_v`"),
        ('[a]; fault = "no_card"; when.below_v = 4.2', "between 4.5 and 5.5 V"),
        ('[a]; fault = "no_card"; when.further_than_mm = 60', "some of 5 to 40 mm"),
        ('[a]; fault = "no_card"; rate = 20', "`a.rate` is 20"),
        ('[a]; fault = "no_card"; bit = 1', "takes no `bit`"),
        (
            '[a]; fault = "no_card"; models = ["rc522"]',
            r"`a.models\[1\]`: there is no virtual module 'rc522'",
        ),
        ('[a]; fault = "no_card"; when.port = "i2c"; models = ["sm132"]', "cannot depend on `port`"),
        ('[a]; fault = "late"; operation = "read"', "needs `delay_ms`"),
        ('[a]; fault = "refused"; operation = "select"; when.key = "B"', "cannot depend on `key`"),
        ('[a]; fault = "refused"; operation = "write"; when.field = false', "cannot depend on `field`"),
        (
            '[a]; fault = "byte_lost"; operation = "read_sector"; byte = 50; when.sector = 3',
            "no block",
        ),
        ('[a]; fault = "byte_lost"; operation = "increment"; byte = 4', "only the bytes 0 to 3"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, text, message):
    path = tmp_path / "defects.toml"
    path.write_text(text.replace("; ", "\n"))
    with pytest.raises(InputError, match=f"defects.toml: .*{message}"):
        defects_in(path)
