"""The plain rows that both stores keep beside a record's signed bytes. All follow from those bytes."""

import hashlib
import json
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from rig.record.cases import split_case, with_cases
from rig.record.record import Measurement, Record, Value

# Two NaNs. The second spells its meaning: no number resembles it, so it can be counted in packed bytes.
_NO_VALUE = b"\0\0\0\0\0\0\xf8\x7f"
AT_LEAST = b"atleas\xf8\x7f"


class Summary(NamedTuple):
    """A row of `records`."""

    id: str
    station: str
    sequence: int
    slot: int
    attempt: int
    kind: str
    serial: str
    model: str
    plan: str
    lot: str | None
    firmware: str | None
    operator: str
    verdict: str
    simulated: bool
    started_at: datetime
    duration_s: float
    cause: str | None
    """The measurement or step of the reason that decided the verdict; None for a PASS."""
    certificate: str
    part_number: str = ""
    """Empty for a bare module."""
    work_order: str | None = None
    release: str | None = None
    """The name of the release in force, also where the run's content differed from it."""
    instruments: str = ""
    """A line for each: its role, its name in the fixture file and its identity, with tabs between them."""
    card: str = ""


class MeasurementRow(NamedTuple):
    """A row of `measurements`. A yes or no is the value 1 or 0."""

    position: int
    name: str
    value: float | None
    text: str | None
    unit: str
    low: float | None
    high: float | None
    uncertainty: float | None
    at_least: bool
    outcome: str


@dataclass(frozen=True)
class Signed:
    """A record or a document as stored."""

    body: bytes
    sha256: str
    signer: str
    """The fingerprint of the key."""
    signature: bytes


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def plain(text: str) -> str:
    """PostgreSQL's text cannot hold NUL, which a garbled reply can. The signed bytes keep it."""
    return text.replace("\0", "\ufffd")


def stored_time(moment: datetime) -> str:
    """UTC at a fixed width, so that SQLite's order of text is the order of time."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


def summary_of(record: Record) -> Summary:
    return Summary(
        plain(record.id),
        plain(record.station),
        record.sequence,
        record.slot,
        record.attempt,
        record.kind,
        plain(record.serial),
        plain(record.model),
        plain(record.plan),
        record.lot and plain(record.lot),
        record.firmware and plain(record.firmware),
        plain(record.operator),
        record.verdict.value,
        record.simulated,
        record.started_at.astimezone(UTC),
        record.duration_s,
        plain(record.reasons[0].check) if record.reasons else None,
        record.certificate,
        plain(record.part_number),
        record.work_order and plain(record.work_order),
        plain(record.release.name) if record.release else None,
        _instruments_column((each.role, each.name, each.identity) for each in record.instruments),
        plain(str.__str__(record.conditions.get("card", ""))),
    )


def bench_columns(body: object) -> tuple[str, str]:
    """`instruments` and `card`, for a record stored before they were columns. Empty for a damaged one."""
    try:
        record = json.loads(body) if isinstance(body, str | bytes) else None
        if not isinstance(record, dict):
            return "", ""
        used = ((each["role"], each["name"], each["identity"]) for each in record["instruments"])
        return _instruments_column(used), plain(record["conditions"].get("card", ""))
    except (ValueError, LookupError, TypeError, AttributeError):
        return "", ""


def _instruments_column(instruments: Iterable[tuple[str, str, str]]) -> str:
    return plain("\n".join("\t".join(" ".join(part.split()) for part in each) for each in instruments))


def measurement_rows(record: Record) -> list[MeasurementRow]:
    return [
        MeasurementRow(
            position,
            plain(taken.name),
            _number(taken.value),
            plain(taken.value) if isinstance(taken.value, str) else None,
            plain(taken.unit),
            _number(taken.low),
            _number(taken.high),
            taken.uncertainty,
            taken.at_least,
            taken.outcome.value,
        )
        for position, taken in enumerate(record.measurements, 1)
    ]


def packed_values(record: Record) -> tuple[str, bytes]:
    """The layout (JSON) and the values (little-endian doubles) of the quantities and their cases.

    Statistics read one such row for a run, where `measurements` would cost them dozens.
    """
    titles = {taken.name: taken.title for taken in record.measurements}
    ranged = list(filter(_is_quantity, with_cases(each for each in record.measurements if not each.x_axis)))
    layout = [
        (
            taken.name,
            titles.get(split_case(taken.name)[0], taken.title),
            taken.unit,
            taken.low,
            taken.high,
            taken.source,
        )
        for taken in ranged
    ]
    return json.dumps(layout), b"".join(map(_packed, ranged))


def _is_quantity(taken: Measurement) -> bool:
    if taken.record_only:
        return bool(taken.unit) or type(taken.value) in (int, float)
    return taken.low is not None or taken.high is not None


def layout_key(layout: str) -> int:
    """63 bits of the layout's hash: the same number in every store."""
    return int.from_bytes(hashlib.sha256(layout.encode()).digest()[:8]) >> 1


def _packed(taken: Measurement) -> bytes:
    number = _number(taken.value)
    return _NO_VALUE if number is None else AT_LEAST if taken.at_least else struct.pack("<d", number)


def _number(value: Value | None) -> float | None:
    try:
        return None if value is None or isinstance(value, str) else float(value)
    except OverflowError:
        return None
