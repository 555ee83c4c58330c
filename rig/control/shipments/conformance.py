"""The certificate of conformance. It is made from signed documents and records, so it can be made again."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Self

from rig.control.documents import Shipment
from rig.control.shipments.evidence import Certificate, Proven
from rig.errors import InputError
from rig.pages import embed, render, translate
from rig.pages.qr import qr_code
from rig.settings.site import StationSettings
from rig.store.keys import StationKey
from rig.store.local.certificates import FOLDER, safe_name
from rig.store.rows import digest
from rig.store.sealing import seal


@dataclass(frozen=True, kw_only=True)
class Line:
    """What the page shows and embeds of one unit."""

    serial: str
    model: str
    model_title: str
    part_number: str
    revision: str
    plan: str
    station: str
    tested_at: str
    record: str
    release: str
    """Empty if it was tested under none."""
    differs: tuple[str, ...]
    reduced_coverage: bool
    certificate: str
    """Its path in the customer's folder."""
    sha256: str
    """Of that file."""
    reissued: bool

    @classmethod
    def of(cls, proven: Proven, certificate: Certificate) -> Self:
        record = proven.record
        return cls(
            serial=record.serial,
            model=record.model,
            model_title=record.model_title or record.model,
            part_number=record.part_number,
            revision=record.product.revision if record.product else "",
            plan=record.plan,
            station=record.station,
            tested_at=record.started_at.isoformat(timespec="seconds"),
            record=record.id,
            release=record.release.name if record.release else "",
            differs=record.release.differs if record.release else (),
            reduced_coverage=bool(record.waivers),
            certificate=f"{FOLDER}/{safe_name(PurePath(record.certificate).stem)}.html",
            sha256=digest(certificate.page),
            reissued=certificate.reissued,
        )


def conformance_page(
    shipment: Shipment, lines: Sequence[Line], key: StationKey, settings: StationSettings
) -> bytes:
    data = shipment.model_dump(mode="json", exclude={"units", "after_record"})
    data["units"] = [vars(line) for line in lines]
    # In the form that sha256sum checks, so that a customer needs no rfid-rig.
    checksums = "".join(f"\n{line.sha256}  {line.certificate}" for line in lines) + "\n"
    unseen = embed("shipment", json.dumps(data, ensure_ascii=False).encode())
    unseen += embed("checksums", checksums.encode())
    mark = " SIMULATED" if shipment.simulated else ""
    code = f"{shipment.id}{mark}\n{len(lines)}\n{shipment.at.date()}\n{key.fingerprint[:16]}"
    page = render(
        "conformance.html",
        language=settings.language,
        templates=settings.templates,
        simulated=shipment.simulated,
        issuer=settings.issuer,
        address=settings.address,
        shipment=shipment,
        lines=lines,
        items=Counter((line.part_number, line.revision, line.model_title, line.plan) for line in lines),
        qr=qr_code(code, translate("QR code", settings.language, settings.templates)),
        fingerprint=key.fingerprint,
        embedded_shipment=unseen,
    )
    if settings.templates and (unseen not in page or mark.strip() not in page.replace(unseen, "")):
        raise InputError(
            f"{settings.templates}: conformance.html leaves out {{{{ embedded_shipment }}}} or the word "
            'SIMULATED. Put it back, or begin with {% extends "rig/conformance.html" %}.'
        )
    return seal(page, key)


def instructions(key: StationKey, settings: StationSettings) -> bytes:
    return render(
        "how-to-verify.txt",
        language=settings.language,
        templates=settings.templates,
        fingerprint=key.fingerprint,
    ).encode()
