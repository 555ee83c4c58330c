import pytest

from rig.bench import load_fixture
from rig.bench.cards import ACCESS_BYTES, KEY_A, KEY_B
from rig.bench.wiring import CardConfig
from rig.bringup.card import enrol, prepare_card
from rig.errors import InputError, StationError
from rig.virtual import MODELS
from rig.virtual.kinds import random_kind
from tests.bench.spy import Spied
from tests.support import rig

COMMENTED = """\
# Bänk 一
[[slots]]  # the left one
uart = { port = "a" }  # blue cable

[slots.lines]
power = { pin = 17 }

# The right one.
[[slots]]
uart = { port = "b" }
"""
CARD = CardConfig(kind="s50", uid="0A1B2C3D", label='A "1"')


def prepare(virtual, **options):
    with virtual.opened() as bench:
        return prepare_card(bench, virtual.reader, **options)


def memory(virtual):
    return virtual.world.slot(1).holder.card.memory


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["s50", "s70"])
def test_a_blank_card_gets_two_trailers_and_nothing_else_once(model, kind):
    virtual = Spied(model, blank_cards=True, cards=[kind])
    before = list(memory(virtual))
    card = prepare(virtual)
    assert (card.kind, card.uid) == (kind, virtual.world.slot(1).holder.card.uid.hex().upper())
    before[7], before[51] = KEY_A + ACCESS_BYTES + KEY_B, b"\xff" * 6 + ACCESS_BYTES + bytes(6)
    assert list(memory(virtual)) == before
    assert prepare(virtual) == card
    assert [abuse.kind for abuse in virtual.abuses if "trailer" not in abuse.kind] == []
    assert len(virtual.abuses) <= 2


@pytest.mark.parametrize("model", MODELS)
def test_a_card_of_version_0_1_gets_its_key_of_zeros_and_keeps_its_data(model):
    virtual = Spied(model)
    memory(virtual)[8] = b"left by a run   "
    wanted = list(memory(virtual))
    memory(virtual)[51] = memory(virtual)[55]
    prepare(virtual)
    assert list(memory(virtual)) == wanted


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "points",
    [
        ["uid_reversed"],
        ["card_has_long_uid"],
        ["card_has_long_uid", "uid_reversed", "long_uid_last_part"],
        ["select_extra_bytes=3"],
    ],
    ids=str,
)
def test_the_uid_is_enrolled_as_in_block_0_however_the_module_reports_it(model, points):
    virtual = Spied(model, blank_cards=True, open_points=points)
    card = prepare(virtual)
    assert (card.kind, card.uid) == ("s50", virtual.world.slot(1).holder.card.uid.hex().upper())
    assert len(card.uid) == (14 if "card_has_long_uid" in points else 8)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_module_of_any_kind_prepares_a_card(model):
    for seed in range(1, 31):
        virtual = Spied(model, blank_cards=True, seed=seed, open_points=random_kind(model, seed))
        assert prepare(virtual).uid == virtual.world.slot(1).holder.card.uid.hex().upper()
        assert memory(virtual)[7] == KEY_A + ACCESS_BYTES + KEY_B


def test_an_ultralight_is_only_enrolled():
    virtual = Spied("sm132", blank_cards=True, cards=["ultralight"])
    before = list(memory(virtual))
    assert prepare(virtual).kind == "ultralight"
    assert list(memory(virtual)) == before


@pytest.mark.parametrize(
    ("block", "data", "said"),
    [(9, b"somebody's money", "holds data"), (23, KEY_A + ACCESS_BYTES + KEY_B, "in use elsewhere")],
)
def test_a_card_in_use_is_left_alone(block, data, said):
    virtual = Spied(blank_cards=True)
    memory(virtual)[block] = data
    before = list(memory(virtual))
    with pytest.raises(InputError, match=said):
        prepare(virtual)
    assert list(memory(virtual)) == before
    if said == "holds data":
        assert prepare(virtual, erase=True).kind == "s50"


def test_no_card_and_another_slots_card_are_refused():
    with pytest.raises(StationError, match="sees no card"):
        prepare(Spied(faults=["card_missing"]))
    virtual = Spied(slots=2)
    virtual.world.slot(1).holder.mount(virtual.world.slot(2).holder.card)
    with pytest.raises(InputError, match="belongs to slot 2"):
        prepare(virtual)


@pytest.mark.parametrize("slot", [1, 2])
def test_enrolling_keeps_comments_line_ends_rights_and_links(tmp_path, slot):
    real, path = tmp_path / "real.toml", tmp_path / "fixture.toml"
    real.write_bytes(COMMENTED.replace("\n", "\r\n").encode("utf-8-sig"))
    real.chmod(0o640)
    path.symlink_to(real)
    for card in (CardConfig(kind="s70", uid="70707070"), CardConfig(uid="01020304", label="old"), CARD):
        enrol(path, slot, card)
    fixture = load_fixture(path)
    assert [card.uid for card in fixture.slot(slot).cards] == ["0A1B2C3D", "70707070"]
    assert (fixture.slot(slot).cards[0], fixture.slot(3 - slot).cards) == (CARD, [])
    lines = iter(real.read_bytes().decode().split("\r\n"))
    assert all(line in lines for line in COMMENTED.splitlines() if line)
    assert (path.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o640)


@pytest.mark.parametrize(
    "text",
    [
        'slots = [{ uart = { port = "a" } }]',
        '[[slots]]\nuart.port = "a"\ncards = []',
        '[[slots]]\nuart.port = "a"\nlines.power.pin = 17',
        '[[slots]]\nuart.port = "a"\ncards = [{ uid = "01020304" }]\n[waivers]\nx = "y"',
        '[[slots]]\n[slots.uart]\nport = "a"\n[waivers]\nx = "y"\n[slots.lines]\npower = { pin = 17 }',
    ],
)
def test_any_way_of_writing_the_file_takes_a_card(tmp_path, text):
    (tmp_path / "f.toml").write_text(text)
    before = load_fixture(tmp_path / "f.toml")
    enrol(tmp_path / "f.toml", 1, CARD)
    slot = before.slot(1).model_copy(update={"cards": [CARD]})
    assert load_fixture(tmp_path / "f.toml") == before.model_copy(update={"slots": [slot]})


@pytest.mark.slow
def test_the_command_takes_the_virtual_fixture(tmp_path):
    done = rig("card", "prepare", "--model", "sum1356m", "--fixture", "virtual", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (0, [])
    assert "is prepared" in done.stdout
