"""Which of the collected tests a run takes, in what order, and which were kept from it."""

import ast
import fnmatch
import inspect
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import get_args

import pytest

from rig.bench.wiring import CardKind
from rig.errors import InputError
from rig.plugin.marks import TIME_LIMIT_S
from rig.record.limits import limit_names
from rig.record.wording import title_from
from rig.resources import plan_files
from rig.runner.checklist import all_checks, checks_of
from rig.text import joined, phrase


@dataclass(frozen=True)
class OwnStep:
    """A step that the station takes itself. A plan's step is one with a test behind it."""

    name: str
    title: str
    measures: tuple[str, ...]
    needs: tuple[str, ...] = ()
    card: str = ""
    last: bool = False
    unpowered: bool = False
    time_limit_s: float = TIME_LIMIT_S

    def measures_any(self, names: Collection[str]) -> bool:
        return any(fnmatch.filter(names, glob) for glob in self.measures)


@dataclass(frozen=True, kw_only=True)
class PlannedStep(OwnStep):
    item: pytest.Item


def plan_steps(items: Sequence[pytest.Item], folder: Path) -> list[PlannedStep]:
    """In collection order, except that tests are grouped by card so that each is swapped in once."""
    steps = [planned(item, folder) for item in items]
    for glob in (glob for step in steps for glob in (*step.measures, *step.needs)):
        fnmatch.filter((), glob)  # Compiled and cached now, so that no worker has to.
    cards = list(dict.fromkeys(["", *(step.card for step in steps)]))
    return sorted(steps, key=lambda step: (step.last, cards.index(step.card)))


def planned(item: pytest.Item, folder: Path) -> PlannedStep:
    name = _name(item, folder)
    item.location  # noqa: B018 (pytest caches it now, so that no worker has to find it)
    summary = (inspect.getdoc(item.function) or "") if isinstance(item, pytest.Function) else ""
    base, bracket, parameters = item.name.partition("[")
    title = summary.partition("\n")[0].removesuffix(".") or title_from(base)
    limit = item.get_closest_marker("time_limit")
    limit_s = next(iter((*limit.args, *limit.kwargs.values())), None) if limit else TIME_LIMIT_S
    if not isinstance(limit_s, int | float) or not 0 < limit_s < 1e7:
        raise InputError(
            phrase("{test}: `time_limit` takes a number of seconds above zero. Correct the mark.", test=name)
        )
    card = next(iter(_texts(item, "cards")), "")
    if card and card not in get_args(CardKind):
        kinds = ", ".join(get_args(CardKind))
        raise InputError(
            phrase("{test}: `cards` takes one of {kinds}. Correct the mark.", test=name, kinds=kinds)
        )
    return PlannedStep(
        name,
        f"{title} ({parameters[:-1]})" if bracket else title,
        _texts(item, "measures"),
        _texts(item, "needs"),
        card,
        item.get_closest_marker("last") is not None,
        item.get_closest_marker("unpowered") is not None,
        float(limit_s),
        item=item,
    )


def without_any_limit(steps: Sequence[PlannedStep], folder: Path) -> list[PlannedStep]:
    """Tests that no module would ever run: their `measures` mark is misspelt, or its limit was forgotten."""
    # A folder may hold our tests with the limits of one module alone.
    lost = [step for step in steps if step.measures and not step.measures_any(all_checks())]
    names = limit_names(folder) if lost else set()
    return [step for step in lost if not step.measures_any(names)]


def is_for_others(step: PlannedStep, model: str) -> bool:
    """Whether this built-in module is known to lack what the test checks."""
    own = checks_of(model)
    return bool(own) and step.measures_any(all_checks()) and not step.measures_any(own)


def unloadable(path: Path, cause: object, line: str | None = None) -> InputError:
    said = phrase("The plan {path} cannot be loaded: {cause}.", path=path, cause=str(cause).removesuffix("."))
    return InputError(
        joined([said, phrase("Correct line {line}.", line=line) if line else "Correct the file."])
    )


def never_collected(folder: Path, seen: Sequence[pytest.Item]) -> list[str]:
    """Tests of the plan's files that pytest never saw: ignored, or not named on the command line."""
    names = {f"{_file(item.path, folder)}::{_within_file(item).partition('[')[0]}" for item in seen}
    written = Counter(
        f"{path.relative_to(folder)}::{test}"
        for path in plan_files(folder, "*.py")
        if path.stem.startswith("test_") or path.stem.endswith("_test")
        for test in _tests_in(_parsed(path))
    )
    for name in (name for name, times in written.items() if times > 1):
        raise InputError(
            phrase("Two tests are named {test}, so the first would never run. Rename one.", test=name)
        )
    return [name for name in written if name not in names]


def _parsed(path: Path) -> list[ast.stmt]:
    try:
        module = ast.parse(path.read_bytes(), path.name)
    except (SyntaxError, ValueError) as error:
        raise unloadable(path, error) from None
    for node in _statements(module):
        if isinstance(node, ast.Assert) and isinstance(node.test, ast.Tuple) and node.test.elts:
            raise InputError(
                phrase(
                    "{path}: the `assert` in line {line} can never fail. "
                    "Remove the brackets round its condition and message.",
                    path=path,
                    line=node.lineno,
                )
            )
    return module.body


def _statements(parent: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Unlike `ast.walk` it stays out of expressions, which are most of a file."""
    for node in ast.iter_child_nodes(parent):
        if not isinstance(node, ast.expr):
            yield node
            yield from _statements(node)


def _tests_in(body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.ClassDef) and (
            node.name.startswith("Test") or any("TestCase" in ast.unparse(base) for base in node.bases)
        ):
            yield from (f"{node.name}::{test}" for test in _tests_in(node.body))
        elif (
            isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
            and node.name.startswith("test")
            and not any("fixture" in ast.unparse(decorator) for decorator in node.decorator_list)
        ):
            yield node.name


def _name(item: pytest.Item, folder: Path) -> str:
    """The same under ``rig run`` and plain pytest, whatever pytest takes for its root."""
    return f"{_file(item.path, folder)}::{_within_file(item)}"


@cache
def _file(file: Path, folder: Path) -> Path:
    within = (path for path in (file, file.resolve()) if path.is_relative_to(folder))
    return next((path.relative_to(folder) for path in within), Path(file.name))


def _within_file(item: pytest.Item) -> str:
    file = item.getparent(pytest.Module)
    return item.nodeid.removeprefix(f"{file.nodeid}::") if file else item.nodeid.partition("::")[2]


def _texts(item: pytest.Item, mark: str) -> tuple[str, ...]:
    values = tuple(value for each in item.iter_markers(mark) for value in each.args)
    if not all(isinstance(value, str) for value in values):
        raise InputError(
            phrase(
                "{test}: `{mark}` takes names in quotes, one to an argument. Correct the mark.",
                test=item.nodeid,
                mark=mark,
            )
        )
    return values
