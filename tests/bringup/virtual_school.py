"""Learning from a virtual unit on virtual time. Run as a module, it writes the twins' own profiles anew."""

import tempfile
from pathlib import Path
from typing import Any, Self

from rig.bringup.learn.lesson import Lesson
from rig.bringup.learn.summary import Summary, summarise
from rig.bringup.learn.syllabus import PLAN, write_syllabus
from rig.bringup.learn.writing import profile_text
from rig.proof.cases import EVERY_OPT_IN
from rig.record.limits import load_limits
from rig.runner import VirtualLine
from rig.runner.applied_limits import limits_folder
from rig.settings import Settings
from rig.virtual import MODELS, VirtualBench
from rig.virtual.kinds import twin_profile_path


class VirtualSchool:
    """Use it in a `with`. ``fixture`` holds the options of `VirtualBench` that shape the fixture."""

    def __init__(self, model: str, settings: Settings | None = None, **fixture: Any) -> None:
        self._model, self._settings, self._fixture = model, settings or Settings(), fixture

    def __enter__(self) -> Self:
        self._scratch = tempfile.TemporaryDirectory(prefix="rig-learn-")
        plans, fixture = (
            Path(self._scratch.name) / "plans",
            VirtualBench(self._model, **self._fixture).fixture,
        )
        self._not_shown = write_syllabus(plans, self._model, fixture, 1, self._settings.unit, all_cards=True)
        self._line = VirtualLine(self._model, PLAN, plans, self._settings, bursts=False).__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._line.__exit__()
        self._scratch.cleanup()

    def lesson(self, serial: str = "TWIN", **unit: Any) -> Lesson:
        trial = self._line.run(serial, station_profile=False, **self._fixture, **unit)
        return Lesson.of(trial.record, trial.trace, trial.seen)

    def summary(self, *lessons: Lesson) -> Summary:
        return summarise(
            lessons, load_limits(limits_folder(None, self._model), self._model, PLAN).file, self._not_shown
        )


def twin_profile_text(model: str) -> str:
    with VirtualSchool(model, Settings(unit=EVERY_OPT_IN)) as school:
        lesson = school.lesson()
        if lesson.objections:
            raise RuntimeError(f"The typical {model} is refused: {lesson.objections[0].text}")
        return profile_text(school.summary(lesson))


if __name__ == "__main__":
    for each in MODELS:
        twin_profile_path(each).write_text(twin_profile_text(each), encoding="utf-8")
