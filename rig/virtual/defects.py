"""The catalogue of what can be wrong with a unit, and of firmware builds. Its entries are in catalogue/."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rig.errors import InputError
from rig.virtual.generated import Malfunction
from rig.virtual.generated.drawing import PREFIX, drawn_by_name
from rig.virtual.generated.file import load_entries
from rig.virtual.generated.hosted import OWN
from rig.virtual.models import model_named
from rig.virtual.traits import MODELS, Traits

_CATALOGUE = Path(__file__).parent / "catalogue"


@dataclass(frozen=True)
class Defect:
    name: str
    models: tuple[str, ...]
    cause: str
    check: str
    """The measurement, or a glob of those, meant to catch it. Empty for a blind spot."""
    plan: str | None
    """The least plan that catches it: "end-of-line" or "regression"; None for a blind spot."""
    requires: str = ""
    """The opt-in of the settings without which no plan can catch it."""
    _entry: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    described: Mapping[str, Malfunction] = field(default_factory=dict, repr=False, compare=False)
    """By model, for a defect that is described as a fault under conditions."""

    def applied_to(self, traits: Traits, model: str) -> Traits:
        if self.described:
            return replace(traits, malfunctions=(*traits.malfunctions, self.described[model]))
        entry = self._entry
        changes = {**entry.get("set", {}), **entry.get(model, {})}
        changes |= {name: getattr(traits, name) * factor for name, factor in entry.get("scale", {}).items()}
        changes |= {name: getattr(traits, name) + more for name, more in entry.get("add", {}).items()}
        if "other_way" in entry:
            changes["open_points"] = traits.open_points ^ {entry["other_way"]}
        flaws = entry.get("flaws", [] if changes else [self.name])
        return replace(traits, **changes, flaws=traits.flaws | set(flaws))

    def check_on(self, model: str) -> str:
        """As ``check``, unless this model's datasheet leaves the matter open."""
        return "profile_match" if model in self._entry.get("open_on", ()) else self.check

    def is_a_number(self, model: str) -> bool:
        """It is a value just beyond a built-in limit, and may be a good one under another limit."""
        return model in self._entry


def defects_in(path: Path, models: Sequence[str] = MODELS) -> dict[str, Defect]:
    """The defects of a file that describes each as a fault under conditions, as these models have them."""
    return {
        name: Defect(
            name,
            entry.fitting(models),
            entry.cause or f"{entry.words}.",
            entry.check,
            entry.plan,
            entry.requires,
            described={model: entry.on(model) for model in entry.fitting(models)},
        )
        for name, entry in load_entries(path).items()
    }


def defects_of(model: str) -> dict[str, Defect]:
    """The catalogue's defects that this model can have, and those that its twin brings."""
    known = model_named(model)
    if known.twin is None:
        return {name: defect for name, defect in DEFECTS.items() if model in defect.models}
    names = (name for key in ("always", *known.operations) for name in _OF_ANY_TWIN.get(key, ()))
    found = {name: lent for name in names if (lent := _lent_to(model, DEFECTS[name]))}
    for name, traits in known.beyond.items():
        found[name] = replace(DEFECTS[name], models=(model,), _entry={model: traits})
    for name, cause in known.twin.defects.items():
        if name in found:
            raise InputError(
                f"The twin for {model!r} has a defect `{name}`, and so has the catalogue. Rename it."
            )
        found[name] = Defect(name, (model,), cause, "*", "end-of-line", _entry={"flaws": [OWN + name]})
    return found


def _lent_to(model: str, defect: Defect) -> Defect | None:
    """None if the model cannot have it. Its limits may lack our check for it, so any check will do."""
    ours = next(iter(defect.described.values()), None)
    described = {model: ours.model_copy(update={"model": model})} if ours else {}
    if described and described[model].objection:
        return None
    return replace(defect, models=(model,), check="*", described=described)


def defect_named(name: str, model: str) -> Defect:
    """One of the catalogue, `generated:SEED`, or `FILE:NAME` for one in a file of described defects."""
    if name.startswith(PREFIX):
        drawn = drawn_by_name(model, name)
        return Defect(name, (model,), f"{drawn.words}.", "*", "end-of-line", described={model: drawn})
    file, _, own_name = name.rpartition(":")
    if ":" not in name:
        return defects_of(model).get(name) or DEFECTS.get(name) or BUILDS[name]
    if not file:
        raise InputError(f"There is no defect {name[:100]!r}. Write FILE:NAME for a defect in a file.")
    found = defects_in(Path(file), [model])
    if own_name not in found:
        raise InputError(f"{file} has no defect {own_name[:100]!r}. It has: {', '.join(found) or 'none'}.")
    return found[own_name]


def _load(*names: str) -> dict[str, Defect]:
    found = {}
    for file in names:
        text = (_CATALOGUE / f"{file}.toml").read_text(encoding="utf-8")
        for name, entry in tomllib.loads(text).items():
            models = tuple(entry.get("models") or [model for model in MODELS if model in entry] or MODELS)
            check = entry.get("check", "")
            plan = entry.get("plan", "end-of-line") if check else None
            found[name] = Defect(name, models, entry["cause"], check, plan, entry.get("requires", ""), entry)
    return found


DEFECTS = _load("power", "link", "card", "recovery", "commands") | defects_in(_CATALOGUE / "conditional.toml")
_OF_ANY_TWIN = tomllib.loads((_CATALOGUE / "any_twin.toml").read_text(encoding="utf-8"))
BUILDS = _load("builds")
"""Firmware that differs from the standard build: no part of the proof, but named as defects are."""
