"""Which virtual units a proof tests, under which plan and settings. Sizes come from the catalogue alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal

from rig.errors import InputError
from rig.profile.file import Profile
from rig.record.limits import INCOMING, load_limits
from rig.record.wording import range_text
from rig.runner.applied_limits import built_in_limits, limits_folder
from rig.settings import Settings
from rig.settings.unit import UnitSettings
from rig.virtual import DEFECTS, FAULTS, Defect, VirtualBench
from rig.virtual.defects import defects_in, defects_of
from rig.virtual.generated import Malfunction

EVERY_OPT_IN = UnitSettings(keys_expendable=True, eeprom_expendable=True, sleep=True, hang_command="7E")
_GOOD_UNITS_PER_CONTROL = 50
SEEDS_PER_CAMPAIGN = 1_000_000

Kind = Literal["defect", "good", "control", "fault", "steady", "rated", "kind"]


@dataclass(frozen=True)
class Case:
    kind: Kind
    """A control is a good unit under the plan and opt-ins that some defects need. The last three are drawn:
    a generated defect that is steady or has a rate, and a good module of an unseen kind."""
    name: str
    cause: str
    plan: str
    settings: Settings
    options: dict[str, Any] = field(default_factory=dict)
    check: str = ""
    malfunction: Malfunction | None = None
    """The description of a generated defect."""


@dataclass(frozen=True)
class Selection:
    cases: list[Case]
    out_of_scope: list[tuple[Defect, str]]
    blind_spots: list[Defect]


def select(
    model: str,
    plan: str | None,
    settings: Settings | None,
    good: int,
    seed: int,
    profile: Profile | None = None,
    own_defects: Path | None = None,
    testplans: Path | None = None,
) -> Selection:
    """With no plan or settings given, each defect gets the least plan and opt-in that the catalogue names."""
    base_plan, base = plan or "end-of-line", settings or Settings()
    opted_in = settings or Settings(unit=EVERY_OPT_IN)
    first_seed = seed * SEEDS_PER_CAMPAIGN
    limits = load_limits(limits_folder(testplans, model), model, base_plan).file
    protected = limits.is_write_protected(base_plan)
    chosen = Selection([], [], [])
    for name, defect in _defects(model, own_defects).items():
        if defect.plan is None:
            chosen.blind_spots.append(defect)
        elif why := _beyond(defect, model, plan, opted_in, protected) or _sized_for_a_guess(
            defect, model, profile
        ):
            chosen.out_of_scope.append((defect, why))
        else:
            under = opted_in if defect.requires else base
            options = {"defects": (name,), "noise_seed": seed}
            chosen.cases.append(
                Case(
                    "defect",
                    defect.name,
                    defect.cause,
                    plan or defect.plan,
                    under,
                    options,
                    defect.check_on(model),
                )
            )
    ways = {(case.plan, case.settings is not base) for case in chosen.cases} - {(base_plan, False)}
    for other_plan, opts_in in sorted(ways):
        for number in range(1 + good // _GOOD_UNITS_PER_CONTROL):
            chosen.cases.append(
                _good("control", first_seed + number, other_plan, opted_in if opts_in else base)
            )
    chosen.cases.extend(_faults(model, base_plan, base, seed))
    chosen.cases.extend(_good("good", first_seed + number, base_plan, base) for number in range(good))
    return chosen


def _defects(model: str, own_file: Path | None) -> dict[str, Defect]:
    """By the names that the virtual bench knows them by."""
    found = defects_of(model)
    if own_file:
        for name, defect in defects_in(own_file, [model]).items():
            if name in DEFECTS or name in found:
                raise InputError(f"{own_file}: the catalogue has a defect `{name}` too. Choose another name.")
            found[f"{own_file.resolve()}:{name}"] = defect
    return {name: defect for name, defect in found.items() if model in defect.models}


def _beyond(defect: Defect, model: str, plan: str | None, settings: Settings, protected: bool) -> str:
    """Why the plan need not catch it. The built-in limits decide, so deleting a limit excuses no escape."""
    if model in defect.described and (hidden := defect.described[model].hidden):
        return hidden
    if defect.plan == "regression" and plan not in (None, "regression"):
        return "Only the regression plan can catch it."
    if defect.requires and not getattr(settings.unit, defect.requires):
        return f"It needs `{defect.requires}` in the settings."
    if protected:
        limits = built_in_limits(model)
        if limits and not any(
            fnmatchcase(name, defect.check_on(model)) and limit.in_plan(INCOMING)
            for name, limit in limits.items()
        ):
            return "Catching it means writing to the unit's non-volatile memory."
    return ""


def _sized_for_a_guess(defect: Defect, model: str, profile: Profile | None) -> str:
    learnt = profile.limits.items() if profile else ()
    moved = [name for name, limit in learnt if range_text(limit.low, limit.high) != limit.replaces]
    if defect.is_a_number(model) and any(fnmatchcase(name, defect.check) for name in moved):
        return "It lies just beyond a guessed limit that the profile has moved."
    return ""


def _good(kind: Literal["good", "control"], seed: int, plan: str, settings: Settings) -> Case:
    return Case(kind, f"seed {seed}", "A good unit.", plan, settings, {"seed": seed})


def _faults(model: str, plan: str, settings: Settings, seed: int) -> Iterator[Case]:
    for fault in FAULTS.values():
        options: dict[str, Any] = {"faults": (fault.name,), "noise_seed": seed}
        try:
            VirtualBench(model, **options)
        except InputError:
            continue  # This model's fixture lacks the part.
        yield Case("fault", fault.name, fault.cause, plan, settings, options)
