"""Puts a mutant in the place of a twin, in the forked worker of a virtual line.

The conftest of a copy of the plans calls `install`. Each worker then reads its mutant from a file there.
"""

import functools
import json
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from random import Random
from types import ModuleType
from typing import Any, NoReturn

from rig.virtual.timeline import Timeline
from rig.virtual.traits import TYPICAL, Traits
from rig.virtual.twins import TWINS, Board, Socket

ORDER, NO_UNIT = "mutant.json", "no-unit.txt"
_STANDS_STILL_S = 1.0
"""Processor time in which virtual time must move."""


def install(folder: Path) -> None:
    os.register_at_fork(after_in_child=lambda: _Worker(folder).mutate())


class _Worker:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._timeline: Timeline | None = None
        self._last_seen_at: float | None = None

    def mutate(self) -> None:
        order = json.loads((self._folder / ORDER).read_text(encoding="utf-8"))
        model, sound = order["model"], TWINS[order["model"]]

        def build(socket: Socket, traits: Traits, noise: Random) -> Board:
            if traits != TYPICAL[model]:
                return sound(socket, traits, noise)  # The station's reference reader.
            self._timeline = socket.timeline
            vars(socket.timeline)["run"] = self._guarded(socket.timeline.run)
            signal.signal(signal.SIGVTALRM, lambda number, frame: self._check_time_moves())
            signal.setitimer(signal.ITIMER_VIRTUAL, _STANDS_STILL_S, _STANDS_STILL_S)
            return self._load(sound.__name__, order["sources"])(socket, traits, noise)

        TWINS[model] = self._guarded(build)  # type: ignore[assignment]

    def _load(self, class_name: str, sources: dict[str, str]) -> type[Board]:
        for file, source in sources.items():
            module = ModuleType(f"rig.virtual.twins.{file}")
            sys.modules[module.__name__] = module
            exec(compile(source, f"<mutant of {file}>", "exec"), vars(module))
        twin: type[Board] = getattr(module, class_name)
        # The bench enters a twin through these methods, and through the events on the timeline.
        for name, member in vars(Board).items():
            if callable(member) and not name.startswith("_"):
                setattr(twin, name, self._guarded(getattr(twin, name)))
        return twin

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def guarded(*arguments: Any, **named: Any) -> Any:
            try:
                return function(*arguments, **named)
            except Exception as error:
                # The station's own errors, such as a test's time limit, may pass through the twin.
                if type(error).__module__.startswith("rig.") and "virtual" not in type(error).__module__:
                    raise
                self._end(f"crashes with {type(error).__name__}")

        return guarded

    def _check_time_moves(self) -> None:
        now = self._timeline.now if self._timeline else 0.0
        if now == self._last_seen_at:
            self._end("loops for ever")
        self._last_seen_at = now

    def _end(self, why: str) -> NoReturn:
        (self._folder / NO_UNIT).write_text(why, encoding="utf-8")
        os._exit(1)
