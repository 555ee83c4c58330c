"""The share of generated defects that each plan catches, and what escapes.

python -m benchmarks.generated [MODEL [COUNT [FIRST_SEED]]] [--only PART ...] [--plan PLAN]

The default seeds are held out: they give the published figures, so work on a plan with seeds below 10000.
"""

import argparse
from collections import Counter, defaultdict

from rig.proof.campaign import run_cases
from rig.proof.case_result import CaseResult
from rig.proof.cases import Case
from rig.proof.drawn import plans_to_try, rated_cases, steady_cases
from rig.proof.summary import rate_lines
from rig.proof.survey import Survey, Tally
from rig.runner import VirtualLine
from rig.settings import Settings
from rig.virtual import MODELS

HELD_OUT_SEED = 950_001
PARTS = ("single", "double", "rates", "named")
SOMETIMES = ("start_sometimes_hangs", "write_sometimes_lost")
Plans = dict[str, Settings]


def steady(line: VirtualLine, model: str, plans: Plans, count: int, first: int, conditions: int) -> None:
    drawn = steady_cases(model, plans, count, first, conditions)
    survey = Survey(drawn.plans, run(line, drawn.cases), drawn.hidden)
    print(
        f"  {count} steady defects with {'one condition' if conditions == 1 else 'two conditions'}, caught:"
    )
    for plan in plans:
        tally = survey.steady(plan)
        print(f"    {plan}: {tally}")
        for what, key in (("condition", condition_of), ("fault", lambda each: each.case.malfunction.fault)):
            tried, escaped = Counter(map(key, tally.findings)), Counter(map(key, tally.escapes))
            shares = [f"{name} {times}/{tried[name]}" for name, times in escaped.most_common(15)]
            if shares:
                print(f"      escapes by {what}: {', '.join(shares)}")
    print_escapes(survey)
    print(f"    hidden, and not counted: {len(survey.hidden)}")
    for name, defect in survey.hidden.items():
        print(f"      {name}: {defect.words}. {defect.hidden}")


def condition_of(finding: CaseResult) -> str:
    when = finding.case.malfunction.when
    names = when.families if len(when.families) > 1 else [name for name, _ in when.given]
    return "+".join(names) or "always"


def print_escapes(survey: Survey) -> None:
    groups = defaultdict(list)
    for row in survey.escaped:
        first = row[survey.plans[0]]
        verdicts = "/".join(str(each.verdict) for each in row.values())
        odd = next((f" [{each.reason}]" for each in row.values() if each.flaw and each.reason), "")
        line = f"{first.case.name} {verdicts}: {first.case.cause}{odd}"
        groups[condition_of(first)].append((first.case.malfunction.fault, line))
    for condition, lines in sorted(groups.items(), key=lambda group: -len(group[1])):
        print(f"    {condition}, with the verdicts of {'/'.join(survey.plans)}:")
        for _, line in sorted(lines):
            print(f"      {line}")


def rates(line: VirtualLine, model: str, plans: Plans, count: int, first: int) -> None:
    survey = Survey(tuple(plans), run(line, rated_cases(model, plans, count, first)), {})
    print("  Faults that come and go, caught:", *rate_lines(survey), sep="\n    ")


def named(line: VirtualLine, plans: Plans, count: int, first: int) -> None:
    for name in SOMETIMES:
        options = [{"defects": (name,), "noise_seed": seed} for seed in range(first, first + count)]
        for plan, settings in plans.items():
            cases = [Case("rated", name, "", plan, settings, each) for each in options]
            print(f"  {name}, caught by {plan}: {Tally(run(line, cases))}")


def run(line: VirtualLine, cases: list[Case]) -> list[CaseResult]:
    findings = run_cases(line, cases)
    for each in findings:
        if each.inconclusive:
            print(f"  INCONCLUSIVE {each.case.name} ({each.case.plan}): {each.reason}")
        if each.abuses:
            print(f"  ABUSE {each.case.name} ({each.case.plan}): {each.case.cause} {each.abuses[0]}")
    return findings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model", nargs="?", choices=(*MODELS, "all"), default="all")
    parser.add_argument("count", nargs="?", type=int, default=500, help="the other parts scale with it")
    parser.add_argument("first_seed", nargs="?", type=int, default=HELD_OUT_SEED)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--plan", choices=("end-of-line", "regression"))
    given = parser.parse_args()
    count, first, plans = given.count, given.first_seed, plans_to_try(given.plan)
    if count < 1 or first < 0:
        parser.error("Give a count of 1 or more and a first seed of 0 or more.")
    for model in MODELS if given.model == "all" else [given.model]:
        print(f"{model}, from seed {first}, on virtual time", flush=True)
        with VirtualLine(model, answer=True) as line:
            if "single" in given.only:
                steady(line, model, plans, count, first, 1)
            if "double" in given.only:
                steady(line, model, plans, max(1, count * 2 // 5), first, 2)
            if "rates" in given.only:
                rates(line, model, plans, max(1, count // 10), first)
            if "named" in given.only:
                named(line, plans, max(1, count // 5), first)


if __name__ == "__main__":
    main()
