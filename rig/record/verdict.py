"""From a journal's events to the record. PASS is what remains when no reason stands against it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rig.record.journal import Event, Start, compact_json
from rig.record.judge import judge, with_readings
from rig.record.record import Instrument, Measurement, Outcome, Point, Reason, Record, Sample, Step, Verdict
from rig.record.wording import finding

_CUT_SHORT = Reason(
    verdict=Verdict.INCOMPLETE, text="The run was cut off before its end.", hint="Test the unit again."
)
_NOTHING_MEASURED = Reason(verdict=Verdict.INCOMPLETE, text="Every measurement of the plan is waived.")
_NOT_AS_SHIPPED = Reason(
    verdict=Verdict.INCOMPLETE,
    check="shipping_state",
    text="The unit is not known to be in its shipping state.",
    hint="Test it again before it ships.",
)


def build_record(events: Sequence[Event]) -> Record:
    """The record of a run, finished or broken, as yet without its place in a store."""
    of: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        of[event["event"]].append(event)
    start = Start.model_validate(of["start"][0]["start"])
    record = _observed(start.record, of)
    reasons = _ranked(record, start, of)
    return record.model_copy(
        update={"verdict": reasons[0].verdict if reasons else Verdict.PASS, "reasons": reasons}
    )


def wire_trace(events: Sequence[Event]) -> bytes:
    """One line for each event on the bench: [seconds, channel, kind, text or hexadecimal bytes]."""
    rows = (row for event in events if event["event"] == "trace" for row in event["rows"])
    return "".join(compact_json(row) + "\n" for row in rows).encode()


def _observed(draft: Record, of: dict[str, list[Event]]) -> Record:
    readings: dict[str, list[Sample]] = defaultdict(list)
    for event in of["reading"]:
        readings[event["name"]].append(Sample.model_validate(event["sample"]))
    steps = [Step.model_validate(event["step"]) for event in of["step_end"]]
    ended = {step.name for step in steps}
    planned = (step for event in of["plan"] for step in event["steps"] if step["name"] not in ended)
    steps += [Step(**step, outcome=Outcome.NOT_RUN) for step in planned]
    times_s = [event["at_s"] for event in of["step"] + of["end"]]
    times_s += [step.start_s + step.duration_s for step in steps]
    times_s += [sample.at_s for samples in readings.values() for sample in samples]
    without_limits = (title for event in of["plan"] for title in event.get("not_applicable", ()))
    bench = of["bench"][-1] if of["bench"] else {}
    return draft.model_copy(
        update={
            "measurements": tuple(with_readings(limit, readings[limit.name]) for limit in draft.measurements),
            "steps": tuple(steps),
            "points": tuple(Point.model_validate(event["point"]) for event in of["point"]),
            "notes": tuple(dict.fromkeys([*draft.notes, *(event["text"] for event in of["note"])])),
            "not_applicable": draft.not_applicable or tuple(dict.fromkeys(without_limits)),
            "firmware": draft.firmware or next((event["text"] for event in of["firmware"]), None),
            "duration_s": float(max(times_s, default=0.0)),
            "shipping_state": of["shipping"][-1]["state"] if of["shipping"] else "untouched",
            "instruments": tuple(Instrument.model_validate(each) for each in bench.get("instruments", ())),
            "conditions": {**draft.conditions, **bench.get("conditions", {})},
            "covered": {event["condition"]: tuple(event["values"]) for event in of["covered"]},
            "rare_events": of["seen"][-1]["rare_events"] if of["seen"] else {},
            "simulated": draft.simulated or bench.get("simulated", False),
        }
    )


def _ranked(record: Record, start: Start, of: dict[str, list[Event]]) -> tuple[Reason, ...]:
    found = [reason for each in record.measurements for reason in _against(each, start)]
    found += [Reason.model_validate(event["reason"]) for event in of["problem"]]
    if not of["end"] and not any(reason.verdict != Verdict.FAIL and not reason.check for reason in found):
        found.append(_CUT_SHORT)
    unproven = _unproven(record, of)
    doubts = [reason for reason in found if reason.verdict == Verdict.FAIL and reason.check in unproven]
    found = [reason for reason in found if reason not in doubts]
    errors, failures, gaps = (
        [reason for reason in dict.fromkeys(found) if reason.verdict == verdict]
        for verdict in (Verdict.ERROR, Verdict.FAIL, Verdict.INCOMPLETE)
    )
    # A fault of the station shows again as the bench closes.
    errors = [each for at, each in enumerate(errors) if each.text not in (one.text for one in errors[:at])]
    if errors or failures or doubts:
        # What was left out because of a failure is no further reason; that the run was stopped is one.
        gaps = [reason for reason in gaps if not reason.check]
    elif not gaps:
        gaps = list(_missing(record))
    gaps += [_CUT_SHORT.model_copy(update={"check": each.check, "text": each.text}) for each in doubts]
    if record.shipping_state == "not confirmed":
        gaps.append(_NOT_AS_SHIPPED)
    spared = [Reason.model_validate(event["reason"]) for event in of["problem"] if event.get("spares")]
    if all(error in spared for error in errors):
        return (*failures, *errors, *gaps)
    return (*errors, *failures, *gaps)


def _unproven(record: Record, of: dict[str, list[Event]]) -> set[str]:
    """Steps and measurements whose failure the station had no chance to rule itself out of."""
    checked = {event["step"]["name"] for event in of["step_end"] if not event.get("unchecked")}
    steps = {event["name"] for event in of["step"] if of["bench"]} - checked
    return steps | {
        each.name
        for each in record.measurements
        if steps and all(sample.step in steps for sample in each.readings if sample.outcome == Outcome.FAIL)
    }


def _against(measurement: Measurement, start: Start) -> Iterator[Reason]:
    name = measurement.name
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
        if value is not None and judge(measurement, value, uncertainty, measurement.at_least) == Outcome.FAIL:
            hint = "The datasheet allows this value."
        hint = f"{hint} {start.doubts.get(name, '')}".rstrip()
        yield Reason(verdict=Verdict.INCOMPLETE, check=name, text=finding(measurement), hint=hint)


def _missing(record: Record) -> Iterator[Reason]:
    parts: list[Measurement | Step] = [*record.measurements, *record.steps]
    for part in parts:
        if part.outcome not in (Outcome.PASS, Outcome.WAIVED):
            what = "was required and not measured" if isinstance(part, Measurement) else "did not pass"
            yield Reason(verdict=Verdict.INCOMPLETE, check=part.name, text=f"{part.title} {what}.")
    if all(measurement.outcome == Outcome.WAIVED for measurement in record.measurements):
        yield _NOTHING_MEASURED
