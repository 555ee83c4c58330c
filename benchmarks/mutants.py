"""How many mutants of each twin the plans catch: python -m benchmarks.mutants [MODEL...]

Each mutant is the typical unit with one small change to its twin, and only the verdict FAIL catches it.
mutants.toml says of each survivor whether it breaks the datasheet.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.mutant_worker import NO_UNIT, ORDER
from benchmarks.mutation import FILES, Mutant, mutants_of, source_of
from rig.proof.cases import EVERY_OPT_IN
from rig.record.record import Outcome, Verdict
from rig.resources import data_folder
from rig.runner import VirtualLine
from rig.settings import Settings

TARGET = 0.95
READINGS = Path(__file__).with_name("mutants.toml")
KINDS = ("equivalent", "allowed", "breaks")
_CONFTEST = """
import pathlib
import sys

sys.path.append({root!r})
from benchmarks.mutant_worker import install

install(pathlib.Path(__file__).parent)
"""


@dataclass(frozen=True)
class Fate:
    verdict: Verdict | None
    """None for a mutant that is no unit at all."""
    why: tuple[str, ...]
    """The measurements that failed, or what makes it no unit."""


@dataclass(frozen=True)
class Reading:
    kind: str
    reason: str


def readings_of(model: str) -> dict[str, Reading]:
    groups = tomllib.loads(READINGS.read_text(encoding="utf-8")).get(model, {})
    return {
        id: Reading(kind, reason)
        for kind in KINDS
        for reason, ids in groups.get(kind, [])
        for id in ids.split()
    }


@contextmanager
def mutant_line(model: str, plan: str) -> Iterator[Callable[[Mutant | None], Fate]]:
    """A function that tests one mutant, or with None the twin as it is."""
    sources = {file: source_of(file) for file in FILES[model]}
    with tempfile.TemporaryDirectory() as scratch:
        plans = shutil.copytree(data_folder("testplans"), Path(scratch) / "testplans")
        with (plans / "conftest.py").open("a", encoding="utf-8") as conftest:
            conftest.write(_CONFTEST.format(root=str(Path(__file__).resolve().parent.parent)))

        def test(mutant: Mutant | None) -> Fate:
            changed = {mutant.file: mutant.source} if mutant else {}
            order = {"model": model, "sources": sources | changed}
            (plans / ORDER).write_text(json.dumps(order), encoding="utf-8")
            (plans / NO_UNIT).unlink(missing_ok=True)
            record = line.run(stop_at_first_failure=True).record
            if (plans / NO_UNIT).exists():
                return Fate(None, ((plans / NO_UNIT).read_text(encoding="utf-8"),))
            failed = (each.name for each in record.measurements if each.outcome == Outcome.FAIL)
            return Fate(record.verdict, tuple(failed))

        settings = Settings(unit=EVERY_OPT_IN) if plan == "regression" else Settings()
        with VirtualLine(model, plan, plans, settings) as line:
            yield test


def campaign(model: str, mutants: Sequence[Mutant], plan: str = "regression") -> dict[Mutant, Fate]:
    def test_each(share: Sequence[Mutant]) -> dict[Mutant, Fate]:
        with mutant_line(model, plan) as test:
            if (control := test(None)).verdict != Verdict.PASS:
                raise SystemExit(f"The {model} twin does not pass without a mutation: {control}")
            return {mutant: test(mutant) for mutant in share}

    cores = len(os.sched_getaffinity(0))
    with ThreadPoolExecutor(cores) as pool:
        shares = list(pool.map(test_each, (mutants[first::cores] for first in range(cores))))
    return {mutant: shares[at % cores][mutant] for at, mutant in enumerate(mutants)}


def report(fates: dict[Mutant, Fate], readings: dict[str, Reading], *, every_survivor: bool) -> None:
    no_units = Counter(fate.why[0].split()[0] for fate in fates.values() if fate.verdict is None)
    caught = [fate for fate in fates.values() if fate.verdict == Verdict.FAIL]
    survivors = [mutant for mutant, fate in fates.items() if fate.verdict not in (None, Verdict.FAIL)]
    kinds = Counter(readings[each.id].kind if each.id in readings else "unread" for each in survivors)
    breakers = kinds["breaks"] + kinds["unread"]
    share = len(caught) / max(1, len(caught) + breakers)
    by_profile = sum(fate.why == ("profile_match",) for fate in caught)
    verdicts = Counter(str(fates[each].verdict) for each in survivors)
    print(f"    no unit at all: {no_units['crashes']} crash, {no_units['loops']} loop for ever")
    print(f"    caught: {len(caught)}, {by_profile} of them only by the comparison with the profile")
    print(f"    survivors: {len(survivors)}, with the verdicts {dict(verdicts)}")
    print(f"      read as: {', '.join(f'{kind} {kinds[kind]}' for kind in (*KINDS, 'unread'))}")
    missed = ", MISSED" if share < TARGET else ""
    print(f"    share: {len(caught)} of {len(caught) + breakers}, {share:.1%} (target {TARGET:.0%}{missed})")
    for mutant in survivors:
        if (reading := readings.get(mutant.id)) is None:
            print(f"      unread {mutant.id} {fates[mutant].verdict} {mutant}")
        elif every_survivor:
            print(f"      {reading.kind} {mutant.id} {mutant}\n        {reading.reason}")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutants", description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"of {', '.join(FILES)}; by default all")
    parser.add_argument("--plan", choices=("regression", "end-of-line"), default="regression")
    parser.add_argument("--only", nargs="+", metavar="ID", help="test these mutants and no others")
    parser.add_argument("--survivors", action="store_true", help="list those that have a reading too")
    options = parser.parse_args(arguments)
    if unknown := set(options.models) - set(FILES):
        parser.error(f"there is no twin of {', '.join(sorted(unknown))}")
    opt_ins = "every opt-in" if options.plan == "regression" else "no opt-in"
    print(f"Mutants of each twin under {options.plan} with {opt_ins}, on virtual time")
    print("Share = caught / (caught + survivors that break the datasheet or are unread).")
    print("The readings are model-labelled. Caught mutants are not read one by one, so some of them")
    print("may stay within the datasheet and break only a house limit or the profile.")
    for model in options.models or FILES:
        began = time.monotonic()
        mutants = [mutant for file in FILES[model] for mutant in mutants_of(file, source_of(file))]
        left_out = Counter(mutant.left_out for mutant in mutants if mutant.left_out)
        tried = [each for each in mutants if not each.left_out and each.id in (options.only or [each.id])]
        fates = campaign(model, tried, options.plan)
        print(f"  {model}: {len(tried)} mutants in {time.monotonic() - began:.0f} s")
        print(f"    left out by rule: {', '.join(f'{count} in {why}' for why, count in left_out.items())}")
        report(fates, readings_of(model), every_survivor=options.survivors)


if __name__ == "__main__":
    main(sys.argv[1:])
