"""A regression as JUnit XML. Only what is new is a failure, so CI shows what the exit code says."""

from collections.abc import Iterator
from datetime import UTC
from typing import BinaryIO
from xml.etree.ElementTree import Element, SubElement

from rig.exports.junit import write_suites
from rig.firmware.comparison import failure_text
from rig.firmware.regression import Regression

_Case = tuple[str, str, str, str]
"""Group, name, the tag that marks it as not passed (or none), and text."""


def write_regression(result: Regression, file: BinaryIO) -> None:
    suite = Element(
        "testsuite",
        name=f"{'SIMULATED ' * result.simulated}{result.model} firmware regression",
        timestamp=f"{result.started_at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}",
        time=f"{sum(record.duration_s for record in result.records):.3f}",
    )
    properties = SubElement(suite, "properties")
    context = {
        "id": result.id,
        "serial": result.order.unit.serial,
        "firmware": result.label,
        "baseline": result.baseline.label if result.baseline else "",
    }
    for name, value in context.items():
        SubElement(properties, "property", name=name, value=value)
    for group, name, tag, text in _cases(result):
        case = SubElement(suite, "testcase", classname=f"{result.model}.{group}", name=name)
        if tag:
            SubElement(case, tag, message=text.partition("\n")[0]).text = text
        elif text:
            SubElement(case, "system-out").text = text
    write_suites([suite], file)


def _cases(result: Regression) -> Iterator[_Case]:
    problems = [*result.errors, *result.gaps]
    yield "job", "complete", "error" if problems else "", "\n".join([*problems, *result.notes])
    if result.build is None or (found := result.comparison) is None:
        return
    for name, check in result.build.checks.items():
        if name in found.new_failures:
            yield "checks", name, "failure", failure_text(check)
        elif name in found.known_failures:
            yield "checks", name, "skipped", f"Fails in the baseline too. {failure_text(check)}"
        else:
            yield "checks", name, *(("", "") if check.passed else ("skipped", "Not checked."))
    if result.baseline:
        replies = "\n".join(each.text for each in found.replies)
        yield "replies", "replies", "failure" if replies else "", replies
    for shift in found.shifts:
        yield "shifts", shift.name, "failure" if shift.changed else "", shift.text
