"""Defects as a fault under conditions. This package knows the datasheets, and nothing of any test plan."""

from rig.virtual.generated.conditions import When
from rig.virtual.generated.drawing import draw, drawn_by_name, name_of
from rig.virtual.generated.malfunction import Malfunction

__all__ = ["Malfunction", "When", "draw", "drawn_by_name", "name_of"]
