"""One slot of a fixture, open: what a plan and its procedures work with."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from rig.bench.ammeters import MeterReadings, SupplyReadings
from rig.bench.asking import Asking
from rig.bench.cards import Cards, describe
from rig.bench.extras.rack import Rack
from rig.bench.fixture import Fixture
from rig.bench.gate import Gate
from rig.bench.instruments.protocols import Ammeter, Stage
from rig.bench.instruments.session import is_simulated
from rig.bench.interfaces import Clock, Edge, Ratings, Trace
from rig.bench.lines import Lines
from rig.bench.locks import RfTurn
from rig.bench.ports import Ports
from rig.bench.power import Power, ShortCircuit
from rig.bench.seat import Seat
from rig.bench.wiring import PARTS
from rig.errors import StationError
from rig.text import phrase

RESET_PULSE_S = 0.01


@dataclass(frozen=True)
class InstrumentInfo:
    role: str
    name: str
    identity: str
    calibration_due: date | None = None
    unconfirmed: tuple[str, ...] = ()
    accuracy_source: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bench:
    """Using a part that the fixture lacks raises CannotMeasure. Any wait raises Aborted after a lift."""

    fixture: Fixture
    slot: int
    ratings: Ratings
    clock: Clock
    operator: Asking
    trace: Trace
    power: Power
    supply: SupplyReadings
    meter: MeterReadings | None
    stage: Stage
    cards: Cards
    ports: Ports
    reference: Ports | None
    """A reader that is always on and sees the card at ``stage.far_mm``. Its port opens at first use."""
    reference_model: str | None
    _described: tuple[InstrumentInfo, ...]
    _rack: Rack
    _lines: Lines
    _gate: Gate
    _seat: Seat
    _turn: RfTurn
    _ammeters: tuple[Ammeter, ...]
    _conditions: dict[str, str] = field(default_factory=dict)

    @property
    def instruments(self) -> tuple[InstrumentInfo, ...]:
        """An extra one has a dash for its identity for as long as other runs have kept it."""
        extras = (
            InstrumentInfo(
                each.config.kind, each.name, each.connection.identity or "–", each.config.calibration_due
            )
            for each in self._rack.extras.values()
        )
        return (*self._described, *extras)

    @property
    def simulated(self) -> bool:
        return (
            self.fixture.is_simulated
            or any(each.simulated for each in self._ammeters)
            or any(is_simulated(each.connection.identity) for each in self._rack.extras.values())
        )

    @property
    def conditions(self) -> dict[str, str]:
        """What a result depends on besides the unit, for the record. A plan may add to it."""
        config = self.fixture.slot(self.slot)
        held_by = "spacers, ±{gap:g} mm" if self.stage.manual else "stage, ±{gap:g} mm"
        found = {
            "fixture": self.fixture.name,
            "antenna": config.antenna,
            "card": "; ".join(describe(card) for card in self.cards.used),
            "card position": phrase(held_by, gap=self.stage.uncertainty_mm),
            "power switched by": self.power.means.replace("switch", "load switch"),
        }
        self._conditions.update({name: text for name, text in found.items() if text})
        return self._conditions

    def has(self, name: str) -> bool:
        """A line or an extra instrument by its name, or "supply", "meter", "i2c", "stage" or "reference"."""
        if name in PARTS:
            return getattr(self.fixture.slot(self.slot), name) is not None
        return self._lines.has(name) or name in self._rack.extras

    def instrument(self, name: str) -> Any:
        """A SCPI instrument, or one of a plug-in's kind. Where slots take turns, this waits for the turn."""
        return self._rack.handle(name)

    def line(self, name: str) -> bool:
        """Whether the line is active."""
        return self._lines.get(name)

    def set_line(self, name: str, active: bool) -> Edge:
        """Set an output that has a `safe` level, until it is set again or the run ends, and say when."""
        if active not in (False, True):
            raise TypeError(f"set_line takes True or False, not {active!r}")
        self._seat.fence()
        edge = self._lines.set_own(name, bool(active))
        self._gate.note_traffic()
        return edge

    def icc(self) -> bool:
        """True if the unit signals a card. It means nothing until the unit has started."""
        return self._lines.get("icc")

    def icc_changed_at(self) -> float | None:
        """When the kernel saw ICC change last; None where the back end can only be polled."""
        return self._lines.last_edge("icc")

    def seated(self) -> bool | None:
        """None if the socket has no switch."""
        return self._seat.seated()

    def pulse_reset(self, seconds: float = RESET_PULSE_S) -> Edge:
        """Hold the unit in reset, and say when it was let go."""
        if self._lines.has("reset") and not self.power.is_on:
            raise StationError("The plan pulsed reset on a unit that is off. Call bench.power.on() first.")
        self._gate.drain()
        try:
            self._lines.set("reset", True)
            self._gate.restarted()
            self.clock.sleep(seconds)
        finally:
            edge = self._lines.set("reset", False)
        return edge

    def take_rf_turn(self) -> None:
        """Wait until no other slot of the RF group is on. Power-up does so too, if nobody has."""
        self._turn.take()

    def check(self) -> None:
        """Raise StationError unless lines, seat, supply, meter, port, stage and instruments are healthy."""
        self._lines.check()
        self._seat.require_unit()
        for ammeter in self._ammeters:
            ammeter.check()
        # A short in the unit is no fault of the station. The next use of the unit raises it again.
        with suppress(ShortCircuit):
            self.power.check_load()
        self.ports.uart.check()
        self.stage.check()
        self._rack.check()
