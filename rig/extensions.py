"""A station's plug-ins: the files that its settings name, and the installed modules of the group below.

A plug-in is a module of plain functions, found by their names as in a conftest. pluggy holds them to `Hooks`.
"""

import difflib
import inspect
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeVar

import pluggy

from rig.errors import InputError
from rig.files import MAX_FILE_BYTES, read_at_most
from rig.text import joined, phrase

GROUP = "rig.plugins"
LOAD_LIMIT_S = 30.0
_hook = pluggy.HookspecMarker("rig")

T = TypeVar("T")
Offer = Literal["rig_instruments", "rig_line_backends", "rig_exporters"]


class Hooks:
    """Every function that a plug-in may have. It may leave out an argument that it does not need."""

    @_hook
    def rig_admit(self, unit: Any) -> str | None:
        """Before power. Text refuses the unit with that reason, and None admits it."""

    @_hook
    def rig_record_stored(self, record: dict[str, Any]) -> None:
        """Gets each stored record at least once, in order."""

    @_hook
    def rig_instruments(self) -> Mapping[str, type] | None:
        """Kinds of instrument, by the name that a fixture file gives as `kind`."""

    @_hook
    def rig_line_backends(self) -> Mapping[str, Any] | None:
        """Back ends for a slot's lines, by the name that a fixture file gives as `backend`."""

    @_hook
    def rig_exporters(self) -> Mapping[str, Any] | None:
        """Formats of `rig export`, by name."""


HOOKS = [name for name in vars(Hooks) if name.startswith("rig_")]


@dataclass(frozen=True)
class Implementation:
    """One plug-in's function for one hook."""

    plugin: str
    """The file's name, or the entry point's."""
    function: Callable[..., Any]
    takes: tuple[str, ...]

    def __call__(self, **arguments: Any) -> Any:
        return self.function(*(arguments[name] for name in self.takes))


@dataclass(frozen=True)
class Plugins:
    """It can be sent to another process. Each process loads the plug-ins once, when it first needs them."""

    files: tuple[Path, ...] = ()

    def implementations(self, hook: str) -> list[Implementation]:
        """The installed ones by name, and then the files in the order given. InputError for a faulty one."""
        return _implementations(_loaded(self.files), hook)

    def names(self) -> list[str]:
        """In the same order. InputError for a faulty one."""
        return [name for name, _ in _loaded(self.files).list_name_plugin()]

    def alone(self, plugin: str, hook: str) -> Implementation:
        """Loads no other plug-in, so that another's fault cannot stop this one."""
        for found in _implementations(_loaded(self.files, plugin), hook):
            return found
        text = "The plug-in {plugin} no longer has {hook}. Restart the station."
        raise InputError(phrase(text, plugin=plugin, hook=hook))

    def offered(self, hook: Offer, built_in: Mapping[str, T]) -> dict[str, T]:
        """Ours and the plug-ins', by name. A name that is taken twice is an error."""
        offers, owners = dict(built_in), dict.fromkeys(built_in, "rfid-rig")
        for each in self.implementations(hook):
            with _loading(each.plugin):
                named = each() or {}
                if not (isinstance(named, Mapping) and all(isinstance(name, str) for name in named)):
                    raise TypeError(f"{hook} must return a dict whose keys are names")
            for name, offer in named.items():
                if name in offers:
                    text = "The plug-in {plugin} offers {name!r}, and so does {owner}. Rename it."
                    raise InputError(phrase(text, plugin=each.plugin, name=name, owner=owners[name]))
                offers[name], owners[name] = offer, each.plugin
        return offers


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> Any:
        if not (name.startswith("rig_") and callable(function := getattr(plugin, name))):
            return None
        if name not in HOOKS:
            # A misspelt `rig_admit` would admit every unit.
            close = difflib.get_close_matches(name, HOOKS, 1)
            raise NameError(f"there is no hook {name}; use {' or '.join(close or HOOKS)}")
        if is_lazy(function) or not inspect.isroutine(function):
            raise TypeError(f"{name} must be a plain function, with no `async` and no `yield`")
        return {}


def is_lazy(function: object) -> bool:
    """Whether it has `async` or `yield`. Calling it then does none of its work, and raises nothing."""
    tests = inspect.iscoroutinefunction, inspect.isasyncgenfunction, inspect.isgeneratorfunction
    return any(test(function) for test in tests)


def described(error: BaseException) -> str:
    """A plug-in's exception in one line, to stand within a sentence."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":").removesuffix(".")


def _implementations(manager: pluggy.PluginManager, hook: str) -> list[Implementation]:
    found = getattr(manager.hook, hook).get_hookimpls()
    return [Implementation(each.plugin_name, each.function, tuple(each.argnames)) for each in found]


@cache
def _loaded(files: tuple[Path, ...], only: str | None = None) -> pluggy.PluginManager:
    from importlib.metadata import entry_points

    manager = _Manager("rig")
    manager.add_hookspecs(Hooks)
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        if only in (None, entry.name):
            with _loading(entry.name):
                _register(manager, entry.load(), entry.name)
    for path in files:
        if only in (None, path.name):
            source = source_of(path)
            with _loading(path.name):
                _register(manager, module_from(path, source), path.name)
    return manager


def _register(manager: pluggy.PluginManager, module: object, name: str) -> None:
    if manager.has_plugin(name):
        raise ValueError("another plug-in has the same name")
    manager.register(module, name)


def source_of(path: Path) -> bytes:
    return read_at_most(path, MAX_FILE_BYTES + 1)


def module_from(path: Path, source: bytes) -> ModuleType:
    """From the source itself, since cached bytecode can miss a quick edit."""
    if len(source) > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES // 1024} KiB")
    module = ModuleType(f"rig_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module


@contextmanager
def _loading(plugin: str) -> Iterator[None]:
    try:
        with _printing_to_stderr(), _in_time():
            yield
    except (Exception, SystemExit, _TooSlow) as error:
        cause = str(error) if isinstance(error, _TooSlow) else described(error)
        seen = phrase("The plug-in {plugin} cannot be loaded: {cause}.", plugin=plugin, cause=cause)
        raise InputError(joined([seen, "Correct the file."])) from None


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Standard output may be a command's JSON. The descriptor moves too, for a plug-in's subprocesses."""
    if sys.stdout:
        sys.stdout.flush()
    with ExitStack() as stack:
        with suppress(OSError):  # One of the two is closed.
            kept = os.dup(1)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


class _TooSlow(BaseException):
    """A plug-in's `except Exception` cannot swallow it."""


@contextmanager
def _in_time() -> Iterator[None]:
    """Only the main thread can use the one timer. If that is running already, its owner's limit holds."""
    if threading.current_thread() is not threading.main_thread() or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return

    def give_up(number: int, frame: object) -> None:
        raise _TooSlow(phrase("it did not answer within {seconds:g} s", seconds=LOAD_LIMIT_S))

    before = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, LOAD_LIMIT_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
