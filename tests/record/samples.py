"""Realistic draft records, as the runner hands them to the store."""

import random
import uuid
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from operator import attrgetter
from pathlib import Path

from rig.record.record import Measurement, Record, Sample
from rig.settings.site import StationSettings
from rig.store import Store
from rig.store.local.head import write_head
from rig.store.local.schema import insert_record
from rig.store.traces import pack_trace

START = datetime(2026, 3, 2, 8, 0, tzinfo=UTC)
SETTINGS = StationSettings(name="line-1")
TRACE = b"".join(b"%9.4f uart > AA BB 02 20 22\n" % (step * 0.0113) for step in range(300))

# name, title, unit, low, high, mean, spread, uncertainty, source
RANGED = [
    ("startup_time", "Start-up time", "ms", 200, 500, 400, 8, 10, "datasheet"),
    ("current_idle", "Current, field off", "mA", 8, 25, 15, 0.5, 0.3, "house"),
    ("current_field_on", "Current, field on", "mA", None, 120, 78, 2, 0.4, "datasheet"),
    ("read_distance", "Read distance", "mm", 40, None, 58, 2, 1, "datasheet"),
    ("icc_delay", "ICC delay", "ms", None, 150, 60, 5, 5, "house"),
]
EXACT = [
    ("card_uid", "Card UID", "0A1B2C3D"),
    ("purse_increment", "Purse increment", 2147483601),
    ("port_switch", "Port switch", True),
]


def measurement(name, value, *, low=None, high=None, equals=None, uncertainty=None, **fields):
    """Judged by its bare value, unless `outcome` is given. A value of None was not run."""
    if value is None:
        judged = "NOT_RUN"
    elif equals is not None:
        judged = "PASS" if value == equals else "FAIL"
    else:
        judged = "PASS" if (low is None or value >= low) and (high is None or value <= high) else "FAIL"
    fields = {"title": name.replace("_", " ").capitalize(), "source": "house", "outcome": judged, **fields}
    taken = {"value": value, "uncertainty": uncertainty, "at_least": fields.pop("at_least", False)}
    readings = (
        () if value is None else (Sample(**taken, outcome=fields["outcome"], at_s=0.5, step="test_unit"),)
    )
    return Measurement(name=name, low=low, high=high, equals=equals, readings=readings, **taken, **fields)


def draft(serial="A0001", verdict="PASS", *, seed=0, size=8, values=None, **fields):
    """A run with `size` measurements, started `seed` minutes after START; any field can be given.

    A FAIL has a short read distance; an ERROR or INCOMPLETE never took it. `values` sets values by name.
    """
    values = {
        **({} if verdict == "PASS" else {"read_distance": 31.0 if verdict == "FAIL" else None}),
        **(values or {}),
    }
    taken = fields.pop("measurements", None)
    taken = _measurements(random.Random(seed), size, values) if taken is None else taken
    return Record.model_validate(
        {
            "id": str(uuid.uuid4()),
            "station": SETTINGS.name,
            "serial": serial,
            "model": "sum1356m",
            "model_title": "SUM-1356M",
            "plan": "end-of-line",
            "operator": "op-7",
            "verdict": verdict,
            "simulated": False,
            "reasons": _reasons(verdict, taken),
            "started_at": START + timedelta(minutes=seed),
            "duration_s": 6.0 + seed % 7 / 10,
            "clock_synchronised": True,
            "measurements": taken,
            "steps": [
                {"name": "test_unit", "title": "Test the unit", "outcome": _STEP[verdict], "duration_s": 6.0}
            ],
            "points": [
                {"plot": "current", "series": "field on", "x": volts, "y": 15.6 * volts, "uncertainty": 0.4}
                for volts in (4.55, 5.0, 5.45)
            ],
            "shipping_state": "confirmed",
            "conditions": {"fixture": "Bench 1", "antenna": "SUM-TX02", "card": "S50 0A1B2C3D"},
            "instruments": [
                {
                    "role": "supply",
                    "name": "psu",
                    "identity": "Keysight Technologies,E36312A,MY00000001,2.1.0",
                    "calibration_due": date(2030, 1, 1),
                }
            ],
            "limits": {"revision": "A", "sha256": "5e" * 32},
            "software": {"rfid-rig": "0.1.0"},
            **fields,
        }
    )


def save(store, *arguments, **fields):
    """Store a draft, with a trace of its own."""
    one = draft(*arguments, **fields)
    return store.save(one, TRACE + one.id.encode(), SETTINGS)


def fill(folder, drafts):
    """Store many drafts in one transaction, chained and signed but without certificates."""
    name, compressed = pack_trace(TRACE)
    with Store(folder, create=True) as store, store.exclusive():
        head, attempts = store._newest(), Counter(map(_unit, store.summaries()))
        with store._writing() as connection:
            for one in drafts:
                attempts[_unit(one)] += 1
                place = {
                    "sequence": head.records + 1,
                    "attempt": attempts[_unit(one)],
                    "previous": head.record_sha256,
                }
                record, signed = store.seal(one.model_copy(update={**place, "trace": name}))
                insert_record(connection, record, signed, {record.trace: compressed})
                head = head._replace(records=record.sequence, record_sha256=signed.sha256)
        write_head(Path(folder), head, store.key)


_unit = attrgetter("serial", "model", "part_number", "plan", "kind", "simulated")
_STEP = {"PASS": "PASS", "FAIL": "FAIL", "ERROR": "ERROR", "INCOMPLETE": "NOT_RUN"}


def _measurements(chance, size, values):
    taken = []
    for index in range(max(size - len(EXACT), len(RANGED))):
        name, title, unit, low, high, mean, spread, uncertainty, source = RANGED[index % len(RANGED)]
        name += f"_{index // len(RANGED)}" if index >= len(RANGED) else ""
        value = values.get(name, round(chance.gauss(mean, spread), 3))
        limits = {"low": low, "high": high, "unit": unit, "source": source}
        taken.append(measurement(name, value, title=title, uncertainty=uncertainty, **limits))
    return taken + [
        measurement(name, values.get(name, right), title=title, equals=right, source="datasheet")
        for name, title, right in EXACT
    ]


def _reasons(verdict, taken):
    if verdict == "FAIL":
        failed = [one for one in taken if one.outcome == "FAIL"]
        failed.sort(key=lambda one: one.name == "read_distance")
        hint = "Check the antenna and its solder joints."
        return [
            {
                "verdict": verdict,
                "check": one.name,
                "text": f"{one.title} {one.value} {one.unit} is out of limits.",
                "hint": hint,
            }
            for one in failed
        ]
    texts = {"ERROR": "The supply did not answer MEAS:CURR? in 2 s.", "INCOMPLETE": "Stopped by SIGINT."}
    return [{"verdict": verdict, "text": texts[verdict]}] if verdict in texts else []
