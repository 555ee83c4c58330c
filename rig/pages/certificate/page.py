"""From a record to its page, ready to be sealed."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from rig.errors import InputError
from rig.pages import embed, render
from rig.pages.certificate.figures import figures_of
from rig.pages.certificate.letterhead import embedded_letterhead
from rig.pages.certificate.rows import TONES, rows_of
from rig.pages.language import translator
from rig.pages.qr import qr_code
from rig.record.record import DIFFERS, LimitsUsed, Measurement, Outcome, Record, Verdict
from rig.settings.site import StationSettings


class Attempt(NamedTuple):
    """Another run of the same unit."""

    number: int
    verdict: str
    started_at: datetime
    cause: str


def certificate_page(
    record: Record,
    record_bytes: bytes,
    fingerprint: str,
    settings: StationSettings,
    earlier: Sequence[Attempt] = (),
) -> str:
    """A faulty template or phrase must not cost a record: our own template and plain text then stand in."""
    try:
        return _page(record.with_phrases(), record_bytes, fingerprint, settings, earlier)
    except Exception:
        ours = settings.model_copy(update={"templates": ""})
        plain = [each._replace(cause=str.__str__(each.cause)) for each in earlier]
        return _page(record, record_bytes, fingerprint, ours, plain, stand_in=bool(settings.templates))


def warm_up(settings: StationSettings | None = None) -> None:
    """Compile the templates before the first unit. InputError if the station's own are faulty."""
    settings = settings or StationSettings()
    record = Record(
        id="warm-up",
        station=settings.name,
        serial="SAMPLE-1",
        model="sample",
        plan="end-of-line",
        verdict=Verdict.INCOMPLETE,
        simulated=True,
        started_at=datetime.now(UTC),
        duration_s=0,
        measurements=(
            Measurement(name="a", title="A", value=1, low=0, outcome=Outcome.PASS, source="house"),
        ),
        limits=LimitsUsed(revision="A", sha256=""),
    )
    _page(record, record.model_dump_json().encode(), "", settings)


def _page(
    record: Record,
    record_bytes: bytes,
    fingerprint: str,
    settings: StationSettings,
    earlier: Sequence[Attempt] = (),
    *,
    stand_in: bool = False,
) -> str:
    t = translator(settings.language, settings.templates)
    digest = hashlib.sha256(record_bytes).hexdigest()
    verdict = " ".join([record.verdict, *record.qualifiers])
    embedded_record = embed("record", record_bytes) + embedded_letterhead(settings)
    rows = [row for measurement in record.measurements for row in rows_of(measurement, t)]
    page = render(
        "certificate.html",
        language=settings.language,
        templates=settings.templates,
        record=record,
        simulated=record.simulated,
        earlier=earlier,
        issuer=settings.issuer,
        address=settings.address,
        rows=rows,
        counts=Counter(row.measurement.outcome for row in rows),
        tones=TONES,
        figures=figures_of(record, t),
        qr=qr_code(f"{record.serial}\n{verdict}\n{record.id}\n{digest[:16]}", t("QR code")),
        digest=digest,
        fingerprint=fingerprint,
        embedded_record=embedded_record,
        stand_in=stand_in,
    )
    if settings.templates:
        _check_own_template(page, embedded_record, record, settings)
    return page


def _check_own_template(page: str, embedded_record: str, record: Record, settings: StationSettings) -> None:
    shown = page.replace(embedded_record, "")
    needed = {
        "{{ embedded_record }}": embedded_record in page,
        "the word SIMULATED for a simulated run": "SIMULATED" in shown or not record.simulated,
        f"the words “{DIFFERS}”": DIFFERS not in record.qualifiers
        or translator(settings.language, settings.templates)(DIFFERS) in shown,
    }
    for what, present in needed.items():
        if not present:
            raise InputError(
                f"{settings.templates}: the certificate's template leaves out {what}. "
                'Put it back, or begin with {% extends "rig/certificate.html" %}.'
            )
