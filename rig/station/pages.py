"""The routes of the operator's page, and of what it opens: the search, certificates and statistics."""

import asyncio
import time
import uuid
from contextlib import suppress
from functools import cache

from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from rig.modules import driver_for
from rig.pages import render, translate
from rig.record.record import Record
from rig.resources import data_folder
from rig.scan import ScanError, read_serial
from rig.station.api import status_for
from rig.station.guard import refuse
from rig.station.screen import Screen
from rig.station.station import Station
from rig.store import Selection
from rig.store.keys import trusted_keys
from rig.store.sealing import render_certificate

LANGUAGES = {"en": "en", "zh": "zh-Hans"}
LANGUAGE_COOKIE = "rig-language"
_ASSETS = {"station.js": "text/javascript", "station.css": "text/css"}
_LOOK_EVERY_S = 0.04
_HEARTBEAT_S = 1.0
_MOST_FOUND = 50


class Pages:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._settings = station.job.settings.station
        self._screens = {language: Screen(station, language) for language in LANGUAGES}
        self._boot = uuid.uuid4().hex
        self._one_report_at_a_time = asyncio.Lock()

    def routes(self) -> list[Route]:
        return [
            Route("/", self._page),
            Route("/page/screen", self._screen),
            Route("/page/search", self._search),
            *(Route(f"/page/{name}", _asset) for name in _ASSETS),
            Route("/certificates/{id}", self._certificate),
            Route("/statistics", self._statistics),
        ]

    def sign_in(self, request: Request) -> Response:
        return self._html(request, "sign-in.html", 401, wrong="token" in request.query_params)

    async def explain(self, request: Request, error: Exception) -> Response:
        """The page's own routes answer in its language, and a script's always in English."""
        language = self._language(request) if request.scope["path"].startswith("/page/") else "en"
        return refuse(status_for(error), translate(str(error), language, self._settings.templates))

    def _language(self, request: Request) -> str:
        asked = request.query_params.get("language") or request.cookies.get(LANGUAGE_COOKIE, "")
        return asked if asked in LANGUAGES else self._settings.language

    def _html(self, request: Request, template: str, status: int = 200, **data: object) -> Response:
        language, templates = self._language(request), self._settings.templates
        return HTMLResponse(
            render(f"station/{template}", language=language, templates=templates, **data), status
        )

    def _page(self, request: Request) -> Response:
        station = self._station
        return self._html(
            request,
            "page.html",
            job=station.job,
            title=driver_for(station.job.model).title,
            name=self._settings.name,
            simulated=station.simulated,
            defects=self._defects(),
            boot=self._boot,
        )

    def _defects(self) -> dict[str, str] | None:
        """Those that this station's plan is meant to catch; None unless it seats its own virtual units."""
        job = self._station.job
        if self._station.supervisor.simulator is None:
            return None
        from rig.virtual import DEFECTS

        return {
            name: defect.cause
            for name, defect in sorted(DEFECTS.items())
            if job.model in defect.models and defect.plan in ("end-of-line", job.plan) and not defect.requires
        }

    async def _screen(self, request: Request) -> Response:
        """Answers at the next change, and in any case soon: a page that hears nothing hides its verdicts."""
        known, deadline = request.query_params.get("after"), time.monotonic() + _HEARTBEAT_S
        while known == str(self._station.version) and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_EVERY_S)
        # Taken first, so that the screen shows what became of each of these scans.
        scans = list(self._station.scans_seen)
        version, html = await asyncio.to_thread(self._screens[self._language(request)].html)
        return JSONResponse({"boot": self._boot, "version": version, "scans": scans, "html": html})

    def _search(self, request: Request) -> Response:
        serial = request.query_params.get("serial", "").strip()
        # A serial number that today's pattern refuses may still be in the store.
        with suppress(ScanError):
            serial = read_serial(serial, self._station.job.settings.serial).serial
        store = self._station.supervisor.store
        runs = list(store.summaries(Selection(serial=serial or None), newest_first=True, limit=_MOST_FOUND))
        return self._html(request, "search.html", serial=serial, runs=runs)

    def _certificate(self, request: Request) -> Response:
        """The stored file, or the same record sealed anew in the language asked for."""
        store, language = self._station.supervisor.store, self._language(request)
        signed = store.signed(request.path_params["id"])
        if signed is None:
            return self._html(request, "missing.html", 404, text="There is no such certificate.")
        # Sealing a planted record would vouch for it, and its path could lead anywhere.
        keys = trusted_keys(store.folder)
        if not (
            isinstance(signed.signature, bytes) and any(k.verify(signed.body, signed.signature) for k in keys)
        ):
            return self._html(
                request, "missing.html", 409, text="This record is not genuine. Run `rig verify`."
            )
        record = Record.model_validate_json(signed.body)
        with suppress(OSError):
            page = (store.folder / record.certificate).read_bytes()
            if f'<html lang="{LANGUAGES[language]}"'.encode() in page:
                return HTMLResponse(page)
        settings = self._settings.model_copy(update={"language": language})
        return HTMLResponse(render_certificate(record, signed.body, store.key, settings))

    async def _statistics(self, request: Request) -> Response:
        def page() -> str:
            from rig.analysis import served_page

            return served_page(
                self._station.supervisor.store,
                request.query_params,
                simulated=self._station.simulated,
                language=self._language(request),
                templates=self._settings.templates,
            )

        async with self._one_report_at_a_time:
            return HTMLResponse(await asyncio.to_thread(page))


async def _asset(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    return Response(_read(name), media_type=_ASSETS[name])


@cache
def _read(name: str) -> bytes:
    return (data_folder("reports") / "station" / name).read_bytes()
