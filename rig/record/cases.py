"""The cases of a parametrised test share one measurement and its limit. Each also has a value of its own."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rig.record.judge import concluded
from rig.record.record import Measurement, Outcome, Sample, Step
from rig.text import phrase


def split_case(name: str) -> tuple[str, str]:
    """A step's or a measurement's ``ripple[5V]`` as "ripple" and "5V". The case is empty if it has none."""
    # A file's name may have brackets too.
    opening = name.find("[", max(0, name.find(".py::")))
    return (name[:opening], name[opening + 1 : -1]) if opening > 0 and name.endswith("]") else (name, "")


def case_title(title: str, case: str) -> str:
    return phrase("{title} ({case})", title=title, case=case) if case else title


def with_case_names(
    readings: Mapping[str, Sequence[Sample]], steps: Sequence[Step]
) -> dict[str, Sequence[Sample]]:
    """The readings of each measurement, marked with their cases if several cases share it."""
    unfinished = {
        split_case(step.name)[0] for step in _silent(readings, steps) if step.outcome != Outcome.PASS
    }
    # A case that left some of its `measures` alone may be of a test that gives each case a limit of its own.
    taken = {(name, sample.step) for name, samples in readings.items() for sample in samples}
    cut_short = {
        step.name
        for step in steps
        if split_case(step.name)[0] in unfinished
        and all((name, step.name) in taken for name in step.measures)
    }
    return {
        name: [each.model_copy(update={"case": split_case(each.step)[1]}) for each in samples]
        if _is_shared(samples, cut_short)
        else samples
        for name, samples in readings.items()
    }


def cases_of(measurement: Measurement) -> list[Measurement]:
    """One measurement for each case, named as ``ripple[5V]``; or the measurement itself, if it has none."""
    by_case: dict[str, list[Sample]] = defaultdict(list)
    for sample in measurement.readings:
        by_case[sample.case].append(sample)
    if not any(by_case):
        return [measurement]
    return [
        concluded(measurement, samples).model_copy(
            update={
                "name": f"{measurement.name}[{case}]" if case else measurement.name,
                "title": case_title(measurement.title, case),
            }
        )
        for case, samples in by_case.items()
    ]


def deciding_case(measurement: Measurement) -> Measurement:
    def top(one: Measurement) -> object:
        return one.outcome, one.value, one.x

    return next((case for case in cases_of(measurement) if top(case) == top(measurement)), measurement)


def with_cases(measurements: Iterable[Measurement]) -> Iterator[Measurement]:
    """For exports and statistics: each measurement, which stands for its worst case, and then its cases."""
    for measurement in measurements:
        cases = cases_of(measurement)
        # With no limit no case is the worst, and a sweep's points belong to its cases.
        if measurement.record_only or measurement.x_axis:
            yield from cases
        else:
            yield measurement
            yield from (case for case in cases if case.name != measurement.name)


def empty_sweeps(measurements: Sequence[Measurement], steps: Sequence[Step]) -> Iterator[tuple[str, str]]:
    """Name and title for each case that took no point of a sweep which the test's other cases took."""
    silent = _silent({each.name: each.readings for each in measurements}, steps)
    for sweep in (each for each in measurements if each.x_axis):
        tests = {split_case(step)[0] for step in {sample.step for sample in sweep.readings}}
        for step in silent:
            test, case = split_case(step.name)
            if test in tests and (sweep.name in step.measures or not step.measures):
                yield sweep.name, case_title(sweep.title, case)


def _silent(readings: Mapping[str, Sequence[Sample]], steps: Sequence[Step]) -> list[Step]:
    """The cases that took no reading at all."""
    heard = {sample.step for samples in readings.values() for sample in samples}
    return [step for step in steps if step.name not in heard and split_case(step.name)[1]]


def _is_shared(samples: Sequence[Sample], cut_short: set[str]) -> bool:
    """`cut_short` has the cases that would have had company, had the rest of their test run."""
    xs: dict[str, set[float | None]] = defaultdict(set)
    for sample in samples:
        xs[sample.step].add(sample.x)
    if all(len(each) == 1 and None not in each for each in xs.values()):
        return False  # The test is parametrised by x, so its cases are the points of one sweep.
    return len({split_case(step)[1] for step in xs}) > 1 or not cut_short.isdisjoint(xs)
