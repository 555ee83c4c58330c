"""Drives the hardware around a unit: one slot of a fixture file, opened as a Bench."""

from rig.bench.bench import Bench
from rig.bench.extras.kinds import Instrument
from rig.bench.fixture import Fixture, Slot, check_fixture, load_fixture, read_fixture
from rig.bench.interfaces import Edge, Pin
from rig.bench.locks import slot_lock
from rig.bench.opening import force_safe, open_bench, switch_off
from rig.bench.panel import open_panel, read_seated
from rig.bench.ports import Ports
from rig.bench.power import ShortCircuit
from rig.bench.seat import LIFTED

__all__ = [
    "LIFTED",
    "Bench",
    "Edge",
    "Fixture",
    "Instrument",
    "Pin",
    "Ports",
    "ShortCircuit",
    "Slot",
    "check_fixture",
    "force_safe",
    "load_fixture",
    "open_bench",
    "open_panel",
    "read_fixture",
    "read_seated",
    "slot_lock",
    "switch_off",
]
