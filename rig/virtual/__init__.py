"""Simulates a bench: modules, cards, field, fixture and instruments, and what can go wrong with them."""

from rig.virtual.bench import VirtualBench
from rig.virtual.defects import BUILDS, DEFECTS, Defect
from rig.virtual.faults import FAULTS
from rig.virtual.options import PARTS, Options
from rig.virtual.simulator import Simulator, operator_for
from rig.virtual.traits import MODELS, OPEN_POINTS

__all__ = [
    "BUILDS",
    "DEFECTS",
    "FAULTS",
    "MODELS",
    "OPEN_POINTS",
    "PARTS",
    "Defect",
    "Options",
    "Simulator",
    "VirtualBench",
    "operator_for",
]
