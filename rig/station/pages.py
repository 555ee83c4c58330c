"""The routes of the operator's page."""

import asyncio
import time
import uuid
from functools import cache

from pydantic import Field
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rig.files import Table
from rig.resources import data_folder
from rig.station.answers import LANGUAGES, Answers
from rig.station.api import body_of
from rig.station.inputs import PageInputs, Role
from rig.station.routing import PageInput
from rig.station.screen import Screen
from rig.station.station import Station
from rig.station.virtual_units import offered_defects

_ASSETS = {"station.js": "text/javascript", "station.css": "text/css"}
_ASSETS |= {"prompt.js": "text/javascript", "prompt.css": "text/css"}
_ASSETS |= {"desk.js": "text/javascript", "desk.css": "text/css"}
_LOOK_EVERY_S = 0.04
_HEARTBEAT_S = 1.0


class _Input(Table):
    page: str = Field(max_length=32)
    number: int
    clock: float

    @property
    def input(self) -> PageInput:
        return PageInput(self.page, self.number, self.clock)


class _Scan(_Input):
    text: str
    defect: str = Field(default="", max_length=100)


class _Choice(_Input):
    slot: int


class _Name(Table):
    name: str
    role: Role
    slot: int = 0
    sure: bool = False


class _Value(Table):
    run: str
    prompt: int
    value: str


class Pages:
    def __init__(self, station: Station, answers: Answers) -> None:
        self._answers = answers
        self._station = station
        self._settings = station.job.settings.station
        self._screens = {language: Screen(station, language) for language in LANGUAGES}
        self._inputs = PageInputs(station)
        self._boot = uuid.uuid4().hex

    def routes(self) -> list[Route]:
        return [
            Route("/", self._page),
            Route("/page/screen", self._screen),
            Route("/page/scan", self._scan, methods=["POST"]),
            Route("/page/choose", self._choose, methods=["POST"]),
            Route("/page/name", self._name, methods=["POST"]),
            Route("/page/answer", self._answer, methods=["POST"]),
            *(Route(f"/page/{name}", _asset) for name in _ASSETS),
        ]

    def _page(self, request: Request) -> Response:
        station = self._station
        return self._answers.html(
            request,
            "page.html",
            job=station.job,
            title=station.job.title,
            name=self._settings.name,
            simulated=station.simulated,
            defects=offered_defects(station.job) if station.supervisor.simulator else None,
            badges=station.staff.listed,
            boot=self._boot,
            clock=station.clock(),
        )

    async def _screen(self, request: Request) -> Response:
        """Answers at the next change, and in any case soon: a page that hears nothing hides its verdicts."""
        known, deadline = request.query_params.get("after"), time.monotonic() + _HEARTBEAT_S
        while known == str(self._station.version) and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_EVERY_S)
        page, screen = request.query_params.get("page", ""), self._screens[self._answers.language(request)]

        def view() -> dict[str, object]:
            # Taken first, so that the screen shows what became of each of these scans.
            scans = list(self._inputs.scans_seen)
            version, html = screen.html()
            target, chosen = self._inputs.target(page)
            return {"version": version, "scans": scans, "html": html, "target": target, "chosen": chosen}

        seen = await asyncio.to_thread(view)
        return JSONResponse({"boot": self._boot, "clock": self._station.clock(), **seen})

    async def _scan(self, request: Request) -> Response:
        scan = body_of(request, _Scan)
        await asyncio.to_thread(self._inputs.scan, scan.text, scan.input, scan.defect)
        return JSONResponse({})

    async def _choose(self, request: Request) -> Response:
        choice = body_of(request, _Choice)
        await asyncio.to_thread(self._inputs.choose, choice.slot, choice.input)
        return JSONResponse({})

    async def _answer(self, request: Request) -> Response:
        """As the route for scripts, but a bad answer is explained in the page's language."""
        given = body_of(request, _Value)
        await asyncio.to_thread(self._station.answer, given.run, given.prompt, given.value)
        return JSONResponse({})

    async def _name(self, request: Request) -> Response:
        named = body_of(request, _Name)
        if named.role == "work_order":
            await asyncio.to_thread(self._inputs.work_order, named.name, sure=named.sure)
        else:
            await asyncio.to_thread(self._inputs.name, named.name, named.role, named.slot, sure=named.sure)
        return JSONResponse({})


async def _asset(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    return Response(_read(name), media_type=_ASSETS[name])


@cache
def _read(name: str) -> bytes:
    return (data_folder("reports") / "station" / name).read_bytes()
