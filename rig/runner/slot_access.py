"""The one way to open a slot's bench, for a worker and for the tools that run no plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rig.bench import Bench, Fixture, open_bench
from rig.bench.extras.rack import Pause, no_pause
from rig.bench.interfaces import Devices, Operator, Ratings, Trace
from rig.errors import CannotMeasure
from rig.modules import Reader
from rig.procedures.witness import OnMiss, attend
from rig.profile.file import ProfileFile
from rig.runner.calendar import check_calibration
from rig.runner.terminal import ask_at_terminal, say_switch_off

if TYPE_CHECKING:
    from rig.virtual import VirtualBench

_CHORES = ("card:", "gap:", "power:", "confirm:")


@dataclass(frozen=True)
class SlotAccess:
    """How to reach one slot. Whoever opens it must hold the slot's lock."""

    fixture: Fixture
    slot: int
    broker: Path | None = None
    """The socket through which several slots share their instruments."""
    state_dir: Path | None = None
    """Where the cards' wear is kept."""
    devices: Devices | None = None
    """By default the operating system's."""
    hands: Operator | None = None
    """Does the manual steps on a virtual bench in this process."""

    @classmethod
    def of_virtual(cls, bench: "VirtualBench") -> Self:
        return cls(bench.fixture, 1, devices=bench.devices, hands=bench.operator)

    @contextmanager
    def open(
        self,
        ratings: Ratings,
        operator: Operator,
        trace: Trace | None = None,
        *,
        need_calibration: bool = True,
        on_open: Callable[[Bench], None] = lambda bench: None,
        pause: Pause = no_pause,
    ) -> Iterator[Bench]:
        """`on_open` sees the bench even if its calibration has lapsed, so that a record can name it."""
        with open_bench(
            self.fixture,
            self.slot,
            ratings,
            devices=self.devices,
            operator=operator,
            trace=trace,
            broker=self.broker,
            state_dir=self.state_dir,
            pause=pause,
        ) as bench:
            on_open(bench)
            if need_calibration:
                check_calibration(bench.instruments, bench.clock.utc())
            yield bench

    @contextmanager
    def open_unit(
        self,
        driver: type[Reader],
        learnt: ProfileFile | None,
        on_miss: OnMiss = "repeat",
        trace: Trace | None = None,
        *,
        need_calibration: bool = True,
    ) -> Iterator[tuple[Bench, Reader]]:
        """The bench and its unpowered unit, for a tool at a terminal."""
        bench = None
        try:
            with self.open(
                driver.ratings, self.hands or self, trace, need_calibration=need_calibration
            ) as bench:
                yield bench, attend(bench, driver(bench.ports), learnt.profile if learnt else None, on_miss)
        finally:
            if bench and bench.power.is_on and bench.power.means == "operator":
                say_switch_off()

    def stand_in(self, picture: str) -> Operator | None:
        """The virtual bench does its own manual steps. A plan's questions still go to a person."""
        if not (self.fixture.is_simulated and picture.startswith(_CHORES)):
            return None
        from rig.virtual import operator_for

        return self.hands or operator_for(self.fixture, self.slot)

    def ask(self, text: str, *, picture: str = "") -> bool:
        """Put a prompt to the stand-in, or else to whoever is at the terminal."""
        if hands := self.stand_in(picture):
            return hands.ask(text, picture=picture)
        if (yes := ask_at_terminal(text)) is None:
            raise CannotMeasure(f"Nobody was there to answer “{text}”. Run this at a terminal.")
        return yes
