"""What can still be had from the plug-ins when some are broken. It serves only to reach the safe state."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

from rig.bench.plugin_calls import within
from rig.errors import StationError
from rig.extensions import GROUP, Offer, Plugins, module_from, source_of

T = TypeVar("T")

LOAD_WITHIN_S = 10.0
_HOOKS = ("rig_instruments", "rig_line_backends")


@dataclass(frozen=True)
class _Salvaged(Plugins):
    offers: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def offered(self, hook: Offer, built_in: Mapping[str, T]) -> dict[str, T]:
        return {**self.offers.get(hook, {}), **built_in}


def salvage(files: Iterable[Path], warn: Callable[[str], None]) -> Plugins:
    """Loads each plug-in by itself. A name that two offer is left out, as either could be the wrong one."""
    loaders: list[tuple[str, Callable[[], object]]] = [(path.name, partial(_load, path)) for path in files]
    loaders += [(entry.name, entry.load) for entry in entry_points(group=GROUP)]
    found: dict[str, dict[str, list[Any]]] = {hook: {} for hook in _HOOKS}
    for plugin, load in dict(loaders).items():
        subject = f"The plug-in {plugin}"
        try:
            module = within(LOAD_WITHIN_S, subject, "import", load)
        except StationError as error:
            warn(str(error))
            continue
        for hook in _HOOKS:
            try:
                for name, offer in within(LOAD_WITHIN_S, subject, hook, partial(_ask, module, hook)).items():
                    found[hook].setdefault(name, []).append(offer)
            except StationError as error:
                warn(str(error))
    for name in (name for named in found.values() for name, each in named.items() if len(each) > 1):
        warn(f"Several plug-ins offer {name!r}, so none of them is used for it.")
    return _Salvaged(
        offers={
            hook: {name: each[0] for name, each in named.items() if len(each) == 1}
            for hook, named in found.items()
        }
    )


def _load(path: Path) -> object:
    return module_from(path, source_of(path))


def _ask(module: object, hook: str) -> dict[str, Any]:
    return dict(getattr(module, hook, dict)() or {})
