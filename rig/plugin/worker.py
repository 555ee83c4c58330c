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
from dataclasses import replace
from multiprocessing.connection import Connection

import pytest

from rig.bench.seat import LOOK_EVERY_S
from rig.plugin.report import write_report
from rig.plugin.sequencer import Sequencer
from rig.record.events import Problem
from rig.record.journal import Journal
from rig.record.record import Reason, Verdict
from rig.runner.order import Ending, Order
from rig.runner.slot_access import SlotAccess
from rig.text import phrase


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
    try:
        ending = _test(session, sequencer, order, channel)
    except BaseException as error:
        traceback.print_exc()
        text = phrase("The station's software failed: {error!r}.", error=error)
        with Journal(order.journal) as journal:
            journal.append(Problem(reason=Reason(verdict=Verdict.ERROR, text=text)))
        os._exit(1)
    if lock is not None:
        os.close(lock)
    if order.virtual is not None:
        channel.send(ending)
        os._exit(0)
    with suppress(EOFError, OSError):
        channel.send(ending)
        # The report must not slow the verdict or the next unit.
        os.nice(10)
        while not isinstance(message := channel.recv(), tuple):
            pass  # An answer that came too late for its prompt.
        write_report(session, sequencer.reports, *message)


def _test(session: pytest.Session, sequencer: Sequencer, order: Order, channel: Connection) -> Ending:
    if virtual := order.virtual:
        from rig.virtual import VirtualBench

        bench = VirtualBench(order.start.record.model, **virtual.options)
        order = replace(order, access=SlotAccess.of_virtual(bench))
        sequencer.execute(session, order, lambda text, meanwhile: virtual.answer)
        return Ending(tuple(map(str, bench.abuses)), bench.busy_s, bench.world.busy_parts_s(1))

    def person(text: str, meanwhile: Callable[[], None]) -> bool | None:
        try:
            while not channel.poll(LOOK_EVERY_S):
                meanwhile()
            answer: bool | None = channel.recv()
        except (EOFError, OSError):
            return None
        return answer

    sequencer.execute(session, order, person)
    return Ending()
