"""From a journal's events to the record. PASS is what remains when no reason stands against it."""

import base64
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

from rig.record import events as ev
from rig.record.cases import deciding_case, empty_sweeps, with_case_names
from rig.record.journal import compact_json
from rig.record.judge import concluded, judge
from rig.record.record import SHIP_MEASUREMENTS, Measurement, Outcome, Reason, Record, Sample, Step, Verdict
from rig.record.sweeps import at_point, shortfall
from rig.record.wording import finding
from rig.text import joined, phrase, templates_in

_Kind = TypeVar("_Kind")

_CUT_SHORT = Reason(
    verdict=Verdict.INCOMPLETE, text="The run was cut off before its end.", hint="Test the unit again."
)
_NOTHING_MEASURED = Reason(verdict=Verdict.INCOMPLETE, text="Every measurement of the plan is waived.")
_NOTHING_JUDGED = Reason(
    verdict=Verdict.INCOMPLETE,
    text="Values were recorded, but none was judged.",
    hint="Give at least one measurement of the plan a limit.",
)
_NOT_AS_SHIPPED = Reason(
    verdict=Verdict.INCOMPLETE,
    check="shipping_state",
    text="The unit is not known to be in its shipping state.",
    hint="Test it again before it ships.",
)
_MAY_HOLD_KEYS = Reason(
    verdict=Verdict.INCOMPLETE,
    check="ship_keys",
    text="The unit may still hold the product's secret keys.",
    hint="Keep it locked away until it has been tested again, or destroy it.",
)


def build_record(events: Sequence[ev.Event]) -> Record:
    """The record of a run, finished or broken, before it is given its place in a store."""
    start = _all(events, ev.RunBegan)[0].start
    record = _observed(start.record, events)
    reasons = _ranked(record, start, events)
    if any(event.may for event in _all(events, ev.HoldsKeys)[-1:]) and (reasons or is_trial(events)):
        reasons += (_MAY_HOLD_KEYS,)
    record = record.model_copy(
        update={"verdict": reasons[0].verdict if reasons else Verdict.PASS, "reasons": reasons}
    )
    return record.model_copy(update={"phrases": templates_in(record.model_dump())})


def is_trial(events: Sequence[ev.Event]) -> bool:
    """Whether the run began as a trial, or became one when it stopped in the debugger."""
    began = any(event.start.record.kind == "trial" for event in _all(events, ev.RunBegan))
    return began or bool(_all(events, ev.Debugging))


def wire_trace(events: Sequence[ev.Event]) -> bytes:
    """One line for each event on the bench: [seconds, channel, kind, text or hexadecimal bytes]."""
    rows = (row for event in _all(events, ev.Traced) for row in event.rows)
    return "".join(compact_json(row) + "\n" for row in rows).encode()


def attached_files(events: Sequence[ev.Event]) -> list[bytes]:
    return [base64.b64decode(event.base64) for event in _all(events, ev.Attached)]


def _all(events: Sequence[ev.Event], kind: type[_Kind]) -> list[_Kind]:
    return [event for event in events if type(event) is kind]


def _observed(draft: Record, events: Sequence[ev.Event]) -> Record:
    readings: dict[str, list[Sample]] = defaultdict(list)
    for event in _all(events, ev.Measured):
        readings[event.name].append(event.sample)
    steps = [event.step for event in _all(events, ev.StepEnded)]
    ended = {step.name for step in steps}
    plans = _all(events, ev.Planned)
    unreached = (step for plan in plans for step in plan.steps if step.name not in ended)
    steps += [Step(name=step.name, title=step.title, outcome=Outcome.NOT_RUN) for step in unreached]
    times_s = [event.at_s for event in events if isinstance(event, ev.StepBegan | ev.RunEnded)]
    times_s += [step.start_s + step.duration_s for step in steps]
    times_s += [sample.at_s for samples in readings.values() for sample in samples]
    without_limits = (title for plan in plans for title in plan.not_applicable)
    untested = (event.text for event in _all(events, ev.NotTested))
    firmware = (event.text for event in _all(events, ev.FirmwareRead))
    named = with_case_names(readings, steps)
    update: dict[str, object] = {
        "measurements": tuple(concluded(limit, named.get(limit.name, ())) for limit in draft.measurements),
        "steps": tuple(steps),
        "points": tuple(event.point for event in _all(events, ev.Plotted)),
        "notes": tuple(dict.fromkeys([*draft.notes, *(event.text for event in _all(events, ev.Noted))])),
        "undone": tuple(event.text for event in _all(events, ev.Undone)),
        "attachments": tuple(event.attachment for event in _all(events, ev.Attached)),
        "not_applicable": draft.not_applicable or tuple(dict.fromkeys(without_limits)),
        "not_tested": tuple(dict.fromkeys([*draft.not_tested, *untested])),
        "firmware": draft.firmware or next(firmware, None),
        "duration_s": float(max(times_s, default=0.0)),
        "covered": {event.condition: event.values for event in _all(events, ev.Covered)},
    }
    # Of these events, the last of each kind counts.
    for shipping in _all(events, ev.ShippingState):
        update["shipping_state"] = shipping.state
    for seen in _all(events, ev.Seen):
        update["rare_events"] = seen.rare_events
    for bench in _all(events, ev.BenchDescribed):
        update["instruments"] = bench.instruments
        update["conditions"] = draft.conditions | bench.conditions
        update["simulated"] = draft.simulated or bench.simulated
    return draft.model_copy(update=update)


def _ranked(record: Record, start: ev.Start, events: Sequence[ev.Event]) -> tuple[Reason, ...]:
    """Every reason against a PASS. The first decides the verdict."""
    problems = _all(events, ev.Problem)
    found = [reason for each in record.measurements for reason in _against(each, start)]
    found += [problem.reason for problem in problems]
    end_is_explained = any(reason.verdict != Verdict.FAIL and not reason.check for reason in found)
    if not (_all(events, ev.RunEnded) or end_is_explained):
        found.append(_CUT_SHORT)
    unproven = _unproven(record, events)
    doubts = [reason for reason in found if reason.verdict == Verdict.FAIL and reason.check in unproven]
    found = [reason for reason in found if reason not in doubts]
    errors, failures, gaps = (
        [reason for reason in dict.fromkeys(found) if reason.verdict == verdict]
        for verdict in (Verdict.ERROR, Verdict.FAIL, Verdict.INCOMPLETE)
    )
    # A fault of the station is often met a second time as the bench closes. List it once.
    errors = [each for at, each in enumerate(errors) if each.text not in (one.text for one in errors[:at])]
    if errors or failures or doubts:
        # Checks that a failure kept from running are not listed. A stop of the whole run still is.
        gaps = [reason for reason in gaps if not reason.check]
    elif not gaps:
        gaps = list(_missing(record))
    gaps += [_CUT_SHORT.model_copy(update={"check": each.check, "text": each.text}) for each in doubts]
    if record.shipping_state == "not confirmed":
        gaps.append(_NOT_AS_SHIPPED)
    spared = [problem.reason for problem in problems if problem.spares]
    if all(error in spared for error in errors):
        return (*failures, *errors, *gaps)
    return (*errors, *failures, *gaps)


def _unproven(record: Record, events: Sequence[ev.Event]) -> set[str]:
    """Steps and measurements whose failure the station had no chance to rule itself out of."""
    if not _all(events, ev.BenchDescribed):
        return set()
    checked = {event.step.name for event in _all(events, ev.StepEnded) if not event.unchecked}
    steps = {event.name for event in _all(events, ev.StepBegan)} - checked
    return steps | {
        each.name
        for each in record.measurements
        if steps and all(sample.step in steps for sample in each.readings if sample.outcome == Outcome.FAIL)
    }


def _against(measurement: Measurement, start: ev.Start) -> Iterator[Reason]:
    name, measurement = measurement.name, deciding_case(measurement)
    if measurement.outcome == Outcome.ERROR:
        yield Reason(
            verdict=Verdict.ERROR,
            check=name,
            text=finding(measurement),
            hint="Check the plan and the instrument.",
        )
    elif measurement.outcome == Outcome.FAIL:
        yield Reason(
            verdict=Verdict.FAIL, check=name, text=finding(measurement), hint=start.hints.get(name, "")
        )
    elif measurement.outcome == Outcome.UNDECIDED:
        hint = "The reading is too close to its limit to decide with this uncertainty."
        value, uncertainty = measurement.value, measurement.uncertainty
        limit = at_point(measurement, measurement.x)
        if shortfall(measurement, measurement.readings):
            hint = (
                "If the test ran to its end, compare its points with `x_axis` and `mask` in the limits file."
            )
        elif value is not None and judge(limit, value, uncertainty, measurement.at_least) == Outcome.FAIL:
            hint = "The datasheet allows this value."
        hint = joined([hint, start.doubts.get(name, "")])
        yield Reason(verdict=Verdict.INCOMPLETE, check=name, text=finding(measurement), hint=hint)


def _missing(record: Record) -> Iterator[Reason]:
    parts: list[Measurement | Step] = [*record.measurements, *record.steps]
    for part in parts:
        if part.outcome not in (Outcome.PASS, Outcome.WAIVED, Outcome.RECORDED):
            if isinstance(part, Measurement):
                text = phrase("{title} was required and not measured.", title=part.title)
            else:
                text = phrase("{title} did not pass.", title=part.title)
            yield Reason(verdict=Verdict.INCOMPLETE, check=part.name, text=text)
    for name, title in empty_sweeps(record.measurements, record.steps):
        text = phrase("{title} was required and not measured.", title=title)
        yield Reason(verdict=Verdict.INCOMPLETE, check=name, text=text)
    not_of_the_plan = SHIP_MEASUREMENTS if record.product else ()
    outcomes = {each.outcome for each in record.measurements if each.name not in not_of_the_plan}
    if outcomes <= {Outcome.WAIVED, Outcome.RECORDED}:
        yield _NOTHING_JUDGED if Outcome.RECORDED in outcomes else _NOTHING_MEASURED
