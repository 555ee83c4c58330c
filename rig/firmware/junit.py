"""A regression as JUnit XML. Only what is new is a failure, so CI shows what the exit code says."""

from collections.abc import Iterator
from typing import BinaryIO
from xml.etree.ElementTree import SubElement

from rig.exports.junit import new_suite, write_suites
from rig.firmware.comparison import failure_text
from rig.firmware.regression import Regression

_Case = tuple[str, str, str, str]
"""Group, name, the tag that marks it as not passed (or none), and text."""


def write_regression(result: Regression, file: BinaryIO) -> None:
    title = f"{'SIMULATED ' if result.simulated else ''}{result.model} firmware regression"
    duration_s = sum(record.duration_s for record in result.records)
    context = {
        "id": result.id,
        "serial": result.order.unit.serial,
        "firmware": result.label,
        "baseline": result.baseline.label if result.baseline else "",
    }
    suite = new_suite(title, result.started_at, context, time=f"{duration_s:.3f}")
    for group, name, tag, text in _cases(result):
        case = SubElement(suite, "testcase", classname=f"{result.model}.{group}", name=name)
        if tag:
            SubElement(case, tag, message=text.partition("\n")[0]).text = text
        elif text:
            SubElement(case, "system-out").text = text
    write_suites([suite], file)


def _cases(result: Regression) -> Iterator[_Case]:
    problems = [*result.errors, *result.gaps]
    lines = [*problems, *result.notes, *result.coverage_notes]
    yield "job", "complete", "error" if problems else "", "\n".join(lines)
    if result.build is None or (found := result.comparison) is None:
        return
    for name, check in result.build.checks.items():
        if name in found.new_failures:
            yield "checks", name, "failure", failure_text(check)
        elif name in found.known_failures:
            yield "checks", name, "skipped", f"Fails in the baseline too. {failure_text(check)}"
        elif not check.failed:  # A case that failed is reported under its measurement.
            yield "checks", name, *(("", "") if check.passed else ("skipped", "Not checked."))
    if result.baseline:
        replies = "\n".join(each.text for each in found.replies)
        yield "replies", "replies", "failure" if replies else "", replies
    for shift in found.shifts:
        if shift.undecided:
            yield "shifts", shift.name, "skipped", shift.undecided_text
        else:
            yield "shifts", shift.name, "failure" if shift.changed else "", shift.text
