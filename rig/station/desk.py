"""The routes of a unit's page and of the sockets' contacts, and of what people sign there."""

from collections import Counter
from typing import Literal

from pydantic import Field
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from rig.control.documents import Repair
from rig.control.events import events_of
from rig.control.holds import lift_hold
from rig.control.ledger import Ledger
from rig.control.life import JUDGED, Life
from rig.control.repairs import allow_retest, enter_repair
from rig.control.returns import take_back
from rig.errors import InputError
from rig.files import Table
from rig.station.answers import Answers
from rig.station.api import body_of
from rig.station.centre import Centre
from rig.station.inputs import PageInputs
from rig.station.station import Station
from rig.store.attempts import cause_in_words

_MOST_SUGGESTED = 60
# A reference unit has thousands of runs. The older ones name only their check.
_MOST_EXPLAINED = 50


class _Which(Table):
    """A unit, by one of its runs on this station or else by its serial number."""

    record: str = ""
    serial: str = Field(default="", max_length=200)


class _Signed(Table):
    name: str
    """Or a badge's code."""
    sure: bool = False


class _Act(_Which, _Signed):
    act: Literal["repair", "scrap", "retest", "lift", "return"]
    target: str = ""
    """The id of the hold or of the shipment."""
    cause: str = ""
    action: str = ""
    part: str = ""
    reason: str = ""


class _Renewal(_Signed):
    slot: int


class Desk:
    def __init__(self, station: Station, answers: Answers, centre: Centre) -> None:
        self._station, self._answers, self._centre = station, answers, centre
        self._store = station.supervisor.store
        self._inputs = PageInputs(station)

    def routes(self) -> list[Route]:
        return [
            Route("/page/unit", self._unit, methods=["POST"]),
            Route("/page/unit/sign", self._sign, methods=["POST"]),
            Route("/page/contacts", self._contacts, methods=["POST"]),
            Route("/page/contacts/sign", self._renew, methods=["POST"]),
        ]

    def _unit(self, request: Request) -> Response:
        life, unasked = self._life(body_of(request, _Which))
        here = Ledger(self._store).runs([life.serial], life.simulated)[life.serial]
        judged = [run for run in life.runs if run.verdict in JUDGED]
        return self._answers.html(
            request,
            "unit.html",
            life=life,
            unasked=unasked,
            events=events_of(life)[::-1],
            causes={run.id: cause_in_words(self._store, run) for run in here[-_MOST_EXPLAINED:]},
            here={run.id for run in here},
            newest=judged[-1] if judged else None,
            repaired=life.repairs_since(judged[-1]) if judged else [],
            away=[each for each in life.away if life.runs and each.unit.model == life.runs[-1].model],
            at_limit=life.simulated == self._station.simulated and self._station.rules.at_limit(life.serial),
            suggestions=self._suggestions(life, judged[-1].cause if judged else None),
        )

    def _sign(self, request: Request) -> Response:
        given, station = body_of(request, _Act), self._station
        by = self._inputs.signer(given.name, sure=given.sure, supervisor=given.act in ("retest", "lift"))
        station.staff.texts.check(given.cause, given.action, given.part, given.reason)
        (life, _), here = self._life(given), (self._store, station.job.settings.station.name)
        if given.act == "retest":
            allow_retest(*here, life, by=by)
        elif given.act == "lift":
            lift_hold(*here, given.target, [life], reason=given.reason, by=by)
        elif given.act == "return":
            take_back(*here, given.target, [life], reason=given.reason, by=by)
        else:
            scrap = given.act == "scrap"
            enter_repair(
                *here, life, by=by, cause=given.cause, action=given.action, part=given.part, scrap=scrap
            )
        station.signed()
        return JSONResponse({})

    def _contacts(self, request: Request) -> Response:
        return self._answers.html(request, "contacts.html", wear=self._station.contacts.wear)

    def _renew(self, request: Request) -> Response:
        given, station = body_of(request, _Renewal), self._station
        slot = station.slot(given.slot)
        station.contacts.renew(slot.number, self._inputs.signer(given.name, sure=given.sure))
        station.signed()
        return JSONResponse({})

    def _life(self, which: _Which) -> tuple[Life, str]:
        if not which.record:
            return self._centre.life_of(which.serial, self._station.simulated)
        if not (record := self._store.get(which.record)):
            raise InputError("There is no such certificate.")
        return self._centre.life_of(record.serial, record.simulated)

    def _suggestions(self, life: Life, check: str | None) -> dict[str, list[str]]:
        """The words of this model's earlier repairs: first those after the same check, then the commonest."""
        model = life.runs[-1].model if life.runs else ""
        repairs = [
            each
            for each in Ledger(self._store).entries(Repair, naming={model})
            if (each.model, each.simulated) == (model, life.simulated)
        ]
        found = {}
        for field in ("cause", "action", "part"):
            written: dict[str, str] = {}
            scores: Counter[str] = Counter()
            for repair in repairs:
                if text := getattr(repair, field):
                    first = written.setdefault(text.casefold(), text)
                    scores[first] += len(repairs) if repair.check == check else 1
            found[field] = [text for text, _ in scores.most_common(_MOST_SUGGESTED)]
        return found
