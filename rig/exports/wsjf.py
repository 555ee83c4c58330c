"""WSJF, the JSON format of WATS: one file for each run."""

import json
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC
from itertools import chain, islice
from pathlib import Path
from typing import Any

from rig.errors import InputError
from rig.exports.output import write_output
from rig.exports.wording import as_text, context, describe, is_numeric, number, reasons
from rig.files import failing_as
from rig.record.cases import split_case, with_cases
from rig.record.record import Axis, Measurement, Outcome, Record, Verdict
from rig.record.sweeps import at_point, points_of
from rig.store.local.certificates import certificate_name

_RESULTS = {Verdict.PASS: "P", Verdict.FAIL: "F", Verdict.ERROR: "E", Verdict.INCOMPLETE: "T"}
_STATUSES = {
    Outcome.PASS: "P",
    Outcome.FAIL: "F",
    Outcome.ERROR: "E",
    Outcome.UNDECIDED: "T",
    Outcome.NOT_RUN: "S",
    Outcome.WAIVED: "S",
    Outcome.RECORDED: "D",
}
_LONGEST = 100
_FILES_AT_ONCE = 32


def write_wsjf(records: Iterable[Record], output: Path, process_code: int) -> int:
    """``output`` is a folder. For a single run it may be a file whose name ends in .json."""
    rest = iter(records)
    first = list(islice(rest, 2))
    single = len(first) == 1 and output.suffix.lower() == ".json" and not output.is_dir()
    with failing_as(
        InputError,
        f"WSJF is a file for each run, and the folder {output} cannot be made",
        "Name another with --output.",
    ):
        (output.parent if single else output).mkdir(parents=True, exist_ok=True)

    def write(record: Record) -> None:
        path = output if single else output / f"{Path(certificate_name(record)).stem}.json"
        write_output(path, json.dumps(report(record, process_code), ensure_ascii=False).encode() + b"\n")

    # Each file is synced. Files that are written at the same time share one wait for the disk.
    count, waiting = 0, chain(first, rest)
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        while batch := list(islice(waiting, _FILES_AT_ONCE)):
            count += len(list(pool.map(write, batch)))
    return count


def report(record: Record, process_code: int) -> dict[str, Any]:
    result, why = _RESULTS[record.verdict], reasons(record)
    steps = [_step(taken) for taken in with_cases(record.measurements)]
    # A run can fail with no measurement to show for it, and WATS expects a step that agrees with the result.
    verdict = {**_named("ET_PFT", "verdict", result), "booleanMeas": [{"status": result}]}
    steps.append({**verdict, "reportText": " ".join(why)[:5000] or record.verdict.value})
    culprit = record.reasons[0].check if record.reasons else None
    if record.verdict is Verdict.FAIL:
        failed = (step for step in steps if split_case(step["name"])[0] == culprit and step["status"] == "F")
        next(failed, steps[-1]).update(causedSeqFailure=True, causedUUTFailure=True)
    uut = {"user": record.operator[:_LONGEST], "execTime": record.duration_s, "testSocketIndex": record.slot}
    return {
        "type": "T",
        "id": record.id,
        "pn": (record.part_number or record.model)[:_LONGEST],
        "sn": record.serial[:_LONGEST],
        "rev": (record.product.revision if record.product else record.firmware or "-")[:_LONGEST],
        "processCode": process_code,
        "result": result,
        "machineName": record.station[:_LONGEST],
        "location": (record.conditions.get("fixture") or record.station)[:_LONGEST],
        "purpose": "SIMULATED" if record.simulated else record.kind,
        "start": record.started_at.isoformat(),
        "startUTC": record.started_at.astimezone(UTC).isoformat().replace("+00:00", "Z"),
        "uut": {**uut, "batchSN": record.lot[:_LONGEST]} if record.lot else uut,
        "miscInfos": [
            {"description": name, "text": text[:_LONGEST]} for name, text in context(record).items() if text
        ],
        "root": {
            **_named("SequenceCall", record.plan, result),
            "totTime": record.duration_s,
            "seqCall": {"path": record.model, "name": record.plan, "version": record.limits.revision},
            "steps": steps,
        },
    }


def _step(taken: Measurement) -> dict[str, Any]:
    status = _STATUSES[taken.outcome]
    value = number(taken.value)
    found: dict[str, Any]
    if is_numeric(taken) and value is not None:
        kind, key, found = "ET_NLT", "numericMeas", {"value": value, "unit": taken.unit}
        found |= _limits(at_point(taken, taken.x))
    elif taken.record_only and taken.value is not None:
        kind, key, found = "ET_SVT", "stringMeas", {"value": as_text(taken.value)[:_LONGEST], "compOp": "LOG"}
    elif isinstance(taken.equals, str) and isinstance(taken.value, str):
        kind, key = "ET_SVT", "stringMeas"
        found = {"value": taken.value[:_LONGEST], "compOp": "CASESENSIT", "limit": taken.equals[:_LONGEST]}
    else:
        # A numeric step must have a value, and none is made up.
        kind, key, found = "ET_PFT", "booleanMeas", {}
    return {
        **_named(kind, taken.name, status),
        "reportText": describe(taken),
        key: [{**found, "status": status}],
        **(_chart(taken, taken.x_axis) if taken.x_axis else {}),
    }


def _chart(sweep: Measurement, axis: Axis) -> dict[str, Any]:
    points = points_of(sweep)
    curves = {
        "value": [(each.x, each.value) for each in points if not each.at_least],
        "at least": [(each.x, each.value) for each in points if each.at_least],
        **{key: [(each.x, getattr(each, key)) for each in points] for key in ("uncertainty", "low", "high")},
    }
    series = []
    for name, pairs in curves.items():
        if known := [pair for pair in pairs if pair[1] is not None]:
            xs, ys = (";".join(map(as_text, column)) for column in zip(*known, strict=True))
            series.append({"dataType": "XYG", "name": name, "xdata": xs, "ydata": ys})
    title = sweep.title[:_LONGEST]
    axes = {"xLabel": axis.title, "xUnit": axis.unit, "yLabel": title, "yUnit": sweep.unit}
    return {"chart": {"chartType": "Line", "label": title, **axes, "series": series}} if series else {}


def _limits(taken: Measurement) -> dict[str, Any]:
    if taken.low is not None and taken.high is not None:
        return {"compOp": "GELE", "lowLimit": taken.low, "highLimit": taken.high}
    # A single limit is always `lowLimit`, even a maximum.
    for operator, limit in (("EQ", taken.equals), ("GE", taken.low), ("LE", taken.high)):
        if limit is not None:
            return {"compOp": operator, "lowLimit": limit}
    return {"compOp": "LOG"}


def _named(kind: str, name: str, status: str) -> dict[str, Any]:
    return {"stepType": kind, "name": name[:_LONGEST], "group": "M", "status": status}
