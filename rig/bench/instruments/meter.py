"""A multimeter as an ammeter on a fixed range. Autoranging would open the circuit and restart the unit."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rig.bench.instruments.broker import opening
from rig.bench.instruments.config import InstrumentConfig
from rig.bench.instruments.instrument import SettlingInstrument, unknown_instrument
from rig.bench.instruments.protocols import Accuracy, Meter
from rig.bench.instruments.session import ATTEMPTS, Pace, Request, Transport
from rig.bench.interfaces import Clock, Devices, Trace
from rig.errors import CannotMeasure, StationError
from rig.reading import Reading
from rig.text import joined, phrase

_OVERLOAD_A = 9.9e37
_SETTLE_S = 0.05
_RANGE_QUERIES = (Request("CURR:DC:RANG?", "number"), Request("CURR:DC:RANG:AUTO?", "word"))


class _Range(NamedTuple):
    top_ma: float
    percent_of_reading: float
    percent_of_range: float

    def error_ma(self, current_ma: float) -> float:
        return (abs(current_ma) * self.percent_of_reading + self.top_ma * self.percent_of_range) / 100


@dataclass(frozen=True)
class _Model:
    name: str
    identity: str
    pace: Pace
    ranges: tuple[_Range, ...]
    range_names: tuple[str, ...] = ()
    """For a meter that is told its range by name, and not in amps."""

    @property
    def accuracy(self) -> Accuracy:
        ranges = (
            f"{each.percent_of_reading:g} % + {each.percent_of_range:g} % of the {each.top_ma:g} mA range"
            for each in self.ranges
        )
        source = "the maker's one-year figures, not confirmed against its data sheet"
        return Accuracy({"read_current": ", ".join(ranges)}, ("read_current",), source)

    def argument_for(self, wanted: _Range) -> str:
        if self.range_names:
            return self.range_names[self.ranges.index(wanted)]
        return f"{wanted.top_ma / 1000:g}"


_MODELS = (
    _Model(
        "Keysight 34461A",
        r"(Keysight|Agilent).*,34461A,",
        Pace(usb_read_delay_s=0.0),
        (
            _Range(0.1, 0.05, 0.025),
            _Range(1, 0.05, 0.006),
            _Range(10, 0.05, 0.02),
            _Range(100, 0.05, 0.005),
            _Range(1000, 0.1, 0.01),
        ),
    ),
    _Model(
        "Siglent SDM3055",
        r"Siglent.*,SDM3055",
        Pace(pause_s=0.03),
        (
            _Range(0.2, 0.055, 0.005),
            _Range(2, 0.055, 0.005),
            _Range(20, 0.095, 0.02),
            _Range(200, 0.07, 0.008),
            _Range(2000, 0.17, 0.02),
        ),
        ("200uA", "2mA", "20mA", "200mA", "2A"),
    ),
)


def open_meter(
    config: InstrumentConfig, devices: Devices, trace: Trace | None = None, broker: Path | str | None = None
) -> Meter:
    with opening(config, devices, trace, broker) as transport:
        identity = transport.identify(max(each.pace.usb_read_delay_s for each in _MODELS))
        model = next((each for each in _MODELS if re.search(each.identity, identity, re.IGNORECASE)), None)
        if model is None:
            remedy = phrase("Use one of: {names}.", names=", ".join(each.name for each in _MODELS))
            raise unknown_instrument(config, identity, remedy)
    return ScpiMeter(config, transport, identity, devices.clock, model)


class ScpiMeter(SettlingInstrument):
    def __init__(
        self, config: InstrumentConfig, transport: Transport, identity: str, clock: Clock, model: _Model
    ) -> None:
        super().__init__(config, transport, identity, clock, _SETTLE_S, model.pace, model.accuracy)
        self._model = model
        self._range: _Range | None = None

    def set_range(self, most_ma: float) -> None:
        wanted = self._range_for(most_ma)
        if most_ma > wanted.top_ma:
            raise CannotMeasure(self._statement(phrase("has no range for {current:g} mA", current=most_ma)))
        self._range = None
        argument = self._model.argument_for(wanted)
        requests = [Request(f"CONF:CURR:DC {argument}"), Request("CURR:DC:NPLC 10"), *_RANGE_QUERIES]
        for _ in range(ATTEMPTS):
            *_, top, auto, errors = self._run([*requests, Request("SYST:ERR?", "errors")])
            if not errors and _is_fixed(wanted, top, auto):
                self._range = wanted
                self.load_changed()
                return
        cause = errors or phrase("it is on {top} A", top=top)
        what = phrase("did not take the {top:g} mA range ({cause})", top=wanted.top_ma, cause=cause)
        raise self._fault(what)

    def read_current(self) -> Reading:
        fixed = self._range
        if fixed is None:
            what = self._statement("was read before its range was fixed")
            raise StationError(joined([what, "Call `set_range` first."]))
        self._wait_settled()
        reply, top, auto = self._run([Request("READ?", "number"), *_RANGE_QUERIES])
        self._require_fixed(fixed, top, auto)
        amps = float(reply)
        if amps == _OVERLOAD_A:
            return Reading(
                fixed.top_ma, fixed.error_ma(fixed.top_ma), "mA", at_least=True, detail="meter overload"
            )
        current_ma = amps * 1000
        if abs(current_ma) > 2 * fixed.top_ma:
            what = phrase("answered READ? with {reply}, which is no current on its range", reply=reply)
            raise self._fault(what)
        # Leads the wrong way round would make any current pass an upper limit.
        if current_ma < -(fixed.error_ma(current_ma) + fixed.top_ma / 100):
            raise self._fault(phrase("reads {current:.3g} mA, so its leads are swapped", current=current_ma))
        return Reading(current_ma, fixed.error_ma(current_ma), "mA")

    def uncertainty_ma(self, current_ma: float) -> float:
        return (self._range or self._range_for(current_ma)).error_ma(current_ma)

    def check(self) -> None:
        top, auto = self._run(_RANGE_QUERIES)
        if self._range:
            self._require_fixed(self._range, top, auto)

    def _range_for(self, current_ma: float) -> _Range:
        ranges = self._model.ranges
        return next((each for each in ranges if abs(current_ma) <= each.top_ma), ranges[-1])

    def _require_fixed(self, fixed: _Range, top: str, auto: str) -> None:
        if not _is_fixed(fixed, top, auto):
            raise self._fault(phrase("has left its fixed {top:g} mA range", top=fixed.top_ma))


def _is_fixed(wanted: _Range, top: str, auto: str) -> bool:
    return abs(float(top) * 1000 / wanted.top_ma - 1) < 0.01 and auto.upper() in ("0", "+0", "OFF")
