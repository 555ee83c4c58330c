"""Opening a slot from its fixture file. It starts in the safe state and ends there on every way out."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from rig.bench import instruments
from rig.bench.ammeters import MeterReadings, SupplyReadings
from rig.bench.asking import Asking
from rig.bench.backends import SystemDevices
from rig.bench.bench import Bench, InstrumentInfo
from rig.bench.best_effort import each_of
from rig.bench.cards import Cards
from rig.bench.extras.rack import Pause, Rack, no_pause
from rig.bench.fixture import Fixture, check_fixture
from rig.bench.gate import Gate
from rig.bench.instruments import Ammeter, Meter, Stage, Supply
from rig.bench.interfaces import Devices, Operator, Ratings, Trace, no_trace
from rig.bench.lines import Lines
from rig.bench.locks import RfTurn
from rig.bench.ports import I2c, Ports
from rig.bench.power import Power
from rig.bench.seat import Seat, WatchedDevices
from rig.bench.uart import Uart
from rig.errors import CannotMeasure, RigError, StationError
from rig.interrupts import uninterrupted
from rig.text import phrase

_REFERENCE_BAUD = 19200
_KILLED_RUN_LETS_GO_S = 1.0


class Nobody:
    """The operator of a bench that was opened without one."""

    def ask(self, text: str, *, picture: str = "") -> bool:
        raise CannotMeasure(
            phrase("This step needs an operator, and there is none to ask: {text}", text=text)
        )


@contextmanager
def open_bench(
    fixture: Fixture,
    slot: int,
    ratings: Ratings,
    *,
    devices: Devices | None = None,
    operator: Operator | None = None,
    trace: Trace | None = None,
    broker: Path | str | None = None,
    state_dir: Path | None = None,
    pause: Pause = no_pause,
) -> Iterator[Bench]:
    """The caller holds the slot's lock. ``state_dir`` keeps the cards' write counts between runs."""
    check_fixture(fixture, slot, ratings)
    devices, trace = devices or SystemDevices(fixture.plugins), trace or no_trace
    with ExitStack() as opened:
        rack = Rack(fixture, slot, devices.clock, trace, pause)
        opener = _Opener(fixture, slot, devices, trace, broker, opened)
        opened.callback(_close_quietly, rack)
        with uninterrupted():
            each_of(opener.switch_off, rack.start)
        bench = opener.assemble(ratings, operator or Nobody(), state_dir, rack)
        try:
            yield bench
        except BaseException as error:
            # Report the first fault, not one from switching off. After Ctrl-C, do not prompt the operator.
            with suppress(RigError):
                _leave(bench, ask=isinstance(error, Exception))
            raise
        _leave(bench, ask=True)
        with suppress(CannotMeasure), bench._seat.paused():
            # If the stage failed during the last move, the card was not where the plan assumed.
            bench.stage.check()
            bench.cards.restore()


def force_safe(
    fixture: Fixture, slot: int, *, devices: Devices | None = None, broker: Path | str | None = None
) -> None:
    """`switch_off`, and then make the slot's extra instruments safe, each whether or not the others work.

    A StationError afterwards names the first that failed. The caller holds the slot's lock.
    """
    rack = Rack(fixture, slot, SystemDevices.clock, no_trace, no_pause)
    with uninterrupted():
        each_of(
            lambda: switch_off(fixture, slot, devices=devices, broker=broker),
            lambda: rack.close(_KILLED_RUN_LETS_GO_S),
        )


def switch_off(
    fixture: Fixture, slot: int, *, devices: Devices | None = None, broker: Path | str | None = None
) -> None:
    """Put the lines in their safe state and switch the supply off, each whether or not the other works."""
    with uninterrupted(), ExitStack() as opened:
        _Opener(
            fixture, slot, devices or SystemDevices(fixture.plugins), no_trace, broker, opened
        ).switch_off()


def _close_quietly(rack: Rack) -> None:
    """For a bench that failed to open. That failure is the one to report."""
    with suppress(RigError):
        rack.close()


def _leave(bench: Bench, *, ask: bool) -> None:
    def make_lines_safe() -> None:
        with uninterrupted():
            bench._lines.make_own_safe()

    def shut_down() -> None:
        with suppress(CannotMeasure), bench._seat.paused():
            bench.power.shut_down(ask=ask)

    # A slow instrument must not keep the unit on, and a slow operator must not keep a heater on.
    steps: list[Callable[[], None]] = [shut_down, bench._rack.close]
    if bench.power.means == "operator":
        steps.reverse()
    try:
        each_of(make_lines_safe, *steps, bench._turn.release, bench.cards.save)
    except StationError as error:
        bench.trace("bench", "error", str(error))
        raise
    except KeyboardInterrupt:
        # A stop in place of the operator's last answer must not cost the card its counts.
        with suppress(StationError):
            bench.cards.save()
        raise


def _after_lift(lines: Lines, cut_power: Callable[[], None]) -> None:
    with suppress(RigError):
        each_of(lines.make_own_safe, cut_power)


class _Opener:
    """Opens a slot's hardware piece by piece. `switch_off` comes first."""

    def __init__(
        self,
        fixture: Fixture,
        slot: int,
        devices: Devices,
        trace: Trace,
        broker: Path | str | None,
        opened: ExitStack,
    ) -> None:
        self._fixture = fixture
        self._number = slot
        self._slot = fixture.slot(slot)
        self._devices = devices
        self._trace = trace
        self._broker = broker
        self._opened = opened
        self._infos: list[InstrumentInfo] = []
        self._supply: Supply | None = None

    def switch_off(self) -> None:
        each_of(self._claim_lines, self._switch_supply_off)

    def assemble(self, ratings: Ratings, operator: Operator, state_dir: Path | None, rack: Rack) -> Bench:
        slot, lines, trace = self._slot, self._lines, self._trace
        seat = Seat(lines, self._devices.clock)
        gate = Gate(seat, lines, slot.sps_guard_s, seat.fence, sps_pin=ratings.sps_pin)
        ports = self._ports(gate, ratings)
        turn = RfTurn(self._fixture, self._number, seat, trace)
        self._opened.callback(turn.release)
        power = Power(
            slot,
            ratings,
            lines=lines,
            gate=gate,
            uart=ports.uart,
            seat=seat,
            supply=self._supply,
            operator=operator,
            take_turn=turn.take,
            trace=trace,
        )
        seat.on_lift = partial(_after_lift, lines, seat.on_lift)
        rack.clock = seat
        meter = self._meter()
        parts_usb = bool(slot.meter and slot.meter.parts_usb)
        metered = None
        if meter is not None:
            metered = MeterReadings(meter, lines, power, gate, ports.uart, parts_usb=parts_usb)
        stage = self._stage(seat, operator)
        ammeters = tuple(each for each in (self._supply, meter) if each is not None)
        for ammeter in ammeters:
            ammeter.wait_on(seat)
        return Bench(
            fixture=self._fixture,
            slot=self._number,
            ratings=ratings,
            clock=seat,
            operator=Asking(operator),
            trace=trace,
            power=power,
            supply=SupplyReadings(self._supply, power, gate),
            meter=metered,
            stage=stage,
            cards=Cards(self._fixture, self._number, stage, operator, seat, state_dir),
            ports=ports,
            reference=self._reference(seat),
            reference_model=slot.reference.model if slot.reference else None,
            _described=tuple(self._infos),
            _rack=rack,
            _lines=lines,
            _gate=gate,
            _seat=seat,
            _turn=turn,
            _ammeters=ammeters,
        )

    def _claim_lines(self) -> None:
        self._lines = Lines.claim(self._slot.lines, self._devices, self._trace)
        self._opened.callback(self._lines.close)

    def _switch_supply_off(self) -> None:
        if (use := self._slot.supply) is not None:
            config = self._fixture.instruments[use.instrument]
            supply = instruments.open_supply(config, use.channel, self._devices, self._trace, self._broker)
            self._supply = self._opened.enter_context(closing(supply))
            supply.output_off()
            self._describe(use.instrument, supply)

    def _meter(self) -> Meter | None:
        if (use := self._slot.meter) is None:
            return None
        config = self._fixture.instruments[use.instrument]
        meter = instruments.open_meter(config, self._devices, self._trace, self._broker)
        self._opened.callback(meter.close)
        self._describe(use.instrument, meter)
        return meter

    def _describe(self, name: str, ammeter: Ammeter) -> None:
        config, accuracy = self._fixture.instruments[name], ammeter.accuracy
        self._infos.append(
            InstrumentInfo(
                role=config.kind,
                name=name,
                identity=ammeter.identity,
                calibration_due=config.calibration_due,
                unconfirmed=accuracy.unconfirmed,
                accuracy_source=accuracy.source,
            )
        )

    def _stage(self, seat: Seat, operator: Operator) -> Stage:
        if self._slot.stage is None:
            return instruments.ManualStage(operator, self._slot.spacers, self._trace)
        stage = instruments.open_stage(self._slot.stage, WatchedDevices(self._devices, seat), self._trace)
        self._opened.callback(stage.close)
        self._infos.append(InstrumentInfo("stage", "stage", stage.identity))
        return stage

    def _ports(self, gate: Gate, ratings: Ratings) -> Ports:
        config = self._slot.uart
        uart = Uart(
            self._devices,
            config.port,
            ratings.baud,
            gate,
            self._trace,
            any_rate=config.any_rate,
            own_usb_port=ratings.own_usb_port,
        )
        i2c = I2c(self._devices.i2c(self._slot.i2c.bus), gate, self._trace) if self._slot.i2c else None
        ports = self._opened.enter_context(Ports(gate, uart, i2c, self._trace))
        if not ratings.own_usb_port:
            uart.open()
        return ports

    def _reference(self, seat: Seat) -> Ports | None:
        if (config := self._slot.reference) is None:
            return None
        gate = Gate.open_for(seat, seat.fence)
        baud = config.baud or _REFERENCE_BAUD
        uart = Uart(self._devices, config.port, baud, gate, self._trace, channel="reference")
        return self._opened.enter_context(Ports(gate, uart, None, self._trace))
