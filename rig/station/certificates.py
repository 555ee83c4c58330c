"""The route of a certificate: to be saved as it was signed, or to be read with what has happened since."""

import re
from contextlib import suppress
from pathlib import PurePath

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from rig.control.documents import Repair
from rig.control.life import Life
from rig.errors import RigError
from rig.pages import render
from rig.pages.certificate.letterhead import as_issued
from rig.record.record import Record, Verdict
from rig.resources import data_folder
from rig.settings.site import StationSettings
from rig.station.answers import Answers
from rig.station.centre import Centre
from rig.store import Store, Summary
from rig.store.attempts import attempts_before, cause_in_words
from rig.store.keys import PublicKey, trusted_keys
from rig.store.sealing import NotGenuine, render_certificate, seal, verify_certificate


class Certificates:
    def __init__(self, store: Store, settings: StationSettings, answers: Answers, centre: Centre) -> None:
        self._centre = centre
        self._store = store
        self._settings = settings
        self._answers = answers

    def routes(self) -> list[Route]:
        return [Route("/certificates/{id}", self._certificate), Route("/page/certificate.js", _script)]

    def _certificate(self, request: Request) -> Response:
        signed = self._store.signed(request.path_params["id"])
        if signed is None:
            return self._answers.html(request, "missing.html", 404, text="There is no such certificate.")
        # Sealing a planted record would vouch for it, and its path could lead anywhere.
        keys = trusted_keys(self._store.folder)
        if not (
            isinstance(signed.signature, bytes) and any(k.verify(signed.body, signed.signature) for k in keys)
        ):
            return self._answers.html(
                request, "missing.html", 409, text="This record is not genuine. Run `rig verify`."
            )
        record, language = Record.model_validate_json(signed.body), self._answers.language(request)
        stored = self._stored(record, signed.body, keys)
        name, page = self._file(record, signed.body, stored, language)
        if request.query_params.get("save") == "1":
            return HTMLResponse(page, headers={"content-disposition": f'attachment; filename="{name}"'})
        head = ""
        if "text/html" in request.headers.get("accept", ""):
            head = self._render("saving.html", language)
        return HTMLResponse(self._with(page, head, self._warnings(record, stored is None, language)))

    def _stored(self, record: Record, body: bytes, keys: list[PublicKey]) -> bytes | None:
        with suppress(OSError, NotGenuine):
            page = (self._store.folder / record.certificate).read_bytes()
            if verify_certificate(page, keys).record_bytes == body:
                return page
        return None

    def _file(self, record: Record, body: bytes, stored: bytes | None, language: str) -> tuple[str, bytes]:
        """Name and bytes of the stored file, or else of a copy that is sealed now."""
        path = PurePath(record.certificate)
        # Only the stored file knows who issued it.
        issued = as_issued(stored, self._settings) if stored else StationSettings()
        if stored and issued.language == language:
            return path.name, stored
        settings = issued.model_copy(update={"language": language})
        earlier = attempts_before(self._store, record)
        page = render_certificate(record, body, self._store.key, settings, earlier)
        return f"{path.stem}_{language}{path.suffix}", page

    def _warnings(self, record: Record, lost: bool, language: str) -> str:
        try:
            life, unasked = self._centre.life_of(record.serial, record.simulated)
            problem = ""
        except RigError as error:
            life, unasked, problem = Life(record.serial, record.simulated, []), "", str(error)
        failed, newest, repair = _since(life, record)
        if not (failed or repair or life.held or lost or unasked or problem):
            return ""
        return self._render(
            "warnings.html",
            language,
            lost=lost,
            failed=failed,
            cause=failed and cause_in_words(self._store, failed),
            newest=newest,
            repair=repair,
            held=life.held,
            unasked=unasked,
            problem=problem,
        )

    def _render(self, template: str, language: str, **data: object) -> str:
        return render(f"station/{template}", language=language, templates=self._settings.templates, **data)

    def _with(self, page: bytes, head: str, body: str) -> bytes:
        """The page with additions, sealed again: whatever this route gives, `rig verify` accepts."""
        if not (head or body):
            return page
        text = page[: page.rindex(b"<!--")].decode()
        for tag, addition in (("body", body), ("head", head)):
            # A station's own template need not have these tags.
            found = re.search(rf"<{tag}\b[^>]*>", text, re.I) or re.match(r"\s*<!doctype[^>]*>", text, re.I)
            at = found.end() if found else 0
            text = text[:at] + addition + text[at:]
        return seal(text, self._store.key)


def _since(life: Life, record: Record) -> tuple[Summary | None, Summary | None, Repair | None]:
    """After a PASS: the unit's newest FAIL, the newest run that retested that, and its newest repair."""
    this = next((run for run in life.runs if run.id == record.id), None)
    if not this or this.verdict != Verdict.PASS:
        return None, None, None
    unit = this.model, this.part_number
    later = [run for run in life.runs[life.runs.index(this) :] if (run.model, run.part_number) == unit]
    failed = next((run for run in reversed(later) if run.verdict == Verdict.FAIL), None)
    newest = next((run for run in reversed(later) if failed and run.plan == failed.plan), None)
    repairs = [each for each in life.repairs_since(this) if (each.model, each.part_number) == unit]
    repair = repairs[-1] if repairs else None
    return failed, None if newest is failed else newest, repair


def _script(request: Request) -> Response:
    script = data_folder("reports") / "station" / "certificate.js"
    return Response(script.read_bytes(), media_type="text/javascript")
