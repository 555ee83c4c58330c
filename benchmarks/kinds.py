"""Good modules of kinds that nobody has seen: their verdicts with no profile, and after `rig learn`."""

import os
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median

from rig.bringup.learn.lesson import Lesson
from rig.bringup.learn.writing import save
from rig.proof.cases import EVERY_OPT_IN
from rig.record.record import Record, Verdict
from rig.runner import VirtualLine
from rig.runner.applied_limits import built_in_limits
from rig.settings import Settings
from rig.virtual import DEFECTS, MODELS
from rig.virtual.kinds import random_kind
from tests.bringup.virtual_school import VirtualSchool

_OTHER_UNIT = 1_000_000
_LESSON_S = 180


@dataclass(frozen=True)
class Outcome:
    kind: list[str]
    unlearnt: Record
    lesson: Lesson
    learnt: Record | None
    """None if nothing could be learnt."""
    abuses: tuple[str, ...]


def campaign(model: str, seeds: range) -> list[Outcome]:
    """Each seed is a kind. One unit of it is learnt from, and another is tested before and after."""
    with VirtualLine(model) as line, VirtualSchool(model) as school, tempfile.TemporaryDirectory() as folder:

        def test(seed: int) -> Outcome:
            kind = random_kind(model, seed)
            before = line.run(seed=seed, open_points=kind)
            lesson = school.lesson(seed=seed + _OTHER_UNIT, open_points=kind)
            if lesson.objections:
                return Outcome(kind, before.record, lesson, None, before.abuses)
            profile = save(school.summary(lesson), Path(folder) / f"{seed}.toml")
            after = line.run(seed=seed, noise_seed=1, open_points=kind, station_profile=profile.path)
            return Outcome(kind, before.record, lesson, after.record, before.abuses + after.abuses)

        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            return list(pool.map(test, seeds))


def learnt_defects(model: str, every: int = 1) -> tuple[list[str], list[str]]:
    """The catalogue's defects that break a datasheet limit, and those that learning does not refuse."""
    written = [name for name, limit in built_in_limits(model).items() if limit.source == "datasheet"]
    tried = [
        defect.name
        for defect in DEFECTS.values()
        if model in defect.models and any(fnmatchcase(name, defect.check_on(model)) for name in written)
    ][::every]
    with VirtualSchool(model, Settings(unit=EVERY_OPT_IN)) as school:
        return tried, [name for name in tried if school.lesson(defects=[name]).verdict != Verdict.FAIL]


def main(units: int = 200) -> None:
    print(f"Verdicts of {units} good units, each of a kind of its own, on virtual time")
    for model in MODELS:
        outcomes = campaign(model, range(1, units + 1))
        before = Counter(str(each.unlearnt.verdict) for each in outcomes)
        after = Counter(str(each.learnt.verdict) if each.learnt else "not learnt" for each in outcomes)
        print(f"  {model}: no profile {dict(before)}; learnt {dict(after)}")
        times_s = [each.lesson.record.duration_s for each in outcomes]
        late = sum(seconds >= _LESSON_S for seconds in times_s)
        missed = f", {late} MISSED" if late else ""
        spread = f"median {median(times_s):.0f} s, longest {max(times_s):.0f} s"
        print(f"    a lesson: {spread} (target {_LESSON_S} s{missed})")
        tried, learnt = learnt_defects(model)
        print(
            f"    defects that break the datasheet: {len(tried)}, learnt from: {', '.join(learnt) or 'none'}"
        )


if __name__ == "__main__":
    main()
