"""Drivers by model name: ours, and those that other packages register under the entry point group below."""

import inspect
from pathlib import Path

from rig.entry_points import entry_named, loaded, names_in
from rig.errors import InputError
from rig.modules.reader import Reader
from rig.modules.sm132.driver import Sm132
from rig.modules.ssrfid.driver import Ssrfid
from rig.modules.sum1356m.driver import Sum1356m
from rig.resources import data_folder

GROUP = "rig.modules"
_BUILT_IN: dict[str, type[Reader]] = {driver.model: driver for driver in (Sum1356m, Sm132, Ssrfid)}
_REQUIRED = ("model", "title", "ratings", "baud_rates", "commands", "framing_type")


def models() -> list[str]:
    return names_in(GROUP, _BUILT_IN)


def driver_for(model: str) -> type[Reader]:
    entry = entry_named(GROUP, model, _BUILT_IN)
    if model in _BUILT_IN:
        return _BUILT_IN[model]
    if entry is None:
        raise InputError(f"There is no model {model!r}. Choose one of {', '.join(models())}.")
    where = f"The driver for {model!r} ({entry.value})"
    driver = loaded(entry, where)
    if not isinstance(driver, type) or not issubclass(driver, Reader):
        raise InputError(f"{where} must be a subclass of rig.modules.Reader.")
    absent = [name for name in _REQUIRED if not hasattr(driver, name)]
    if missing := absent + sorted(driver.__abstractmethods__):
        raise InputError(f"{where} lacks {', '.join(missing)}.")
    if driver.model != model:
        raise InputError(f"{where} calls itself {driver.model!r}. Give its entry point that name.")
    return driver


def home_of(model: str) -> Path:
    """The folder in whose `limits` the file that comes with the module is, if one does."""
    if model in _BUILT_IN or model not in models():
        return data_folder("testplans")
    return Path(inspect.getfile(driver_for(model))).resolve().parent
