"""Drivers by model name: ours, and those that other packages register under the entry point group below."""

from rig.errors import InputError
from rig.modules.reader import Reader
from rig.modules.sm132.driver import Sm132
from rig.modules.ssrfid.driver import Ssrfid
from rig.modules.sum1356m.driver import Sum1356m

GROUP = "rig.modules"
_BUILT_IN: dict[str, type[Reader]] = {driver.model: driver for driver in (Sum1356m, Sm132, Ssrfid)}
_REQUIRED = ("model", "title", "ratings", "baud_rates", "commands", "framing_type")


def models() -> list[str]:
    from importlib.metadata import entry_points

    return list(dict.fromkeys([*_BUILT_IN, *sorted(entry_points(group=GROUP).names)]))


def driver_for(model: str) -> type[Reader]:
    if model in _BUILT_IN:
        return _BUILT_IN[model]
    from importlib.metadata import entry_points

    entries = {entry.value: entry for entry in entry_points(group=GROUP, name=model)}
    if not entries:
        raise InputError(f"There is no model {model!r}. Choose one of {', '.join(models())}.")
    where = f"The driver for {model!r} ({' and '.join(entries)})"
    if len(entries) > 1:
        raise InputError(f"{where} is registered by more than one package. Uninstall all but one.")
    try:
        driver = entries.popitem()[1].load()
    except Exception as error:
        raise InputError(f"{where} cannot be loaded: {type(error).__name__}: {error}") from error
    if not isinstance(driver, type) or not issubclass(driver, Reader):
        raise InputError(f"{where} must be a subclass of rig.modules.Reader.")
    absent = [name for name in _REQUIRED if not hasattr(driver, name)]
    if missing := absent + sorted(driver.__abstractmethods__):
        raise InputError(f"{where} lacks {', '.join(missing)}.")
    if driver.model != model:
        raise InputError(f"{where} calls itself {driver.model!r}. Give its entry point that name.")
    return driver
