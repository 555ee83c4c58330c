"""A station with four switched slots on virtual time, and the truth about which unit sits where.

Station, router, slots, rules and screen are the real ones. The bench, the store and the slots' threads are
stood in for, so that a shift's worth of handling takes milliseconds.
"""

from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from rig.bench import LIFTED
from rig.record import events as ev
from rig.record.record import Reason, Verdict
from rig.runner import Job
from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.station.inputs import PageInputs
from rig.station.routing import PageInput
from rig.station.station import Station
from rig.station.tender import CANCELLED
from rig.station.ticket import NotTested
from rig.virtual import VirtualBench
from tests.record.samples import draft

RUN_S = 5.0
NO_RELEASES = SimpleNamespace(watch=lambda *_: None, waiting=False, problem="")


class Shelf:
    """The store, as far as the line's rules ask it."""

    def __init__(self):
        self.runs, self.papers = [], []

    def summaries(self, selection=None, *, newest_first=False, limit=None):
        wanted = {
            key: value for key in ("serial", "slot", "kind") if (value := getattr(selection, key, None))
        }
        runs = [run for run in self.runs if all(getattr(run, key) == wanted[key] for key in wanted)]
        runs = [run for run in runs if run.serial in (getattr(selection, "serials", None) or [run.serial])]
        return iter(runs[:: -1 if newest_first else 1][:limit])

    def count(self, selection):
        return len(list(self.summaries(selection)))

    def shared(self, kind, key=None, *, naming=None):
        return []

    def verdicts(self, selection):
        return Counter(run.verdict for run in self.runs)

    def add_document(self, kind, key, body):
        self.papers.append(SimpleNamespace(kind=kind, key=key, body=body))

    def documents(self, kind, key=None):
        return [paper for paper in self.papers if (paper.kind, paper.key) == (kind, key)]


@dataclass
class Run:
    unit: str
    """The one that is in the socket, whatever was scanned."""
    ends_at_s: float
    lifted: bool = False


@cache
def _parts(switches):
    config = VirtualBench("sum1356m").fixture.slot(1)
    if not switches:
        config = config.model_copy(update={"lines": config.lines.model_copy(update={"seated": None})})
    return SimpleNamespace(slot=lambda number: config, is_simulated=True), draft("A", "PASS")


class Floor:
    def __init__(self, slots=4, switches=True, people=(), results=Path("results"), **line):
        self._switches = switches
        self.now_s = 1000.0
        self.sockets = dict.fromkeys(range(1, slots + 1), "")
        self.store, self.runs = Shelf(), {}
        self.judged = []
        """For each stored verdict: its serial number, the unit that earned it, and the slot."""
        self.bad = set()
        settings = Settings(line=LineSettings(**line), people=list(people))
        self.job = Job("sum1356m", slots=tuple(self.sockets), settings=settings, results=results)
        self.loads = 0
        self.start()

    def start(self):
        fixture, self._record = _parts(self._switches)
        supervisor = nullcontext()
        supervisor.enter_result = supervisor
        vars(supervisor).update(fixture=fixture, store=self.store, simulator=None)
        supervisor.abort = supervisor.answer = lambda *_: None
        self._tenders = []
        with (
            patch("rig.station.station.Supervisor", lambda job: supervisor),
            patch("rig.station.station.Tender", self._tender),
            patch("rig.station.station.Installer", lambda *_, **__: NO_RELEASES),
        ):
            self.station = Station(self.job, clock=lambda: self.now_s).__enter__()
        self.inputs = PageInputs(self.station)
        self.reload()
        self.wait(0.4)

    def restart(self, meanwhile=lambda: None):
        for number, run in self.runs.items():
            run.ends_at_s = min(run.ends_at_s, self.now_s)
            self.station.slots[number].ticket.aborted = True
        for slot in self.station.slots.values():
            if slot.ticket and slot.ticket.began:
                self._end(slot)
        meanwhile()
        self.now_s += 10
        self.start()

    def reload(self):
        self.loads += 1
        self.page, self.sent = f"page{self.loads}", 0

    def input(self):
        self.sent += 1
        return PageInput(self.page, self.sent, self.now_s)

    def scan(self, text):
        self.inputs.scan(text, self.input())

    def tap(self, slot):
        self.inputs.choose(slot, self.input())

    def seat(self, slot, unit, then_s=0.4):
        assert not self.sockets[slot]
        self.sockets[slot] = unit
        self.wait(then_s)

    def lift(self, slot, then_s=0.2):
        self.sockets[slot] = ""
        if (run := self.runs.get(slot)) and run.ends_at_s > self.now_s:
            run.ends_at_s, run.lifted = self.now_s, True
        self.wait(then_s)

    def prompt(self, slot):
        ticket = self.station.slots[slot].ticket
        return ticket.prompt.picture if ticket and ticket.prompt else None

    def answer(self, slot, yes):
        ticket = self.station.slots[slot].ticket
        self.station.answer(ticket.unit.id, ticket.prompt.number, yes)

    def plan_asks(self, slot):
        slot = self.station.slots[slot]
        slot.follow(slot.ticket, ev.Prompt(text="Is the LED lit?", picture="led", automatic=False, at_s=0.0))

    def wait(self, seconds):
        """The slots' threads look at once, and then often enough never to lose sight."""
        until = self.now_s + seconds
        while seconds:
            self._tend()
            if self.now_s >= until:
                return
            self.now_s = min(until, self.now_s + 0.9)

    def finish(self):
        self.wait(0.4)
        self.wait(RUN_S + 0.2)

    def _tender(self, slot, supervisor, saw, finished):
        def look():
            if self._switches and not (slot.ticket and slot.ticket.began):
                saw(slot, bool(self.sockets[slot.number]))

        idle = SimpleNamespace(start=lambda: None, is_alive=bool, wait=bool)
        self._finished = finished
        self._tenders.append((slot, look))
        return SimpleNamespace(look=look, close=bool, thread=idle, looked_over=idle)

    def _tend(self):
        for slot, look in self._tenders:
            ticket = slot.ticket
            if ticket and ticket.began and (ticket.aborted or self.runs[slot.number].ends_at_s <= self.now_s):
                self._end(slot)
            look()
            if (ticket := slot.ticket) and not ticket.began:
                if ticket.aborted:
                    self._finished(slot, ticket, NotTested(ticket.unit.serial, CANCELLED))
                elif slot.begin(ticket, self.now_s):
                    self.runs[slot.number] = Run(self.sockets[slot.number], self.now_s + RUN_S)

    def _end(self, slot):
        run, ticket = self.runs.pop(slot.number), slot.ticket
        broken = run.lifted or ticket.aborted
        verdict = Verdict("INCOMPLETE" if broken else "FAIL" if run.unit in self.bad else "PASS")
        reason = Reason(
            verdict=verdict, check=run.unit, text=LIFTED if run.lifted else "The run was aborted."
        )
        unit = ticket.unit
        fields = {"serial": unit.serial, "slot": slot.number, "verdict": verdict, "kind": unit.kind}
        fields["sequence"] = len(self.store.runs) + 1
        self.store.runs.append(SimpleNamespace(**fields, id=unit.id, cause=run.unit, lot=None))
        self.judged.append((unit.serial, run.unit, slot.number))
        fields |= {"id": unit.id, "reasons": () if verdict == "PASS" else (reason,)}
        fields["duration_s"] = min(run.ends_at_s, self.now_s) - ticket.began_at_s
        self._finished(slot, ticket, self._record.model_copy(update=fields))
