"""Running the built-in plans, and reading from the wire trace what they did."""

import json
import shutil

from rig.bringup.coverage import out_of_reach
from rig.modules import driver_for
from rig.modules.framing import frames_within
from rig.record.limits import load_limits
from rig.settings import Settings
from rig.settings.unit import UnitSettings
from rig.virtual import VirtualBench
from tests.support import ROOT

PLANS = ROOT / "testplans"
OPTED_IN = Settings(
    unit=UnitSettings(keys_expendable=True, eeprom_expendable=True, sleep=True, hang_command="7E")
)

# Stalls the host at moments drawn from the unit's noise seed, which no option of the virtual bench does.
STALLING = """
import gc, random
import pytest
from rig.virtual.world import World

@pytest.fixture(scope="session", autouse=True)
def stalls():
    world = next(each for each in gc.get_objects() if isinstance(each, World))
    chance = random.Random(world.options.noise_seed)

    def stall():
        world.stall_s = seconds = chance.choice([0.02, 0.05, 0.15, 0.4, 1.0, 6.0])
        world.timeline.after(seconds + chance.uniform(0, 3), stall, quiet=True)

    world.timeline.after(chance.uniform(0, 1), stall, quiet=True)
"""


def copy_plans(folder, **files):
    """The built-in plans with more files, each given as its name and text."""
    shutil.copytree(PLANS, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def waived(model, **options):
    """The options of a lesser fixture, with the waivers that `rig init` would write for it."""
    slot = VirtualBench(model, **options).fixture.slot(1)
    return {**options, "waivers": out_of_reach(slot, load_limits(PLANS, model, "regression").file.limits)}


def events(trial, channel):
    return [row for row in map(json.loads, trial.trace.splitlines()) if row[1] == channel]


def commands_sent(trial):
    """The codes of the commands on the UART, as keys of the driver's `commands`."""
    framing = driver_for(trial.record.model).framing_type()
    sent = [bytes.fromhex(data) for _, _, kind, data in events(trial, "uart") if kind == "tx"]
    compact = [0x100 + data[0] for data in sent if len(data) == 1 and data[0] <= 5]
    # Only the first frame of each write, since data may hold a header.
    firsts = (next(iter(frames_within(framing, data)), None) for data in sent)
    return [frame.code for frame in firsts if frame] + compact


def failed(trial):
    return [each.name for each in trial.record.measurements if each.outcome == "FAIL"]


def measured(trial, name):
    return next(each for each in trial.record.measurements if each.name == name)
