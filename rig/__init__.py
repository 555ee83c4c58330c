"""A test station for RFID reader modules. Its public face: these names, `rig.modules`, `rig.procedures`."""

import importlib
from typing import TYPE_CHECKING

from rig.errors import CannotMeasure, FatalUnitError, InputError, RigError, StationError, UnitError
from rig.text import phrase
from rig.version import __version__

if TYPE_CHECKING:
    from rig.bench import Bench, Instrument, Pin
    from rig.modules import Reader
    from rig.plugin.measure import Measure
    from rig.reading import Reading
    from rig.record.unit_info import UnitInfo
    from rig.settings.unit import UnitSettings

__all__ = [
    "Bench",
    "CannotMeasure",
    "FatalUnitError",
    "InputError",
    "Instrument",
    "Measure",
    "Pin",
    "Reader",
    "Reading",
    "RigError",
    "StationError",
    "UnitError",
    "UnitInfo",
    "UnitSettings",
    "__version__",
    "phrase",
]

# Every pytest on the machine imports this package for its plugin, so the heavy names load on first use.
_HOMES = {
    "Bench": "rig.bench",
    "Instrument": "rig.bench",
    "Pin": "rig.bench",
    "Reader": "rig.modules",
    "Measure": "rig.plugin.measure",
    "Reading": "rig.reading",
    "UnitInfo": "rig.record.unit_info",
    "UnitSettings": "rig.settings.unit",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rig' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)
