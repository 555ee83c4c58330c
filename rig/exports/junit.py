"""JUnit XML: a suite for each run, a case for each measurement, and one for the verdict."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import BinaryIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rig.exports.wording import context, describe, reasons
from rig.record.cases import with_cases
from rig.record.record import Outcome, Record, Verdict
from rig.record.sweeps import points_of

# A bad unit is a failure. Whatever left it unjudged is an error, since a skip alone would show green.
_VERDICTS = {Verdict.FAIL: "failure", Verdict.ERROR: "error", Verdict.INCOMPLETE: "error"}
_OUTCOMES = {
    Outcome.FAIL: "failure",
    Outcome.ERROR: "error",
    Outcome.UNDECIDED: "error",
    Outcome.NOT_RUN: "skipped",
    Outcome.WAIVED: "skipped",
    Outcome.RECORDED: "skipped",
}
_TOTALS = {"tests": ".", "failures": "failure", "errors": "error", "skipped": "skipped"}
# XML 1.0 cannot hold these, even escaped.
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_junit(records: Iterable[Record], file: BinaryIO) -> int:
    return write_suites(map(_suite, records), file)


def write_suites(suites: Iterable[Element], file: BinaryIO) -> int:
    """Adds each suite's totals, and returns the number of suites."""
    file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<testsuites name="rfid-rig">\n')
    count = 0
    for suite in suites:
        count += 1
        for total, path in _TOTALS.items():
            suite.set(total, str(len(suite.findall(f"testcase/{path}"))))
        indent(suite)
        text = tostring(suite, encoding="unicode")
        file.write(_ILLEGAL.sub(lambda found: ascii(found[0])[1:-1], text).encode() + b"\n")
    file.write(b"</testsuites>\n")
    return count


def new_suite(name: str, started_at: datetime, properties: Mapping[str, str], **attributes: str) -> Element:
    timestamp = f"{started_at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}"
    suite = Element("testsuite", {"name": name, "timestamp": timestamp, **attributes})
    listed = SubElement(suite, "properties")
    for key, value in properties.items():
        SubElement(listed, "property", name=key, value=value)
    return suite


def _suite(record: Record) -> Element:
    name = f"{record.part_number or record.model} {record.plan} {record.serial} attempt {record.attempt}"
    name, time = f"SIMULATED {name}" if record.simulated else name, f"{record.duration_s:.3f}"
    suite = new_suite(name, record.started_at, context(record), hostname=record.station, time=time)
    group = f"{record.part_number or record.model}.{record.plan}"
    for taken in with_cases(record.measurements):
        case = SubElement(suite, "testcase", classname=group, name=taken.name)
        if tag := _OUTCOMES.get(taken.outcome):
            SubElement(case, tag, type=taken.outcome.value, message=describe(taken))
        points = (f"{point.outcome} {describe(point)}" for point in points_of(taken))
        SubElement(case, "system-out").text = "\n".join([describe(taken), *points])
    case = SubElement(suite, "testcase", classname=group, name="verdict", time=time)
    if tag := _VERDICTS.get(record.verdict):
        why = reasons(record) or [record.verdict.value]
        SubElement(case, tag, type=record.verdict.value, message=why[0]).text = "\n".join(why)
    return suite
