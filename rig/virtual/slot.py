"""One slot's electronics: load switch, meter bypass, bus switch, lines and socket, with the unit in it."""

import math
import random
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from rig.virtual.attached import Attached
from rig.virtual.cards import Card
from rig.virtual.generated.hosted import Hosted
from rig.virtual.generated.twins import FAULTY_TWINS
from rig.virtual.holder import FAR_MM, Holder
from rig.virtual.instruments import VirtualSupply, make_meter
from rig.virtual.models import model_named
from rig.virtual.options import Options, require_defects
from rig.virtual.population import make_traits
from rig.virtual.radio import Air
from rig.virtual.timeline import Busy, Timeline
from rig.virtual.traits import TYPICAL
from rig.virtual.twins import TWINS, Board, Socket, State
from rig.virtual.uart import Arrival, Port, Wire

# Name -> (pin, the level at which it is active). Left alone, every line but the meter's bypass is inactive.
LINES = {
    "power": (17, True), "sps": (27, True), "icc": (22, False), "reset": (23, True),
    "bus_select": (24, True), "bus_enable": (25, False), "seated": (5, False), "meter_bypass": (6, False),
    "start": (12, False), "lamp_pass": (20, True), "lamp_fail": (21, True),
}  # fmt: skip
SPS_GUARD_S = 0.02
# The drawn load switch, as the netlists in fixtures/spice give it.
SWITCH_ON_S, STATED_SWITCH_ON_S = 0.0064, (0.005, 0.009)
QOD_OHM = 25.0
DISCHARGE_WAIT_S = 0.15
SLOW_DISCHARGE_WAIT_S = 0.5
"""With no load switch, only the unit's own load empties it, and only once the supply has fallen."""
WIRING_OHM, STATED_DROP_V = 0.08, 0.02
I2C_HZ = 100_000
HOST_FIFO = 16
NEIGHBOUR_MM = 25.0
"""With no shield, a neighbour's card is seen as if it were this much further away."""
_SHORT_OHM = 0.2
_RAMP_STEP_S = 0.005


@dataclass(frozen=True)
class Abuse:
    """Something that the station did and must never do, such as an over-voltage."""

    kind: str
    slot: int
    time_s: float
    detail: str


@dataclass(frozen=True)
class Feed:
    """A supply's channel."""

    attached: Attached
    supply: VirtualSupply
    channel: int


class Slot:
    def __init__(
        self, timeline: Timeline, options: Options, number: int, feed: Feed | None, abuses: list[Abuse]
    ) -> None:
        self.number, self.feed = number, feed
        self._timeline, self._options, self._abuses = timeline, options, abuses
        self.model = model_named(options.model)
        self._has = {part for part in LINES if options.has(part)}
        self.any_busy = Busy(timeline)
        self.busy = Busy(timeline, self.any_busy)
        """The unit's part: discharging, starting, sending, executing and guards."""
        self.supply_busy = Busy(timeline)
        self.neighbours: list[Slot] = []
        self.faults: set[str] = set()
        self.on_power: Callable[[], None] = lambda: None
        self.levels = {pin: not active for pin, active in LINES.values()} | {LINES["meter_bypass"][0]: False}
        self._operator_power = False
        self._sps_changed_at = self._risen_at = -math.inf
        self.discharge_s = DISCHARGE_WAIT_S if "power" in self._has else SLOW_DISCHARGE_WAIT_S
        self._was_on = self._back_powered = self._over_voltage = False
        self.unit: Board | None = None
        self.holder = Holder(timeline, options, number, self._card_moved)
        self.uart = Port(self.model.typical.baud)
        self.uart.write = self._host_writes
        self.uart.present = options.model != "sm132"  # whose port is part of the unit
        self._to_unit = Wire(
            timeline, self.busy, lambda: self.unit.line_baud if self.unit else 9600, self._to_pin
        )
        self._to_host = Wire(timeline, self.busy, lambda: self.uart.baud, self._from_pin, HOST_FIFO)
        meter_seed = options.noise_seed + number
        self.meter = make_meter(options.meter, meter_seed, self._amps) if options.has("meter") else None
        self.meter_link = Attached(timeline, self.meter) if self.meter else None
        self.reference_port = Port(19200)
        self.reference = self._fit_reference() if options.has("reference") else None
        if feed:
            feed.supply.attach(feed.channel, self._load)

    def seat(self, seed: int = 0, defects: Collection[str] = ()) -> None:
        options = self._options
        require_defects(options.model, defects)
        self.lift()
        traits = make_traits(options.model, seed, defects, options.open_points, options.learnt())
        if not options.hang_command:
            traits = replace(traits, flaws=traits.flaws | {"no_hang_command"})
        air = Air(self._cards_in_reach, self._jammed, lambda: self._timeline.after(0.0, self.settle))
        socket = Socket(self._timeline, self.busy, air, self._to_host, self.abuse, self.uart.set_present)
        noise = random.Random(f"{seed} {options.noise_seed}")
        if self.model.twin:
            self.unit = Hosted(self.model.twin, socket, traits, noise)
        else:
            self.unit = (FAULTY_TWINS if traits.malfunctions else TWINS)[options.model](socket, traits, noise)
        self._drive_unit()

    def lift(self) -> None:
        unit, self.unit = self.unit, None
        if unit:
            unit.unplug()
        self.settle()

    @property
    def powered(self) -> bool:
        return self._pin_volts() > 1.0

    def abuse(self, kind: str, detail: str) -> None:
        self._abuses.append(Abuse(kind, self.number, self._timeline.now, detail))

    def set_pins(self, levels: Mapping[int, bool]) -> None:
        sps, was_closed = self._active("sps"), self._switch_closed()
        self.levels.update(levels)
        if self._switch_closed() and not was_closed:
            self._risen_at = self._timeline.now + SWITCH_ON_S
            self._timeline.at(self._risen_at, self.settle)
        if sps != self._active("sps"):
            self._sps_changed_at = self._timeline.now
            self.busy.begin("guard", SPS_GUARD_S)
        self._drive_unit()

    def pin(self, number: int) -> bool:
        if number == LINES["icc"][0]:
            return not (self.unit and self.unit.icc_low())
        if number == LINES["seated"][0]:
            return self.unit is None
        return self.levels.get(number, False)

    def switch_by_hand(self, on: bool) -> None:
        self._operator_power = on
        self.settle()

    def i2c_write(self, address: int, data: bytes, done: Callable[[bool], None]) -> None:
        def finish() -> None:
            done(bool(self.unit and self._reaches("i2c") and self.unit.i2c_write(address, data)))

        self._watch_guard("an I2C write", "i2c")
        self._transfer(1 + len(data), finish)

    def i2c_read(self, address: int, count: int, done: Callable[[bytes | None], None]) -> None:
        def addressed() -> None:
            unit = self.unit if self._reaches("i2c") else None
            if unit and unit.i2c_stretching():
                self._transfer(5, addressed)
                return
            data = unit.i2c_read(address, count) if unit else None
            self._transfer(len(data or b""), lambda: done(data))

        self._watch_guard("an I2C read", "i2c")
        self._transfer(1, addressed)

    def settle(self) -> None:
        """Tell the supply that its load may have changed, and work out the unit's voltage again."""
        if self.feed:
            self.feed.supply.load_changed(self.feed.channel, self._timeline.now)
            self.feed.attached.pump()
        self._apply_volts()

    def follow_supply(self) -> None:
        """Work out the unit's voltage again and again, until the supply's output has ended its ramp."""
        self._apply_volts()
        if self.feed and self._timeline.now < self.feed.supply.steady_at(self.feed.channel):
            self._timeline.after(_RAMP_STEP_S, self.follow_supply, quiet=not self._switch_closed())

    def _apply_volts(self) -> None:
        volts = self._pin_volts()
        was_on, self._was_on = self._was_on, volts > 1.0
        if self._was_on and not was_on:
            self.on_power()
        elif was_on and not self._was_on:
            self.busy.begin("discharging", self.discharge_s)
        if self.unit:
            was_over, self._over_voltage = self._over_voltage, volts > self.unit.max_v
            if self._over_voltage and not was_over:
                self.abuse("over_voltage", f"{volts:.3f} V at the unit's pins")
            risen = self._timeline.now >= self._risen_at
            drain_ohm = QOD_OHM if "power" in self._has and not self._switch_closed() else math.inf
            self.unit.supply(volts if risen else 0.0, back_powered=self._back_powered, drain_ohm=drain_ohm)

    def _active(self, line: str) -> bool:
        pin, active = LINES[line]
        return line in self._has and self.levels[pin] == active

    def _switch_closed(self) -> bool:
        if "power" in self._has:
            return self._active("power") or "load_switch_stuck_on" in self.faults
        return self.feed is not None or self._operator_power

    def _drive_unit(self) -> None:
        driven = [line for line in ("sps", "bus_enable", "reset") if self._active(line)]
        feeding = bool(self.unit and driven and not self._switch_closed())
        if feeding and not self._back_powered:
            self.abuse("back_powering", f"{' and '.join(driven)} driven into an unpowered unit")
        self._back_powered = feeding
        if self.unit:
            self.unit.set_sps(self._active("sps") or "sps" not in self._has)
            self.unit.set_reset(self._active("reset"))
            self.unit.part_usb(self._options.has("usb_switch") and not self._active("meter_bypass"))
        self.settle()

    def _series_ohm(self) -> float:
        shunt_ohm = self.meter.shunt_ohm if self.meter and not self._active("meter_bypass") else 0.0
        return WIRING_OHM + self._options.contact_ohms + shunt_ohm

    def _unit_amps(self, source_v: float) -> float:
        if not (self.unit and self._switch_closed()) or source_v <= 0:
            return 0.0
        # The unit is treated as a resistor, of the value that it has at the source's voltage.
        unit_amps = self.unit.current_ma(source_v) / 1000
        return unit_amps / (1 + unit_amps * self._series_ohm() / source_v)

    def _load(self, volts: float, now: float) -> float:
        return self._unit_amps(volts) + (volts / _SHORT_OHM if "fixture_short" in self.faults else 0.0)

    def _source_volts(self) -> float:
        if self.feed is None:
            return self.model.rated.nominal_v
        return self.feed.supply.volts(self.feed.channel, self._timeline.now)

    def _pin_volts(self) -> float:
        if not self._switch_closed():
            return 0.0
        source_v = self._source_volts()
        return source_v - self._unit_amps(source_v) * self._series_ohm()

    def _amps(self, now: float) -> float:
        return 0.0 if self._active("meter_bypass") else self._unit_amps(self._source_volts())

    def _reaches(self, bus: str) -> bool:
        enabled = self._active("bus_enable") or "bus_enable" not in self._has
        return enabled and ("bus_select" not in self._has or self._active("bus_select") == (bus == "i2c"))

    def _watch_guard(self, what: str, bus: str) -> None:
        since_s = self._timeline.now - self._sps_changed_at
        if since_s < SPS_GUARD_S - 1e-9 and self._reaches(bus):
            self.abuse("sps_guard", f"{what} came {since_s * 1000:.1f} ms after SPS changed")

    def _transfer(self, count: int, then: Callable[[], None]) -> None:
        seconds = count * 9 / I2C_HZ
        self.busy.begin("i2c", seconds)
        self._timeline.after(seconds, then)

    def _host_writes(self, data: bytes) -> None:
        self._watch_guard("UART traffic", "uart")
        self._to_unit.send(data, self.uart.baud)

    def _to_pin(self, arrival: Arrival) -> None:
        if self.unit and self.unit.state is not State.OFF and self._reaches("uart"):
            self.unit.hear(arrival)

    def _from_pin(self, arrival: Arrival) -> None:
        if not self._reaches("uart"):
            return
        if self.unit and (tick_s := self.unit.traits.usb_latency_s):
            due = math.ceil(self._timeline.now / tick_s) * tick_s
            self._timeline.at(due, lambda: self.uart.receive(arrival.data))
        else:
            self.uart.receive(arrival.data)

    def _cards_in_reach(self) -> Iterator[tuple[Card, float]]:
        yield from self.holder.seen_from(lambda gap_mm: gap_mm)
        for other in self.neighbours:
            yield from other.holder.seen_from(lambda gap_mm: gap_mm + NEIGHBOUR_MM)

    def _jammed(self) -> bool:
        return any(other.unit and other.unit.radio.on for other in self.neighbours)

    def _card_moved(self) -> None:
        for board in (self.unit, self.reference, *(other.unit for other in self.neighbours)):
            if board:
                board.radio.notice_movement()

    def _fit_reference(self) -> Board:
        """A good SUM-1356M with a small antenna, 10 mm behind the far end of the travel."""
        timeline, port = self._timeline, self.reference_port
        air = Air(lambda: self.holder.seen_from(lambda gap_mm: abs(FAR_MM + 10 - gap_mm)))
        to_host = Wire(
            timeline, self.any_busy, lambda: port.baud, lambda got: port.receive(got.data), HOST_FIFO
        )
        traits = replace(TYPICAL["sum1356m"], read_mm=17.0, write_mm=15.0, boot_s=0.0)
        reader = TWINS["sum1356m"](
            Socket(timeline, self.any_busy, air, to_host, self.abuse), traits, random.Random(0)
        )
        to_reader = Wire(timeline, self.any_busy, lambda: reader.line_baud, reader.hear)
        port.write = lambda data: to_reader.send(data, port.baud)
        reader.supply(5.0)
        return reader
