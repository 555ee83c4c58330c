"""What the formats that carry text say of a run and of a measurement."""

from rig.record.record import Measurement, Record, Value
from rig.record.sweeps import at_point
from rig.record.wording import mask_text, place_text, points_text, range_text

_NOT_JUDGED = "no limit, not judged"


def as_text(value: Value | None) -> str:
    """Unrounded."""
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def is_numeric(taken: Measurement) -> bool:
    """By its limits, so that a measurement has the same type in every run."""
    if taken.record_only:
        return not isinstance(taken.value, bool | str)
    return taken.equals is None or number(taken.equals) is not None


def number(value: Value | None) -> int | float | None:
    return None if value is None or isinstance(value, bool | str) else value


def describe(taken: Measurement) -> str:
    """Such as "Read distance: 31.0 ± 1.0 mm; needs 40 mm or more"."""
    points, place = points_text(taken), place_text(taken)
    if taken.record_only and points:
        return f"{taken.title}: {points}; {_NOT_JUDGED}"
    taken = at_point(taken, taken.x)
    unit = f" {taken.unit}" if taken.unit else ""
    spread = "" if taken.uncertainty is None else f" ± {taken.uncertainty}"
    bound = "at least " if taken.at_least else ""
    found = "no value" if taken.value is None else f"{bound}{as_text(taken.value)}{spread}{unit}"
    found += f" at {place}" if place else ""
    if taken.equals is not None:
        needed = f"{as_text(taken.equals)}{unit}"
    else:
        needed = mask_text(taken) if taken.mask else range_text(taken.low, taken.high, taken.unit)
    judged = f"needs {needed}" if needed or taken.equals is not None else _NOT_JUDGED
    return "; ".join(filter(None, [f"{taken.title}: {found}", judged, points]))


def reasons(record: Record) -> list[str]:
    return [f"{reason.text} {reason.hint}".strip() for reason in record.reasons]


def context(record: Record) -> dict[str, str]:
    """What identifies a run, for the formats that take free pairs of name and text."""
    fields = {
        "id": record.id,
        "serial": record.serial,
        "model": record.model,
        "part_number": record.part_number,
        "product_revision": record.product.revision if record.product else None,
        "work_order": record.work_order,
        "plan": record.plan,
        "verdict": record.verdict.value,
        "simulated": record.simulated,
        "kind": record.kind,
        "attempt": record.attempt,
        "station": record.station,
        "slot": record.slot,
        "operator": record.operator,
        "lot": record.lot,
        "firmware": record.firmware,
        "limits_revision": record.limits.revision,
        "reduced_coverage": bool(record.waivers),
        "release": record.release.name if record.release else None,
        "differs_from_release": " ".join(record.release.differs) if record.release else None,
    }
    return {name: as_text(value) for name, value in fields.items()}
