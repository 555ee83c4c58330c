"""A limits file as it applies: with a profile's values, and with what the built-in file adds to it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rig.errors import InputError
from rig.modules.registry import home_of
from rig.profile.file import Profile
from rig.record.limits import Limit, Limits, limits_path, load_limits
from rig.record.wording import range_text
from rig.resources import data_folder
from rig.text import joined

_GUESS = "This limit is our guess. If the unit is known to be good, `rig learn` sets the limit from it."
_RULE = "This rule is our guess. `rig learn` shows whether known-good units keep it."
_LEARNT = (
    "This limit is our guess from the units that `rig learn` saw. If this one is good too, learn from it."
)


def limits_folder(plans: Path | None, model: str) -> Path:
    """Where ``load_limits`` finds a model's file. The built-in plans also take that of a module's package."""
    ours = data_folder("testplans").resolve()
    if plans and plans.resolve() != ours:
        return plans
    if limits_path(ours, model).exists() or not limits_path(home := home_of(model), model).exists():
        return plans or ours
    return home


def built_in_limits(model: str) -> dict[str, Limit]:
    """Those that come with the module, if any do."""
    with suppress(InputError):
        return load_limits(limits_folder(None, model), model, "end-of-line").file.limits
    return {}


def is_guessed_number(limit: Limit) -> bool:
    """A house limit on a quantity, as against a rule or a count."""
    return limit.source == "house" and limit.is_range and bool(limit.unit)


def applied(limits: Limits, model: str, profile: Profile | None) -> Limits:
    built_in, provisional = built_in_limits(model), not limits.file.accepted_by
    changed = {}
    for name, limit in limits.file.limits.items():
        changes: dict[str, object] = {}
        ours = built_in.get(name)
        # A file that an earlier release wrote has the same limits, without these keys.
        if ours and all(
            getattr(ours, key) == getattr(limit, key) for key in ("source", "low", "high", "equals")
        ):
            changes |= {"section": limit.section or ours.section, "allowed": limit.allowed or ours.allowed}
        learnt = profile.limits.get(name) if profile and is_guessed_number(limit) else None
        if provisional and learnt and learnt.replaces == range_text(limit.low, limit.high):
            low, high = (_plain(end) for end in (learnt.low, learnt.high))
            changes |= {"low": low, "high": high, "allowed": None}
            advice = _LEARNT
        else:
            advice = _GUESS if is_guessed_number(limit) else _RULE
        if not provisional:
            changes["allowed"] = None
        elif ours and limit.source == "house" and limit.requires != "profile":
            changes["hint"] = joined([limit.hint, advice])
        changed[name] = limit.model_copy(update=changes)
    return replace(limits, file=limits.file.model_copy(update={"limits": changed}))


def doubts(limits: Limits, model: str) -> dict[str, str]:
    """For each guessed limit, the advice that goes with a reading that is undecided."""
    names = () if limits.file.accepted_by else built_in_limits(model)
    return {
        name: _GUESS
        for name, limit in limits.file.limits.items()
        if name in names and is_guessed_number(limit)
    }


def _plain(number: float | None) -> float | None:
    return int(number) if number is not None and float(number).is_integer() else number
