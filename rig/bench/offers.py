"""Checks a fixture file against what the plug-ins offer, before anything is opened."""

import difflib
import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError

from rig.bench.backends.line_backends import line_backends_of
from rig.bench.extras.kinds import Instrument, kinds_of
from rig.extensions import Plugins, is_lazy

if TYPE_CHECKING:
    from rig.bench.fixture import Fixture

_ADD_IT = "or name its plug-in in `plugins` under [station] in the settings"


def check_offers(fixture: "Fixture", plugins: Plugins) -> None:
    """ValueError with the key that is wrong, or InputError for a faulty plug-in."""
    kinds, backends = kinds_of(plugins), line_backends_of(plugins)
    for name, config in fixture.instruments.items():
        key = f"instruments.{name}"
        if config.kind not in kinds:
            raise ValueError(f"`{key}.kind`: there is no kind {config.kind!r}. {_choices(kinds)}")
        if config.is_extra:
            if flaw := _flaw_of(kinds[config.kind]):
                raise ValueError(f"`{key}.kind`: the class of {config.kind!r} {flaw}. Correct its plug-in.")
            _check_options(kinds[config.kind].open, config.open_arguments, f"{key}.options")
    for number, slot in enumerate(fixture.slots, 1):
        name, key = slot.lines.backend_name, f"slots[{number}].lines.backend"
        if name not in backends:
            raise ValueError(f"`{key}`: {name!r} is no back end. {_choices(backends)}")
        if not callable(backends[name]):
            raise ValueError(f"`{key}`: the back end {name!r} must be a class. Correct its plug-in.")


def _choices(names: Iterable[str]) -> str:
    return f"Use one of {', '.join(names)}, {_ADD_IT}."


def _flaw_of(kind: Any) -> str:
    if not (isinstance(kind, type) and issubclass(kind, Instrument)):
        return "must be a subclass of rig.Instrument"
    if inspect.isabstract(kind):
        return f"has no `{min(kind.__abstractmethods__)}`"
    for name in ("open", "identify", "make_safe", "close"):
        method = getattr(kind, name)
        if not inspect.isfunction(method) or is_lazy(method):
            return f"needs `{name}` to be a plain method, with no `async` and no `yield`"
    try:
        inspect.signature(kind).bind()
    except TypeError:
        return "must take its options in `open`, not in `__init__`"
    return ""


def _check_options(opener: Callable[..., None], options: Mapping[str, Any], key: str) -> None:
    _, *parameters = inspect.signature(opener).parameters.values() or [None]
    named = {
        each.name: each
        for each in parameters
        if each and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    takes_any = any(each and each.kind == each.VAR_KEYWORD for each in parameters)
    for name, value in options.items():
        if name not in named and not takes_any:
            close = difflib.get_close_matches(name.lower(), named, 1)
            choice = f", or use one of: {', '.join(named)}" if named else ""
            remedy = f"Did you mean `{close[0]}`?" if close else f"Remove it{choice}."
            raise ValueError(f"unknown key `{key}.{name}`. {remedy}")
        if remedy := _misfit(opener, name, value):
            raise ValueError(f"`{key}.{name}` is {repr(value)[:60]}. {remedy}.")
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options:
            raise ValueError(f"the key `{key}.{name}` is missing. Add it.")


def _misfit(opener: Callable[..., None], name: str, value: object) -> str:
    try:
        TypeAdapter(typing.get_type_hints(opener, include_extras=True)[name]).validate_python(
            value, strict=True
        )
    except ValidationError as error:
        return error.errors()[0]["msg"].replace("Input should", "It must")
    except Exception:
        return ""  # It has no type, or none that can be checked.
    return ""
