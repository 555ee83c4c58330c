"""The routes for scripts. The page answers prompts and aborts through them too."""

import asyncio
import math
from dataclasses import asdict
from typing import Any, TypeVar

from pydantic import Field, ValidationError
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rig.control.people import BadgeRefused
from rig.errors import InputError
from rig.files import Table
from rig.record.record import Record
from rig.runner.hooks.admission import NotAdmitted
from rig.station.guard import refuse
from rig.station.names import checker
from rig.station.rules import Refused
from rig.station.slot import StationSlot
from rig.station.standing import withheld
from rig.station.station import Station
from rig.station.ticket import NotTested, Ticket

MAX_WAIT_S = 3600.0

Body = TypeVar("Body", bound=Table)


class _Scan(Table):
    serial: str
    slot: int | None = None
    work_order: str | None = None
    defect: str = Field(default="", max_length=100)
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    badge: str | None = Field(default=None, repr=False)


class _Answer(Table):
    prompt: int
    yes: bool | None = None
    value: str | None = None


class _Resume(Table):
    slot: int
    name: str = ""
    badge: str = Field(default="", repr=False)


class Api:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._awaited: dict[str, asyncio.Future[Record | NotTested]] = {}

    def routes(self) -> list[Route]:
        return [
            Route("/api/status", self._status),
            Route("/api/runs", self._start, methods=["POST"]),
            Route("/api/runs/{id}", self._record),
            Route("/api/runs/{id}/abort", self._abort, methods=["POST"]),
            Route("/api/runs/{id}/answer", self._answer, methods=["POST"]),
            Route("/api/resume", self._resume, methods=["POST"]),
        ]

    async def _status(self, request: Request) -> Response:
        plugins = await asyncio.to_thread(self._station.delivery.standings)
        status: dict[str, Any] = {"slots": [self._status_of(slot) for slot in self._station.slots.values()]}
        if self._station.job.settings.line.contact_life:
            status["contacts"] = [
                {"slot": slot, "insertions": wear.insertions, "due": wear.due}
                for slot, wear in self._station.contacts.wear.items()
            ]
        if plugins:
            status["plugins"] = [asdict(each) for each in plugins]
        return JSONResponse(status)

    async def _start(self, request: Request) -> Response:
        scan = body_of(request, _Scan)
        ticket = await asyncio.to_thread(self._scan, scan)
        if ticket.clearance and (refusal := await asyncio.wrap_future(ticket.clearance.refusal)):
            return refuse(status_for(refusal), str(refusal))
        warnings = await asyncio.to_thread(self._warnings, ticket)
        return JSONResponse({"id": ticket.unit.id, "slot": ticket.unit.slot, "warnings": warnings})

    def _scan(self, scan: _Scan) -> Ticket:
        staff = self._station.staff
        if staff.absent and scan.badge is None:
            raise Refused("Nobody is signed in. Sign in on the page, or send `badge`.")
        operator = staff.tester(scan.badge)
        staff.scans.check(scan.serial, scan.work_order or "")
        return self._station.scan(
            scan.serial,
            scan.slot,
            defect=scan.defect,
            seed=scan.seed,
            work_order=scan.work_order,
            operator=operator,
        )

    def _warnings(self, ticket: Ticket) -> list[str]:
        station, unit = self._station, ticket.unit
        held = withheld(station.supervisor.store, unit.serial, station.job.model, station.simulated)
        return [*ticket.warnings, *([held.warning] if held and unit.kind != "reference" else [])]

    async def _record(self, request: Request) -> Response:
        id, wait_s = request.path_params["id"], _wait_s(request)
        store = self._station.supervisor.store
        outcome: Record | NotTested | None
        if ticket := self._station.ticket(id):
            if wait_s and not ticket.outcome.done():
                await asyncio.wait([self._end_of(ticket)], timeout=wait_s)
            if not ticket.outcome.done():
                return JSONResponse({"id": id, **self._status_of(self._station.slots[ticket.unit.slot])}, 202)
            outcome = ticket.outcome.result()
        else:
            outcome = await asyncio.to_thread(store.get, id)
        if outcome is None:
            return refuse(404, "There is no run with this id.")
        if isinstance(outcome, NotTested):
            return refuse(409, outcome.reason)
        return JSONResponse(store.as_json(outcome))

    def _end_of(self, ticket: Ticket) -> asyncio.Future[Record | NotTested]:
        """One for each run, however often it is asked for."""
        id = ticket.unit.id
        if id not in self._awaited:
            self._awaited[id] = asyncio.wrap_future(ticket.outcome)
            self._awaited[id].add_done_callback(lambda _: self._awaited.pop(id))
        return self._awaited[id]

    async def _abort(self, request: Request) -> Response:
        await asyncio.to_thread(self._station.abort, request.path_params["id"])
        return JSONResponse({})

    async def _answer(self, request: Request) -> Response:
        answer = body_of(request, _Answer)
        if (answer.yes is None) == (answer.value is None):
            raise InputError("An answer has either `yes` or `value`. Send one of the two.")
        reply = bool(answer.yes) if answer.value is None else answer.value
        await asyncio.to_thread(self._station.answer, request.path_params["id"], answer.prompt, reply)
        return JSONResponse({})

    async def _resume(self, request: Request) -> Response:
        resume = body_of(request, _Resume)
        staff = self._station.staff
        if staff.listed and not resume.badge:
            raise BadgeRefused(
                "The settings list people, so a name is not enough. Send a supervisor's `badge`."
            )
        name = await asyncio.to_thread(
            staff.name_of, resume.badge if staff.listed else resume.name, supervisor=True
        )
        await asyncio.to_thread(self._station.resume, resume.slot, checker(name))
        return JSONResponse({})

    def _status_of(self, slot: StationSlot) -> dict[str, Any]:
        status: dict[str, Any] = {"state": self._station.state(slot)}
        if ticket := slot.ticket:
            status |= {"id": ticket.unit.id, "serial": ticket.unit.serial}
            if prompt := ticket.prompt:
                status["prompt"] = {"number": prompt.number, "text": prompt.text, "picture": prompt.picture}
                if form := prompt.form:
                    status["prompt"] |= {"wants": form.wants, "unit": form.unit, "choices": form.choices}
        if problems := slot.problems:
            status["problem"] = " ".join(problems.values())
        return status


def status_for(error: Exception) -> int:
    if isinstance(error, BadgeRefused):
        return 403
    if isinstance(error, Refused | NotAdmitted):
        return 409
    return 400 if isinstance(error, InputError) else 503


def body_of(request: Request, schema: type[Body]) -> Body:
    try:
        return schema.model_validate_json(request.scope["rig.body"])
    except ValidationError as error:
        first = error.errors()[0]
        place = f"`{str(first['loc'][0])[:40]}`" if first["loc"] else "The body"
        keys = ", ".join(schema.model_fields)
        raise InputError(f"{place}: {first['msg']}. Send a JSON object; its keys are {keys}.") from None


def _wait_s(request: Request) -> float:
    try:
        wait_s = float(request.query_params.get("wait", "0"))
    except ValueError:
        wait_s = math.nan
    if not wait_s >= 0:
        raise InputError("`wait` must be a number of seconds, 0 or more.")
    return min(wait_s, MAX_WAIT_S)
