"""The mistakes that the author of a driver or a twin makes, and what is said of each."""

import sys
from contextlib import ExitStack

import pytest

from rig.errors import InputError
from rig.modules import driver_for, models
from rig.virtual import VirtualBench
from rig.virtual.defects import defects_of
from rig.virtual.generated import draw
from tests.outside.packages import register, visible
from tests.support import rig

TWIN = """
from rig.virtual.api import Figures, Twin

class Own(Twin):
    baud = 9600
    supply_v = (3.0, 3.3, 3.6)
    typical = Figures(start_ms=50, current_ma=40, read_mm=40, write_mm=35)
    worst = Figures(start_ms=100, current_ma=60, read_mm=30, write_mm=25)
    field_off_ma = 10

    def hear(self, byte, quiet_s):
        return self.serve(byte)

    def serve(self, byte):
        return (yield from self.chip.select()).uid
"""


@pytest.fixture
def package(tmp_path):
    with ExitStack() as stack:

        def add(source, group, model="own", name="own_rig"):
            site = tmp_path / name
            register(site, name, {group: {model: f"{name}:Own"}})
            (site / f"{name}.py").write_text(source)
            stack.enter_context(visible(site))
            stack.callback(sys.modules.pop, name, None)

        yield add


def ask(bench):
    uart = bench.world.slot(1).uart
    uart.write(b"?")
    bench.clock.sleep(0.1)
    return bytes(uart.received)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_package", "cannot be loaded: ModuleNotFoundError"),
        ("Own = 3", "must be a subclass"),
        ("from rig.modules import Reader\nclass Own(Reader): pass", "lacks model, title.*_read_block"),
        ("from rig.modules import Sm132 as Own", "calls itself 'sm132'"),
    ],
)
def test_a_broken_driver_is_named(package, source, words):
    package(source, "rig.modules")
    assert models() == ["sum1356m", "sm132", "ssrfid", "own"]
    with pytest.raises(InputError, match=words):
        driver_for("own")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_package", "cannot be loaded: ModuleNotFoundError"),
        ("Own = 3", "must be a subclass"),
        ("from rig.virtual.api import Twin\nclass Own(Twin): pass", "lacks baud, supply_v.*hear"),
        (TWIN + "Own.baud = '9600'", "`baud` must be"),
        (TWIN + "Own.supply_v = (3.0, 3.6)", "`supply_v` must be"),
        (TWIN + "Own.supply_v = 3.3", "`supply_v` must be"),
        (TWIN + "Own.worst = {}", "must be Figures"),
        (TWIN + "Own.worst, Own.typical = Own.typical, Own.worst", "below the `worst`"),
        (TWIN.replace("write_mm=25", "write_mm=5"), "20 mm or more"),
        (TWIN + "Own.field_off_ma = 41", "`field_off_ma` must be"),
        (TWIN + "Own.also_uses = 'halt'", "`also_uses` must be a list"),
        (TWIN + "Own.defects = {'a:b': 'Why.'}", "`defects` must give"),
        (TWIN + "Own.defects = ['no_ack']", "`defects` must give"),
        (TWIN + "Own.defects = {'tx_open': 'Why.'}", "`tx_open`, and so has the catalogue"),
    ],
    ids=range(14),
)
def test_a_broken_twin_is_named(package, source, words):
    package(source, "rig.twins")
    with pytest.raises(InputError, match=f"The twin for 'own'.*{words}"):
        defects_of("own")


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (("return self.serve(byte)", "return b'OK'"), "Own.hear must return a generator"),
        ((").uid", ")"), "A command of Own must return bytes"),
        (("select()).uid", "read(4))"), "A command of Own must catch NoCard"),
    ],
)
def test_a_mistake_in_the_firmware_is_named(package, wrong, words):
    package(TWIN.replace(*wrong), "rig.twins")
    with pytest.raises(TypeError, match=words):
        ask(VirtualBench("own", powered=True))


@pytest.mark.parametrize(("group", "find"), [("rig.modules", driver_for), ("rig.twins", VirtualBench)])
def test_a_name_belongs_to_one_package(package, group, find):
    package("", group, model="sm132", name="pirate")
    with pytest.raises(InputError, match=rf"'sm132' is built in.*`{group}` by the package pirate"):
        find("sm132")
    package("", group, name="first")
    package("", group, name="second")
    with pytest.raises(InputError, match=r"more than one package.*second and first"):
        find("own")


@pytest.mark.parametrize("group", ["rig.modules", pytest.param("rig.twins", marks=pytest.mark.campaign)])
def test_a_clash_stops_a_run_before_anything_is_powered(package, group, tmp_path):
    package("", group, model="sm132")
    done = rig("run", "--model", "sm132", "--serial", "A1", "--fixture", "virtual", cwd=tmp_path)
    assert done.returncode == 2
    assert "'sm132' is built in" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_twin_has_its_figures_and_its_defects_at_its_own_voltage(package):
    package(TWIN, "rig.twins")
    bench = VirtualBench("own", powered=True)
    assert ask(bench) == bench.world.slot(1).holder.card.uid
    assert (bench.unit.current_ma(3.3), bench.abuses) == (pytest.approx(40), [])
    whens = [draw("own", seed).when for seed in range(200)]
    volts = [each for when in whens for each in (when.below_v, when.above_v) if each]
    assert 3.0 < min(volts) < 3.3 < max(volts) < 3.6
    assert {"write_fails_at_low_supply", "field_stuck_on"}.isdisjoint(defects_of("own"))
