"""From runs and their traces to a snapshot."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rig.exports.wording import number
from rig.firmware.snapshot import CONTENT, Check, Dialogue, Quantity, Reply, Snapshot
from rig.firmware.traced import Timed, TracedCommand, traced_commands
from rig.modules import driver_for
from rig.record.cases import cases_of, with_cases
from rig.record.record import Measurement, Outcome, Record, Verdict
from rig.record.wording import finding, limit_text

# A reply is seen when the host next looks: the I2C bus is read every 2 ms, a UART's bytes come as they are.
_REPLY_RESOLUTION_MS = {"uart": 1.5, "i2c": 2.5}
# This measurement depends on how far a run got. Reply times are compared command by command instead.
_SLOWEST_REPLY = "reply_time"


@dataclass(frozen=True)
class Run:
    """What is kept of a run once its trace has been read."""

    record: Record
    commands: tuple[TracedCommand, ...]

    @classmethod
    def read(cls, record: Record, trace: bytes) -> "Run":
        return cls(record, tuple(traced_commands(record, trace, driver_for(record.model))))


def summarise(
    runs: Sequence[Run],
    *,
    setup: Mapping[str, str] | None = None,
    checks: Mapping[str, Check] | None = None,
    quantities: Mapping[str, Quantity] | None = None,
) -> Snapshot:
    """The keywords add what was found outside the plan. Runs that ended in ERROR are left out."""
    first = runs[0].record
    sound = [run for run in runs if run.record.verdict != Verdict.ERROR]
    records = [run.record for run in sound]
    all_checks = {**_checks(records), **(checks or {})}
    all_quantities = {**(quantities or {}), **_measured(records), **_reply_times(sound)}
    dialogues = _dialogues(sound)
    return Snapshot(
        content=CONTENT,
        model=first.model,
        simulated=any(run.record.simulated for run in runs),
        firmware=next((run.record.firmware for run in runs if run.record.firmware), ""),
        taken_at=first.started_at.isoformat(" ", "seconds"),
        records=[record.id for record in records],
        setup={**_setup(first), **(setup or {})},
        checks=all_checks,
        quantities=all_quantities,
        dialogues=dialogues,
        parts=len(all_checks) + len(all_quantities) + len(dialogues),
    )


def _setup(record: Record) -> dict[str, str]:
    found = {
        "unit": record.serial,
        "station": f"{record.station}, slot {record.slot}",
        **{name: record.conditions.get(name, "") for name in ("fixture", "antenna", "card")},
        # A virtual instrument makes up a serial number for each run.
        **{each.role: re.sub(r",SIM\d+,", ",SIM,", each.identity) for each in record.instruments},
        "limits file": f"revision {record.limits.revision} ({record.limits.sha256[:12]})",
        "plan's code": record.software.get("plan", ""),
        "rfid-rig release": record.software.get("rig", ""),
    }
    return {name: text for name, text in found.items() if text}


def _checks(records: Sequence[Record]) -> dict[str, Check]:
    titles: dict[str, str] = {}
    limits: dict[str, str] = {}
    findings: dict[str, str] = {}
    passed: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    for record in records:
        judged = [each for each in record.measurements if not each.record_only]
        cases = [case for each in judged for case in cases_of(each) if case.name != each.name]
        for each in (*judged, *cases):
            # Without its x, a sweep gives all its limits, which are the same in every run.
            titles[each.name], limits[each.name] = each.title, limit_text(each.model_copy(update={"x": None}))
            passed[each.name] += each.outcome == Outcome.PASS
        steps = {step.name: step.title for step in record.steps}
        against = {each.check or "run": each.text for each in record.reasons if each.verdict == Verdict.FAIL}
        against |= {case.name: finding(case) for case in cases if case.outcome == Outcome.FAIL}
        for name, text in against.items():
            titles.setdefault(name, steps.get(name, "The run as a whole"))
            findings.setdefault(name, text)
            failed[name] += 1
    return {
        name: Check(
            title=title,
            limit=limits.get(name, ""),
            passed=passed[name],
            failed=failed[name],
            finding=findings.get(name, ""),
        )
        for name, title in titles.items()
    }


def _measured(records: Sequence[Record]) -> dict[str, Quantity]:
    taken: dict[str, list[tuple[Measurement, float]]] = defaultdict(list)
    for each in (each for record in records for each in with_cases(record.measurements)):
        # A count, a setting or a sweep has its limits to judge it, and "at least" is no value to compare.
        if (
            (value := number(each.value)) is not None
            and each.unit
            and each.equals is None
            and not each.at_least
            and not each.x_axis
            and each.name != _SLOWEST_REPLY
        ):
            taken[each.name].append((each, value))
    return {name: _quantity(readings) for name, readings in taken.items()}


def _quantity(readings: list[tuple[Measurement, float]]) -> Quantity:
    first = readings[0][0]
    return Quantity(
        title=first.title,
        unit=first.unit,
        kind="bracket" if first.unit in ("ms", "s") else "reading",
        low=first.low,
        high=first.high,
        values=[_rounded(value) for _, value in readings],
        uncertainties=[_rounded(each.uncertainty or 0.0) for each, _ in readings],
    )


def _reply_times(runs: Sequence[Run]) -> dict[str, Quantity]:
    """Each run's fastest reply, by command, bus and rate. Only the longest form counts, which is success."""
    found: dict[tuple[str, int, int], list[tuple[int, Timed]]] = defaultdict(list)
    for index, run in enumerate(runs):
        for each in run.commands:
            if timed := each.timed:
                found[each.bus, timed.baud if each.bus == "uart" else 0, timed.code].append((index, timed))
    jitters_ms, quantities = [_jitter_ms(run) for run in runs], {}
    for (bus, baud, code), times in sorted(found.items()):
        sizes = max(timed.sizes for _, timed in times)
        fastest_ms: dict[int, float] = {}
        for index, timed in times:
            if timed.sizes == sizes:
                fastest_ms[index] = min(timed.ms, fastest_ms.get(index, timed.ms))
        where = f"at {baud} baud" if baud else "on I2C"
        quantities[f"reply_{code:02X}_{baud or bus}_{sizes[0]}_{sizes[1]}"] = Quantity(
            title=f"Reply to {times[0][1].name} {where}",
            unit="ms",
            kind="fastest",
            values=[_rounded(ms) for ms in fastest_ms.values()],
            uncertainties=[round(_REPLY_RESOLUTION_MS[bus] + jitters_ms[at] / 2, 2) for at in fastest_ms],
        )
    return quantities


def _jitter_ms(run: Run) -> float:
    """The 90th percentile of the delay that the host adds, from the commands that the run repeats.

    It widens each uncertainty: on a busy host, a command that is sent only once may be late in every run.
    """
    alike: dict[object, list[float]] = defaultdict(list)
    for each in run.commands:
        if each.timed:
            alike[each.bus, each.timed.baud, each.command, each.reply].append(each.timed.ms)
    delays_ms = sorted(ms - min(times) for times in alike.values() if len(times) > 2 for ms in times)
    return delays_ms[len(delays_ms) * 9 // 10] if delays_ms else 0.0


def _dialogues(runs: Sequence[Run]) -> list[Dialogue]:
    heard: dict[tuple[str, str], dict[str, dict[int, TracedCommand]]] = defaultdict(lambda: defaultdict(dict))
    for index, run in enumerate(runs):
        for each in run.commands:
            step = each.step.name if each.step else ""
            heard[step, f"{each.bus} {each.command}"][each.reply].setdefault(index, each)
    dialogues = []
    for (step, command), forms in heard.items():
        examples = {form: next(iter(by_run.values())) for form, by_run in forms.items()}
        example = next(iter(examples.values()))
        replies = [
            Reply(form=form, words=examples[form].reply_words, runs=len(forms[form]))
            for form in sorted(forms)
        ]
        dialogues.append(
            Dialogue(
                step=step,
                step_title=example.step.title if example.step else "Any poll",
                command=command,
                words=example.command_words,
                runs=len(set().union(*forms.values())),
                replies=replies,
            )
        )
    return dialogues


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
