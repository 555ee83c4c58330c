"""The catalogue of what can be wrong with a unit, and of firmware builds. Its entries are in catalogue/."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rig.virtual.traits import MODELS, Traits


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

    def applied_to(self, traits: Traits, model: str) -> Traits:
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


def _load(*names: str) -> dict[str, Defect]:
    found = {}
    for file in names:
        text = (Path(__file__).parent / "catalogue" / f"{file}.toml").read_text(encoding="utf-8")
        for name, entry in tomllib.loads(text).items():
            models = tuple(entry.get("models") or [model for model in MODELS if model in entry] or MODELS)
            check = entry.get("check", "")
            plan = entry.get("plan", "end-of-line") if check else None
            found[name] = Defect(name, models, entry["cause"], check, plan, entry.get("requires", ""), entry)
    return found


DEFECTS = _load("power", "link", "card", "recovery")
BUILDS = _load("builds")
"""Firmware that differs from the standard build: no part of the proof, but named as defects are."""
