"""What the page shows, rendered only when a page asks, and once for all that ask."""

import re
import threading
import time
from dataclasses import dataclass, field, replace
from datetime import datetime

from rig import lots
from rig.errors import RigError
from rig.pages import render
from rig.pages.certificate.rows import Row
from rig.pages.language import translator
from rig.record.record import Reason, Record, Verdict
from rig.station.live import Live, StepView, steps_of
from rig.station.rules import ALREADY_PASSED, REFERENCE_DUE, Shift, cause_of
from rig.station.slot import StationSlot
from rig.station.station import Station
from rig.station.ticket import NotTested, Prompt, Ticket
from rig.text import joined, phrase

_FRESH_S = 2.0
_FIGURES_FRESH_S = 30.0
_ENGLISH = re.compile("[a-z]{2,} [a-z]{2,}")
_SEAT = "Put a unit into the socket and scan it."
_LOAD = "Choose a virtual unit above, and load it."
_CALL = "Call the test engineer."
_OTHER_WRONG = "But the other reference unit gave the wrong verdict."
_REFERENCE_GAVE = {
    "good": "The known-good reference unit gave {verdict}.",
    "bad": "The known-bad reference unit gave {verdict}.",
}
_UNJUDGED = {
    Verdict.ERROR: "The station was at fault, so the unit was not judged.",
    Verdict.INCOMPLETE: "The test was not completed, so the unit was not judged.",
}


@dataclass
class Tile:
    """A slot on the screen. `look` chooses its colour and shape; all text is English until it is rendered."""

    slot: int
    look: str
    word: str
    serial: str = ""
    lines: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    run: str = ""
    prompt: Prompt | None = None
    progress: tuple[int, int] = (0, 0)
    newest: Row | None = None
    steps: list[StepView] = field(default_factory=list)
    record: Record | None = None
    stopped: bool = False


@dataclass(frozen=True)
class _Figures:
    """What takes a query of the store. It changes only when a run ends or a shift begins."""

    shift: Shift | None = None
    lot: lots.LotStatus | None = None
    due: dict[int, list[str]] = field(default_factory=dict)
    distrusted: frozenset[int] = frozenset()
    """Slots in which a reference unit's newest verdict was wrong."""
    problem: str = ""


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
        self._tables: dict[int, tuple[Record, list[StepView]]] = {}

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
            version, refused, following = station.version, station.refused, station.next_slot()
            slots = [(slot, slot.ticket, slot.shown, slot.warnings) for slot in station.slots.values()]
        figures = self._fresh_figures()
        tiles = []
        for slot, ticket, shown, warnings in slots:
            tile = self._running(slot, ticket) if ticket else self._resting(slot, shown, figures)
            # Beside a verdict that is no PASS, the word "passed" would only mislead.
            misleads = isinstance(shown, Record) and shown.verdict != Verdict.PASS
            tile.remarks += [text for text in warnings if not (misleads and text == ALREADY_PASSED)]
            if not ticket:
                self._add_alerts(tile, slot, figures)
            tiles.append(tile)
        backlog, sync_problem = self._backlog()
        html = render(
            "station/screen.html",
            language=self._language,
            templates=self._templates,
            tiles=tiles,
            figures=figures,
            refused=refused,
            operator=station.operator,
            next_slot=following.number if following else 0,
            backlog=backlog,
            sync_problem=sync_problem,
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
            [live.doing or "Starting"],
            ["reference unit"] * (unit.kind == "reference"),
            run=unit.id,
            prompt=None if ticket.aborted else prompt,
            progress=(live.done, live.planned),
            newest=live.newest,
            steps=list(live.steps.values()),
        )

    def _resting(self, slot: StationSlot, shown: Record | NotTested | None, figures: _Figures) -> Tile:
        if shown is None:
            if slot.state in ("stopped", "fault"):
                return Tile(slot.number, "stopped", "STOPPED" if slot.state == "stopped" else "NOT READY")
            virtual = self._station.supervisor.simulator is not None
            return Tile(slot.number, "idle", "READY", lines=[_LOAD if virtual else _SEAT])
        if isinstance(shown, NotTested):
            return Tile(slot.number, "refused", "NOT TESTED", shown.scanned, [shown.reason])
        if slot.number not in self._tables or self._tables[slot.number][0].id != shown.id:
            phrased = shown.with_phrases()
            self._tables[slot.number] = phrased, steps_of(phrased, self._t)
        shown, steps = self._tables[slot.number]
        tile = Tile(
            slot.number, shown.verdict.lower(), shown.verdict, shown.serial, record=shown, steps=steps
        )
        if shown.reasons:
            tile.lines = self._explained(shown, shown.reasons[0])
        if shown.verdict in _UNJUDGED and slot.powered_by_hand:
            tile.alerts.append("Switch the unit's power off.")
        tile.remarks = shown.qualifiers
        if shown.kind == "reference" and shown.verdict not in _UNJUDGED:
            tile = self._of_reference(tile, shown, slot.number in figures.distrusted)
        if slot.socket.superseded:
            tile.look += " gone"
        if slot.socket.renewed_at:
            tile.alerts.append("A new unit is in the socket. Scan its label.")
        return tile

    def _explained(self, record: Record, reason: Reason) -> list[str]:
        """The tile's lines. A small tile shows only the first, so the operator must be able to act on it.

        A reason that names a command, or that a plan words in English only, therefore comes second.
        """
        verdict, said = record.verdict, self._t(reason.text)
        foreign = self._language != "en" and (said == reason.text or _ENGLISH.search(said))
        if verdict == Verdict.ERROR and (foreign or "`rig " in reason.text):
            return [joined([_UNJUDGED[verdict], _CALL]), reason.text]
        hint = _CALL if "`rig " in reason.hint else reason.hint
        if verdict == Verdict.FAIL and foreign:
            titles = {step.name: step.title for step in record.steps}
            titles |= {each.name: each.title for each in record.measurements}
            if reason.check in titles:
                return [joined([phrase("Failed “{title}”.", title=titles[reason.check]), hint]), reason.text]
        return [reason.text, joined([_UNJUDGED.get(verdict, ""), hint])]

    def _of_reference(self, tile: Tile, record: Record, distrusted: bool) -> Tile:
        """A reference unit tests the station, so a known-bad one that passes must not look like good news."""
        rules = self._station.rules
        said = phrase(_REFERENCE_GAVE[rules.reference(record.serial) or "good"], verdict=record.verdict)
        right = rules.as_expected(record.serial, record.verdict, cause_of(record))
        if right and not distrusted:
            return replace(tile, look="checked", word="STATION OK", lines=[said, "Put it back in its place."])
        alert = "The station cannot be trusted. Call the test engineer."
        lines = [joined([said, *([_OTHER_WRONG] if right else tile.lines[:1])])]
        return replace(tile, look="error", word="CHECK FAILED", lines=lines, alerts=[alert])

    def _add_alerts(self, tile: Tile, slot: StationSlot, figures: _Figures) -> None:
        stop = self._station.rules.stop(slot.number)
        tile.stopped = bool(stop)
        due = [] if tile.alerts or stop else figures.due.get(slot.number, [])[:1]
        alerts = [stop, *slot.problems.values(), *due]
        tile.alerts += [text for text in dict.fromkeys(alerts) if text and text not in tile.lines]

    def _fresh_figures(self) -> _Figures:
        station = self._station
        key = station.runs_ended, station.rules.shift_start()
        if not self._figures or self._figures[0] != key or time.monotonic() > self._figures[1]:
            try:
                figures = _Figures(
                    station.rules.shift(),
                    lots.lot_status(station.supervisor.store, station.lot) if station.lot else None,
                    {
                        slot: [REFERENCE_DUE[kind] for kind in station.rules.references_due(slot)]
                        for slot in station.slots
                    },
                    frozenset(filter(station.rules.distrusts, station.slots)),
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
