"""The proof as text for a terminal."""

from collections import Counter
from collections.abc import Iterator

from rig.proof.results import Proof
from rig.proof.survey import WHY_INCOMPLETE, Survey

_HEAD = """{model}, on the virtual bench:
  {escapes} of {defects} defects escaped
  {false_fails} of {all_good} good units did not pass
  {misjudged} of {station_faults} station faults gave a wrong verdict"""
_MOST_LINES = 50


def summary(proof: Proof) -> str:
    counts = proof.as_json()
    lines = [_HEAD.format(**counts, all_good=counts["good_units"] + counts["control_units"])]
    if proof.inconclusive:
        lines.append(f"  {len(proof.inconclusive)} of {len(proof.runs)} runs were inconclusive")
    late = [f"{each.label}: {each.reason}" for each in proof.inconclusive]
    sections = {
        "Problems": _shortened(proof.problems),
        "Inconclusive, because the computer was too busy or the plan hangs": _shortened(late),
        "Checks that no defect made fail": proof.unproven,
        "Beyond this plan or these settings": [f"{each.name}: {why}" for each, why in proof.out_of_scope],
        "Known blind spots": [f"{each.name}: {each.cause}" for each in proof.blind_spots],
        **(dict(_survey_sections(proof.generated)) if proof.generated else {}),
    }
    for heading, entries in sections.items():
        if entries:
            lines += ["", f"{heading}:", *(f"  {entry}" for entry in entries)]
    return "\n".join(lines)


def _survey_sections(survey: Survey) -> Iterator[tuple[str, list[str]]]:
    yield "Generated defects caught", [f"{plan}: {survey.steady(plan)}" for plan in survey.plans]
    yield "Faults that come and go, caught", rate_lines(survey)
    passed = sum(each.verdict == "PASS" for each in survey.good)
    reasons = Counter(each.reason for each in survey.incomplete)
    yield (
        f"Good modules of unseen kinds, under {survey.plans[0]}",
        [
            f"{passed} of {len(survey.good)} passed, {len(survey.false_fails)} were false fails "
            f"and {len(survey.incomplete)} INCOMPLETE",
            *([WHY_INCOMPLETE] if reasons else []),
            *(f"{times} × {reason}" for reason, times in reasons.most_common(5)),
        ],
    )
    escaped = []
    for row in survey.escaped:
        case = row[survey.plans[0]].case
        verdicts = ", ".join(f"{plan} {each.verdict}" for plan, each in row.items())
        escaped.append(f"{case.name}: {case.cause} ({verdicts})")
    yield "Escaped (to replay generated:N, give `rig run` --defect generated:N --seed N)", _shortened(escaped)
    yield (
        "Drawn and not counted, since no test on this bench could see them",
        _shortened([f"{name}: {each.words}. {each.hidden}" for name, each in survey.hidden.items()]),
    )


def rate_lines(survey: Survey) -> list[str]:
    return [
        f"1 time in {1 / rate:g}: " + ", ".join(f"{plan} {tally}" for plan, tally in row.items())
        for rate, row in survey.by_rate.items()
    ]


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"and {more} more; --json gives them all"] if more > 0 else lines
