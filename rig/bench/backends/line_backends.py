"""The back ends for a slot's lines, by name: ours, and those of plug-ins."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from rig.bench.interfaces import Pin, Pins
from rig.bench.plugin_calls import within
from rig.errors import InputError
from rig.extensions import LOAD_LIMIT_S, Plugins
from rig.text import phrase

T = TypeVar("T")
LineBackend = Callable[[str, Mapping[Pin, bool], Collection[Pin]], Pins]
"""Claims pins: it gets what follows the colon in `backend`, the outputs with their levels, and the inputs."""

CALL_WITHIN_S = 5.0


def _auto(address: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
    """gpiod comes first: it works on every Pi and on any chip, and refuses a pin that is taken."""
    from rig.bench.backends.gpio_chardev import installed

    beyond_header = any(pin.chip for pin in [*outputs, *inputs])
    return (_gpiod if beyond_header or installed() else _rpi_gpio)(address, outputs, inputs)


def _gpiod(address: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
    from rig.bench.backends.gpio_chardev import GpiodPins

    return GpiodPins(outputs, inputs)


def _rpi_gpio(address: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
    from rig.bench.backends.gpio_rpi import RpiGpioPins

    return RpiGpioPins(outputs, inputs)


def _unix(address: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
    from rig.bench.backends.unix import SocketPins

    return SocketPins(address, outputs, inputs)


BUILT_IN: dict[str, LineBackend] = {"auto": _auto, "gpiod": _gpiod, "rpi-gpio": _rpi_gpio, "unix": _unix}


def line_backends_of(plugins: Plugins) -> dict[str, LineBackend]:
    return plugins.offered("rig_line_backends", BUILT_IN)


def claim_pins(plugins: Plugins, backend: str, outputs: Mapping[Pin, bool], inputs: Collection[Pin]) -> Pins:
    """Ours need no plug-in to load, so a broken one cannot keep a unit from being switched off."""
    name, _, address = backend.partition(":")
    if name in BUILT_IN:
        return BUILT_IN[name](address, outputs, inputs)

    def find() -> LineBackend:
        if (found := line_backends_of(plugins).get(name)) is None:
            raise InputError(f"no plug-in offers the back end {name!r}; check `plugins` in the settings")
        return found

    subject = phrase("The line back end “{name}”", name=name)
    claim = within(LOAD_LIMIT_S, subject, "rig_line_backends", find)
    return _Guarded(subject, lambda: claim(address, dict(outputs), list(inputs)))


class _Guarded:
    """Holds a plug-in's pins to the rule of every back end: each call ends, and fails as a StationError."""

    def __init__(self, subject: str, claim: Callable[[], Pins]) -> None:
        self._subject = subject
        self._pins = self._limited("__init__", claim)

    def write(self, pin: Pin, level: bool) -> None:
        self._limited("write", lambda: self._pins.write(pin, level))

    def read(self, pin: Pin) -> bool:
        def read() -> bool:
            # A forgotten `return` must not read as "no card", which would fail the unit.
            if (level := self._pins.read(pin)) not in (False, True):
                raise TypeError(f"it must return True or False, and gave {repr(level)[:60]}")
            return bool(level)

        return self._limited("read", read)

    def close(self) -> None:
        self._limited("close", lambda: self._pins.close())

    def _limited(self, name: str, action: Callable[[], T]) -> T:
        return within(CALL_WITHIN_S, self._subject, name, action)
