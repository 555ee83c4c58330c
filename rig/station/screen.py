"""What the page shows, rendered only when a page asks, and once for all that ask."""

import threading
import time
from dataclasses import dataclass
from datetime import datetime

from rig import lots
from rig.errors import RigError
from rig.pages import render
from rig.pages.language import translator
from rig.record.record import Record, Verdict
from rig.station.live import Live, StepView, steps_of
from rig.station.lot_strip import next_step, units_ahead
from rig.station.rules import ALREADY_PASSED, CHECK_FAILED, REFERENCE_DUE, Shift
from rig.station.slot import StationSlot
from rig.station.staff import NOBODY
from rig.station.standing import Withheld, mended, withheld_after
from rig.station.station import Station
from rig.station.ticket import NotTested, Ticket
from rig.station.tiles import (
    CALL,
    LONGEST_CAUSE,
    Tile,
    reference_tile,
    refusal_tile,
    verdict_tile,
    withheld_tile,
)
from rig.text import joined

_FRESH_S = 2.0
_FIGURES_FRESH_S = 30.0
_HOLDS_FRESH_S = 5.0
_SEAT = "Put a unit into the socket and scan it."
_LOAD = "Choose a virtual unit above, and load it."
_CHECK_CLOCK = "Have the clock checked."
_NEW_UNIT = "A new unit is in the socket. Scan its label."
_WHICH_UNIT = "A new unit is in the socket. Tap here, then scan its label."
_ASKING = "Asking whether this unit may be tested."
_KEEP = "Not judged: keep it for a retest."
_SEVERAL = "Several slots hold a new unit. Tap the slot, then scan its unit."


@dataclass(frozen=True)
class _Figures:
    """What takes a query of the store. It changes only when a run ends or a shift begins."""

    shift: Shift | None = None
    lot: lots.LotStatus | None = None
    problem: str = ""


@dataclass
class _Judged:
    """What is worked out once for each verdict on view."""

    record: Record
    steps: list[StepView]
    mended: str
    withheld: Withheld | None
    looked: tuple[int, float]
    """When its holds were last looked up: the station's count of signed documents, and its clock."""


class Screen:
    """In one language."""

    def __init__(self, station: Station, language: str) -> None:
        self._station = station
        self._language = language
        self._templates = station.job.settings.station.templates
        self._t = translator(language, self._templates)
        self._lock = threading.Lock()
        self._rendered: tuple[int, float, str] = (-1, 0.0, "")
        self._figures: tuple[tuple[int, datetime], float, _Figures] | None = None
        self._live: dict[int, tuple[str, Live]] = {}
        self._verdicts: dict[int, _Judged] = {}

    def html(self) -> tuple[int, str]:
        """The station's version, and a screen that is at least as new."""
        station = self._station
        with self._lock:
            version, at, _ = self._rendered
            if version != station.version or time.monotonic() - at > _FRESH_S:
                self._rendered = self._render()
            return self._rendered[0], self._rendered[2]

    def _render(self) -> tuple[int, float, str]:
        station = self._station
        with station.lock:
            version, refused, new = station.version, station.refused, station.router.holding_new()
            slots = [(slot, slot.ticket, slot.shown, slot.warnings) for slot in station.slots.values()]
        figures = self._fresh_figures()
        tiles = []
        if_new = _WHICH_UNIT if len(new) > 1 else _NEW_UNIT
        for slot, ticket, shown, warnings in slots:
            tile = self._running(slot, ticket) if ticket else self._resting(slot, shown, if_new)
            # Beside a verdict that is no plain PASS, the word "passed" would only mislead.
            misleads = isinstance(shown, Record) and (shown.verdict != Verdict.PASS or slot.withheld)
            tile.remarks += [text for text in warnings if not (misleads and text == ALREADY_PASSED)]
            tiles.append(tile)
        lot, running = figures.lot, [tile.serial for tile in tiles if tile.run]
        backlog, sync_problem = self._backlog()
        html = render(
            "station/screen.html",
            language=self._language,
            templates=self._templates,
            tiles=tiles,
            figures=figures,
            refused=refused,
            operator=station.staff.operator,
            badges=station.staff.listed,
            worn=[slot for slot, wear in station.contacts.wear.items() if wear.due],
            work_order=station.work_order,
            plugins=station.delivery.standings(),
            several=_SEVERAL if len(new) > 1 else "",
            lot_step=next_step(lot) if lot else "",
            lot_ahead=units_ahead(lot, running) if lot else [],
            backlog=backlog,
            sync_problem=sync_problem,
            installer=station.installer,
            sync_paused=bool(station.sync and station.sync.paused),
        )
        return version, time.monotonic(), html

    def _running(self, slot: StationSlot, ticket: Ticket) -> Tile:
        unit, prompt = ticket.unit, ticket.prompt
        id, live = self._live.get(slot.number, ("", None))
        if live is None or id != unit.id:
            live = Live(self._t)
            self._live[slot.number] = unit.id, live
        live.follow(ticket.events)
        return Tile(
            slot.number,
            "prompt" if prompt and not ticket.aborted else "running",
            "STOPPING" if ticket.aborted else "TESTING",
            unit.serial,
            cause=_ASKING if ticket.awaits_admission else live.doing or "Starting",
            remarks=["reference unit"] if unit.kind == "reference" else [],
            run=unit.id,
            prompt=None if ticket.aborted else prompt,
            progress=(live.done, live.planned),
            newest=live.newest,
            steps=list(live.steps.values()),
        )

    def _resting(self, slot: StationSlot, shown: Record | NotTested | None, if_new: str) -> Tile:
        stop, hindrances = self._station.rules.stop(slot.number), self._hindrances(slot)
        fault = next((cause for _, cause in hindrances if len(cause) > LONGEST_CAUSE), "")
        if isinstance(shown, Record):
            tile = self._judged(slot, shown, slot_is_open=not hindrances)
        elif shown:
            tile = refusal_tile(slot.number, shown)
        elif stop or slot.faulty:
            tile = Tile(slot.number, "stopped", "STOPPED" if stop else "NOT READY")
            tile.action, tile.cause = hindrances.pop(0)
        elif hindrances:
            tile = Tile(slot.number, "idle", "NOT READY", action=hindrances.pop(0)[0])
        else:
            virtual = self._station.supervisor.simulator is not None
            tile = Tile(slot.number, "idle", "READY", action=_LOAD if virtual else _SEAT)
            tile.action = if_new if slot.socket.holds_new else tile.action
            if self._station.staff.absent:
                tile.word, tile.action = "NOT READY", NOBODY
        tile.stopped, tile.clock_in_question, tile.fault = bool(stop), slot.clock_in_question, fault
        said = (tile.action, tile.cause, CHECK_FAILED if tile.word == "CHECK FAILED" else "")
        tile.alerts += [joined(each) for each in hindrances[:1] if (each[1] or each[0]) not in said]
        if panel := slot.problems.get("panel"):
            tile.alerts.append(panel)
        if tile.record and slot.socket.holds_new and not hindrances:
            tile.alerts.append(if_new)
        return tile

    def _judged(self, slot: StationSlot, record: Record, *, slot_is_open: bool) -> Tile:
        known = self._known(slot, record)
        record = known.record
        tile = verdict_tile(record, self._t, english=self._language == "en")
        tile.steps, tile.in_socket = known.steps, slot.socket.known == record.serial
        tile.hint = joined([tile.hint, known.mended])
        if slot.powered_by_hand and any(reason.verdict != Verdict.FAIL for reason in record.reasons):
            tile.alerts.append("Switch the unit's power off.")
        if record.kind == "reference" and record.verdict in (Verdict.PASS, Verdict.FAIL):
            tile = reference_tile(tile, record, self._station.rules, slot_is_open=slot_is_open)
        elif record.verdict in (Verdict.ERROR, Verdict.INCOMPLETE) and not slot_is_open:
            tile.action = _KEEP
        if known.withheld:
            tile = withheld_tile(tile, known.withheld)
        if slot.socket.superseded:
            tile.look += " gone"
            tile.action = ""
        return tile

    def _known(self, slot: StationSlot, record: Record) -> _Judged:
        station, known = self._station, self._verdicts.get(slot.number)
        store, now = station.supervisor.store, (station.documents_signed, station.clock())
        if not known or known.record.id != record.id:
            with station.lock:
                withheld, current = slot.withheld, slot.shown is record
            phrased = record.with_phrases()
            known = _Judged(phrased, steps_of(phrased, self._t), mended(store, record), withheld, now)
            self._verdicts[slot.number] = known
            if current:
                return known
        elif known.looked[0] == now[0] and now[1] - known.looked[1] < _HOLDS_FRESH_S:
            return known
        # A hold may be placed or lifted while the verdict is on view.
        known.withheld, known.looked = withheld_after(store, record), now
        with station.lock:
            if slot.shown is record:
                slot.withheld = known.withheld
        return known

    def _hindrances(self, slot: StationSlot) -> list[tuple[str, str]]:
        """What keeps the slot from taking a unit: for each, what the operator must do, and any cause."""
        rules = self._station.rules
        faults = [text for part, text in slot.problems.items() if part != "panel"]
        try:
            due = [REFERENCE_DUE[kind] for kind in rules.references_due(slot.number)]
        except RigError as error:
            due, faults = [], [*faults, str(error)]
        found = [(_CHECK_CLOCK if slot.clock_in_question else CALL, fault) for fault in dict.fromkeys(faults)]
        return found + [(text, "") for text in (rules.stop(slot.number), *due[:1]) if text]

    def _fresh_figures(self) -> _Figures:
        station = self._station
        key = station.runs_ended, station.rules.shift_start()
        if not self._figures or self._figures[0] != key or time.monotonic() > self._figures[1]:
            try:
                figures = _Figures(
                    station.rules.shift(),
                    lots.lot_status(station.supervisor.store, station.lot) if station.lot else None,
                )
            except RigError as error:
                figures = _Figures(problem=str(error))
            self._figures = key, time.monotonic() + _FIGURES_FRESH_S, figures
        return self._figures[2]

    def _backlog(self) -> tuple[int | None, str]:
        sync = self._station.sync
        try:
            return (sync.backlog, sync.problem) if sync else (None, "")
        except RigError as error:
            return None, str(error)
