"""A worker: one process for one unit.

It sends its process id, receives an `Order` and perhaps a terminal, then any answers to prompts, sends an
`Ending`, and last may receive the record to write the engineer's report.
"""

import fcntl
import os
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

import pytest

from rig.bench.seat import LOOK_EVERY_S
from rig.errors import NotDone
from rig.plugin.console import Console
from rig.plugin.report import write_report
from rig.plugin.sequencer import Sequencer
from rig.questions import Question, Reply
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
        terminal = _borrow_terminal(channel) if order.lends_terminal else None
    except (EOFError, OSError):
        os._exit(0)
    try:
        ending = _test(session, sequencer, order, channel, terminal)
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


def _test(
    session: pytest.Session,
    sequencer: Sequencer,
    order: Order,
    channel: Connection,
    terminal: tuple[int, int] | None,
) -> Ending:
    if virtual := order.virtual:
        from rig.virtual import VirtualBench

        bench = VirtualBench(order.start.record.model, **virtual.options)
        order = replace(order, access=SlotAccess.of_virtual(bench))
        sequencer.execute(
            session, order, lambda question, meanwhile: _virtual_reply(question, virtual.answer)
        )
        return Ending(tuple(map(str, bench.abuses)), bench.busy_s, bench.world.busy_parts_s(1))

    def until_shown(why: str) -> None:
        """The supervisor shows the journal, and says when it has come to the stop."""
        _await_reply(channel, lambda: None)

    console = terminal and Console(until_shown, terminal)
    sequencer.execute(session, order, lambda question, meanwhile: _await_reply(channel, meanwhile), console)
    return Ending()


def _await_reply(channel: Connection, meanwhile: Callable[[], None]) -> Reply:
    try:
        while not channel.poll(LOOK_EVERY_S):
            meanwhile()
        reply: Reply = channel.recv()
    except (EOFError, OSError):
        return None
    return reply


def _virtual_reply(question: Question, answer: bool | None) -> Reply:
    if question.wants == "yes or no" or not answer:
        return answer
    if question.typical is None:
        raise NotDone(phrase("the plan gives no `typical` answer to “{question}”", question=question.text))
    return question.typical


def _borrow_terminal(channel: Connection) -> tuple[int, int] | None:
    with socket.socket(fileno=os.dup(channel.fileno())) as line:
        descriptors = socket.recv_fds(line, 1, 2)[1]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    return (descriptors[0], descriptors[1]) if descriptors else None
