"""Lines of any name, and back ends from plug-ins."""

import sys
from contextlib import suppress

import pytest

from rig.bench import Pin, force_safe, load_fixture, open_bench, open_panel
from rig.bringup.findings import Findings
from rig.bringup.own_parts import check_line_names
from rig.errors import Aborted, CannotMeasure, InputError, StationError
from rig.extensions import Plugins
from rig.modules import driver_for
from tests.bench.extras.standin import Shop, plugin

LINES = {
    "relay": {"pin": 40, "safe": "low"},
    "boot mode": {"pin": 41, "active": "low", "safe": "high"},
    "brake": {"pin": 42, "safe": "high"},
    "door": {"pin": 43, "active": "low", "input": True},
}


def levels(shop):
    return [shop.world.slot(1).levels[pin] for pin in (40, 41, 42)]


@pytest.mark.parametrize("ending", [None, RuntimeError, Aborted])
def test_they_start_and_end_at_their_safe_levels(tmp_path, ending):
    shop, seen = Shop(tmp_path, lines=LINES), []
    shop.world.slot(1).set_pins({40: True, 41: False, 42: False})
    with suppress(RuntimeError, Aborted), shop.opened() as bench:
        seen.append(levels(shop))
        for name, active in (("relay", True), ("boot mode", True), ("brake", False)):
            bench.set_line(name, active)
        seen += [levels(shop), [bench.line(name) for name in LINES]]
        if ending:
            raise ending
    assert seen == [[False, True, True], [True, False, False], [True, True, False, True]]
    assert levels(shop) == [False, True, True]
    assert ("line", "relay", "on") in shop.traced


def test_a_lift_makes_them_safe_at_once(tmp_path):
    shop = Shop(tmp_path, lines=LINES)
    with shop.opened() as bench:
        bench.set_line("relay", True)
        shop.lift()
        with pytest.raises(Aborted):
            bench.clock.sleep(1)
        with pytest.raises(Aborted):
            bench.set_line("relay", True)
        assert levels(shop) == [False, True, True]


def test_a_plan_sets_only_its_own_outputs(tmp_path):
    shop = Shop(tmp_path, lines=LINES)
    with shop.opened() as bench:
        for name in ("power", "sps", "door"):
            with pytest.raises(StationError, match="an input or the station's own"):
                bench.set_line(name, True)
        with pytest.raises(CannotMeasure, match="no fan line"):
            bench.set_line("fan", True)
        with pytest.raises(TypeError):
            bench.set_line("relay", "off")
        assert (bench.has("door"), bench.line("power"), shop.powered()) == (True, False, False)


@pytest.mark.parametrize(
    ("name", "line", "said"),
    [
        *((name, {"safe": "low"}, "Did you mean `power`") for name in ("powr", "pwoer", "Power", "powerr")),
        ("pwr", {}, "Did you mean `power`"),
        ("relay", {}, "needs either `safe"),
        ("relay", {"safe": "low", "input": True}, "needs either `safe"),
        ("relay", {"safe": False}, "'high' or 'low'"),
        ("relay", {"safe": "low", "activ": "low"}, "unknown key `activ`"),
        ("supply", {"safe": "low"}, "Choose another"),
        ("power", {"safe": "low"}, "unknown key"),
    ],
)
def test_a_mistake_is_refused(tmp_path, name, line, said):
    with pytest.raises(InputError, match=rf"(?=.*slots\[1\]\.lines\.{name}).*{said}"):
        Shop(tmp_path, lines={name: {"pin": 40, **line}}, without=["power"])


def test_the_doctor_asks_about_a_name_that_is_only_like_ours(tmp_path):
    lines = {"powar": {"pin": 40, "safe": "low"}, "sps2": {"pin": 41, "safe": "low"}}
    findings = Findings()
    check_line_names(Shop(tmp_path, lines=lines, without=["power"]).fixture.slot(1), findings, "lines")
    assert [(each.level, each.text[:7]) for each in findings.all] == [("warning", "`powar`")]


BOARD = """
LEVELS = {{}}

class Board:
    def __init__(self, address, outputs, inputs):
        self.levels = LEVELS.setdefault(address, {{}})
        self.levels.update(outputs)
    def write(self, pin, level): {write}
    def read(self, pin): {read}
    def close(self): pass

def rig_line_backends(): return {{{name!r}: Board}}
"""
WIRING = """
[[slots]]
uart.port = "uart"
[slots.lines]
backend = "board:A"
power = { pin = 100 }
lamp_pass = { pin = 2 }
relay = { pin = 3, safe = "high" }
"""


def on_board(folder, name="board", write="self.levels[pin] = level", read="return self.levels[pin]"):
    (folder / "fixture.toml").write_text(WIRING)
    own = plugin(folder, BOARD.format(name=name, write=write, read=read), "board.py")
    return load_fixture(folder / "fixture.toml", Plugins((own,)))


def opened(fixture):
    return open_bench(fixture, 1, driver_for("sm132").ratings)


def test_a_plug_ins_back_end_drives_a_slot(tmp_path):
    fixture = on_board(tmp_path)
    force_safe(fixture, 1)
    board = sys.modules["rig_plugin_board"].LEVELS["A"]
    assert board == {Pin("", 100): False, Pin("", 3): True}
    with opened(fixture) as bench, open_panel(fixture, 1) as panel:
        bench.set_line("relay", False)
        panel.show("pass")
        assert (bench.line("relay"), bench.simulated, board[Pin("", 2)]) == (False, False, True)
    assert board[Pin("", 3)]


@pytest.mark.parametrize(
    ("read", "said"),
    [
        ("pass", "True or False"),
        ("assert 0", "AssertionError"),
        ("threading.Event().wait(20)", "did not return"),
    ],
)
def test_a_fault_of_a_back_end_is_the_stations(tmp_path, monkeypatch, read, said):
    with opened(on_board(tmp_path, read=read)) as bench, monkeypatch.context() as patch:
        patch.setattr("rig.bench.backends.line_backends.CALL_WITHIN_S", 0.05 if "wait" in read else 5)
        with pytest.raises(StationError, match=f"back end “board”.*{said}"):
            bench.line("relay")


def test_a_back_end_cannot_take_a_built_in_name(tmp_path):
    with pytest.raises(InputError, match="offers 'gpiod', and so does rfid-rig"):
        on_board(tmp_path, "gpiod")
