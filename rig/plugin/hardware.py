"""The bench and the reader of one run: opened when a test first asks, and left safe on every way out."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rig.bench import Bench, Fixture, open_bench
from rig.bench.interfaces import Devices, Operator
from rig.errors import NotDone, StationError
from rig.modules import Reader
from rig.plugin.log import RunLog
from rig.plugin.watch import Watch
from rig.procedures.witness import OnMiss, attend
from rig.record.journal import Start
from rig.record.record import Instrument

Person = Callable[[str, Callable[[], None]], bool | None]
"""Waits for the answer to the prompt just journalled; None if nobody is there.

Meanwhile it calls its second argument every LOOK_EVERY_S, which ends the wait by raising.
"""


@dataclass(frozen=True)
class Wiring:
    fixture: Fixture
    slot: int
    devices: Devices
    person: Person
    stand_in: Callable[[str], Operator | None]
    """Gives the virtual bench's hands, for a prompt whose picture names something that they can do."""
    broker: Path | None = None
    state_dir: Path | None = None


class Hardware:
    def __init__(
        self,
        wiring: Wiring,
        driver: type[Reader],
        barred: Mapping[str, str],
        start: Start,
        log: RunLog,
        watch: Watch,
    ) -> None:
        self.open_bench: Bench | None = None
        self.open_reader: Reader | None = None
        self.safe = True
        self._wiring = wiring
        self._driver = driver
        self._barred = barred
        self._start = start
        self._log = log
        self._watch = watch
        self._exit = ExitStack()

    def bench(self) -> Bench:
        if self.open_bench is None:
            # A run that may power a unit is on disk first, so that a power cut cannot lose it.
            self._log.sync()
            if self._log.failure:
                raise self._log.failure
            self.safe = False
            wiring = self._wiring
            opening = open_bench(
                wiring.fixture,
                wiring.slot,
                self._driver.ratings,
                devices=wiring.devices,
                operator=self,
                trace=self._log.trace,
                broker=wiring.broker,
                state_dir=wiring.state_dir,
            )
            self.open_bench = self._exit.enter_context(opening)
            self._describe(self.open_bench)
            _check_calibration(self.open_bench)
            if wiring.fixture.slot(wiring.slot).rf_group:
                with self._paused("Waiting for another slot to switch its field off."):
                    self.open_bench.take_rf_turn()
        return self.open_bench

    def reader(self) -> Reader:
        if self.open_reader is None:
            self.open_reader = self._driver(self.bench().ports)
            self.open_reader._bar(self._barred)
            pause = partial(
                self._paused, "The card was missed once. Repeating, to see how often that happens."
            )
            on_miss: OnMiss = "judge" if self._start.bursts else "repeat"
            attend(self.bench(), self.open_reader, self._start.profile, on_miss, pause=pause)
        return self.open_reader

    def ask(self, text: str, *, picture: str = "") -> bool:
        stand_in = self._wiring.stand_in(picture)
        yes = None
        try:
            with self._watch.paused():
                self._log.event("prompt", text=text, picture=picture, automatic=stand_in is not None)
                if self._log.failure and not stand_in:
                    raise self._log.failure  # A prompt that is not in the journal reaches nobody.
                if stand_in:
                    yes = stand_in.ask(text, picture=picture)
                else:
                    yes = self._wiring.person(text, self._watch_seat)
        finally:
            self._log.event("answer", yes=yes)
        if yes is None:
            raise NotDone(f"nobody was there to answer “{text}”")
        self._log.trace("operator", "yes" if yes else "no", text)
        return yes

    def close(self) -> None:
        if self.open_bench is not None:
            bench, self.open_bench, self.open_reader = self.open_bench, None, None
            with self._exit:
                self._describe(bench)
            self.safe = True

    @contextmanager
    def _paused(self, why: str) -> Iterator[None]:
        self._log.event("pause", text=why)
        try:
            with self._watch.paused():
                yield
        finally:
            self._log.event("resume")

    def _watch_seat(self) -> None:
        """Every wait on the bench's clock looks at the seated switch. A unit must not be swapped unseen."""
        if self.open_bench is not None:
            self.open_bench.clock.sleep(0)

    def _describe(self, bench: Bench) -> None:
        instruments = [
            Instrument(
                role=each.role, name=each.name, identity=each.identity, calibration_due=each.calibration_due
            ).model_dump(mode="json")
            for each in bench.instruments
        ]
        self._log.event(
            "bench", instruments=instruments, conditions=bench.conditions, simulated=bench.simulated
        )


def _check_calibration(bench: Bench) -> None:
    today = bench.clock.utc().astimezone().date()
    for each in bench.instruments:
        if each.calibration_due is not None and each.calibration_due < today:
            raise StationError(
                f"The calibration of the {each.role} “{each.name}” ran out on {each.calibration_due}. "
                "Have it calibrated, then enter the new date in the fixture file."
            )
