"""A worker: one process for one unit.

It sends its process id, receives an `Order`, then any answers to prompts, sends an `Ending`, and last may
receive the stored record to write the engineer's report.
"""

import fcntl
import os
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

import pytest

from rig.bench.backends import SystemDevices
from rig.bench.seat import LOOK_EVERY_S
from rig.plugin.hardware import Wiring
from rig.plugin.report import write_report
from rig.plugin.run import Run
from rig.plugin.sequencer import Sequencer
from rig.record.journal import Journal
from rig.record.record import Reason, Verdict
from rig.runner.messages import Ending, Order
from rig.runner.slots import stand_in_for


def work(
    session: pytest.Session, sequencer: Sequencer, line: int, lifeline: int, lock: int | None = None
) -> None:
    os.setpgid(0, 0)
    # The kernel now sends SIGTERM when the supervisor writes to this pipe, or dies.
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGTERM)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    channel = Connection(line)
    try:
        channel.send(os.getpid())
        order: Order = channel.recv()
    except (EOFError, OSError):
        os._exit(0)
    with Journal(order.journal, durable=order.virtual is None) as journal:
        try:
            ending = _test(session, sequencer, order, journal, channel)
        except BaseException as error:
            traceback.print_exc()
            crash = Reason(verdict=Verdict.ERROR, text=f"The station's software failed: {error!r}.")
            journal.append("problem", reason=crash)
            os._exit(1)
    if lock is not None:
        os.close(lock)
    if order.virtual is not None:
        channel.send(ending)
        os._exit(0)
    with suppress(EOFError, OSError):
        channel.send(ending)
        # The verdict and the next unit come first.
        os.nice(10)
        while not isinstance(message := channel.recv(), tuple):
            pass  # An answer that came too late for its prompt.
        write_report(session, sequencer.reports, *message)


def _test(
    session: pytest.Session, sequencer: Sequencer, order: Order, journal: Journal, channel: Connection
) -> Ending:
    slot = order.start.record.slot
    if order.virtual is not None:
        from rig.virtual import VirtualBench

        bench = VirtualBench(order.start.record.model, **order.virtual)
        wiring = Wiring(
            bench.fixture,
            slot,
            bench.devices,
            lambda text, meanwhile: order.answer,
            stand_in_for(bench.fixture, slot, bench.operator),
        )
        sequencer.execute(session, Run(journal, order.start, wiring))
        return Ending(tuple(map(str, bench.abuses)), bench.busy_s, bench.world.busy_parts_s(1))

    def person(text: str, meanwhile: Callable[[], None]) -> bool | None:
        try:
            while not channel.poll(LOOK_EVERY_S):
                meanwhile()
            answer: bool | None = channel.recv()
        except (EOFError, OSError):
            return None
        return answer

    stand_in = stand_in_for(order.fixture, slot)
    wiring = Wiring(order.fixture, slot, SystemDevices(), person, stand_in, order.broker, order.state_dir)
    sequencer.execute(session, Run(journal, order.start, wiring))
    return Ending()
