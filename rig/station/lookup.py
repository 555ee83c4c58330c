"""The routes of what the operator's page opens: the search, certificates and statistics."""

import asyncio
from contextlib import suppress
from functools import partial

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from rig.files import Table
from rig.scan import ScanError, read_serial
from rig.station.answers import Answers
from rig.station.api import body_of
from rig.station.centre import Centre
from rig.station.certificates import Certificates
from rig.station.station import Station
from rig.store import Archive, Selection, Summary
from rig.store.attempts import cause_in_words, overtaken_by, retested

_MOST_FOUND = 50


class _Search(Table):
    serial: str


class Lookup:
    def __init__(self, station: Station, answers: Answers, centre: Centre) -> None:
        self._centre = centre
        self._station = station
        self._answers = answers
        self._settings = station.job.settings.station
        self._one_report_at_a_time = asyncio.Lock()

    def routes(self) -> list[Route]:
        return [
            Route("/page/search", self._search, methods=["GET", "POST"]),
            *Certificates(
                self._station.supervisor.store, self._settings, self._answers, self._centre
            ).routes(),
            Route("/statistics", self._statistics),
        ]

    def _search(self, request: Request) -> Response:
        # The page posts the text, which may be a badge, and so must be in no address.
        posted = request.method == "POST"
        text = body_of(request, _Search).serial if posted else request.query_params.get("serial", "")
        serial = text.strip()
        # A serial number that today's pattern refuses may still be in the store.
        with suppress(ScanError):
            serial = read_serial(serial, self._station.job.settings.serial).serial
        store = self._station.supervisor.store
        runs = _matching(store, serial, _MOST_FOUND + 1)
        if not runs:
            self._station.staff.texts.check(text)
        return self._answers.html(
            request,
            "search.html",
            serial=serial,
            runs=runs[:_MOST_FOUND],
            cause=partial(cause_in_words, store),
            overtaken_by=partial(overtaken_by, store),
            retested=partial(retested, store),
            more=len(runs) > _MOST_FOUND,
        )

    async def _statistics(self, request: Request) -> Response:
        def page() -> str:
            from rig.analysis import served_page

            return served_page(
                self._station.supervisor.store,
                request.query_params,
                simulated=self._station.simulated,
                language=self._answers.language(request),
                templates=self._settings.templates,
            )

        async with self._one_report_at_a_time:
            return HTMLResponse(await asyncio.to_thread(page))


def _matching(archive: Archive, part: str, limit: int) -> list[Summary]:
    """Unit by unit, the best match first, and each unit's newest run first. With no text, the newest runs."""
    if not part:
        return list(archive.summaries(newest_first=True, limit=limit))
    runs: list[Summary] = []
    for serial in archive.serials_with(part, limit):
        runs += archive.summaries(Selection(serial=serial), newest_first=True, limit=limit - len(runs))
    return runs
