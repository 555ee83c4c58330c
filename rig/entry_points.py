"""What other packages register by name, beside our own. A name belongs to one of them alone."""

import sys
from collections.abc import Collection
from functools import lru_cache
from typing import TYPE_CHECKING

from rig.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def names_in(group: str, built_in: Collection[str]) -> list[str]:
    """The built-in names come first."""
    return list(dict.fromkeys([*built_in, *sorted(_by_name(group))]))


def entry_named(group: str, name: str, built_in: Collection[str]) -> "EntryPoint | None":
    """None for a name that is built in, or that no package registers."""
    entries = {entry.value: entry for entry in _by_name(group).get(name, ())}
    if not entries:
        return None
    packages = " and ".join(entry.dist.name if entry.dist else value for value, entry in entries.items())
    if name in built_in:
        raise InputError(
            f"{name!r} is built in, and is also registered under `{group}` by the package {packages}. "
            "Give that entry point another name, or uninstall the package."
        )
    if len(entries) > 1:
        raise InputError(
            f"{name!r} is registered by more than one package under `{group}`: {packages}. "
            "Uninstall all but one."
        )
    return entries.popitem()[1]


def loaded(entry: "EntryPoint", where: str) -> object:
    try:
        return entry.load()
    except Exception as error:
        raise InputError(f"{where} cannot be loaded: {type(error).__name__}: {error}") from error


def _by_name(group: str) -> dict[str, list["EntryPoint"]]:
    return _scan(group, tuple(sys.path))


@lru_cache(maxsize=8)
def _scan(group: str, search_path: tuple[str, ...]) -> dict[str, list["EntryPoint"]]:
    """Reads every package's metadata, so the result is kept for as long as the search path stays the same."""
    from importlib.metadata import entry_points

    found: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=group):
        found.setdefault(entry.name, []).append(entry)
    return found
