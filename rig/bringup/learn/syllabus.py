"""What a known-good unit is put through: the built-in regression plan, with our guessed numbers lifted."""

import shutil
import tomllib
from pathlib import Path
from typing import Any

import tomlkit

from rig.bench import Fixture
from rig.bench.instruments.stage_config import SpacerConfig
from rig.bringup.coverage import out_of_reach
from rig.errors import InputError
from rig.record.limits import Limit
from rig.resources import CONDITIONS_FILE, data_folder, plan_files
from rig.runner.applied_limits import built_in_limits, is_guessed_number
from rig.settings.unit import UnitSettings

PLAN = "regression"
MISS_RATE = "card_miss_rate"
_LONGEST_MS = 4900
"""Just under the time for which a procedure waits, so that a unit which never answers still fails."""
_OTHER_CARDS = ("card_s70", "card_s70_sectors", "card_ultralight")
_SURVEY = '''
import pytest

from rig.procedures.survey import survey


@pytest.mark.needs("link_answers", "card_uid", "card_addressing", "card_data", "card_halt", "card_seek")
def test_survey(bench, reader, unit_settings):
    """Try the open points, and count missed exchanges."""
    survey(bench, reader, may_idle=unit_settings.sleep)
'''


def write_syllabus(
    folder: Path, model: str, fixture: Fixture, slot: int, unit: UnitSettings, *, all_cards: bool
) -> dict[str, str]:
    """Fill a new folder of plans. Returns the title of each check that is left out, with the reason."""
    limits = {name: limit for name, limit in built_in_limits(model).items() if limit.requires != "profile"}
    if not limits:
        raise InputError(
            f"No limits come with the module {model}, so there is nothing to learn it by. "
            f"Put limits/{model}.toml beside its driver."
        )
    config = fixture.slot(slot)
    left_out = out_of_reach(config, limits)
    if not all_cards:
        left_out = (
            dict.fromkeys(_OTHER_CARDS, "The card would have to be swapped; --all-cards asks for that")
            | left_out
        )
    if not (config.supply or "power" in config.lines.wired()):
        left_out["baud_every_rate"] = "The power would have to be switched by hand for each rate"
    for name, limit in limits.items():
        if limit.requires and not getattr(unit, limit.requires):
            left_out.setdefault(name, f"The settings do not give `{limit.requires}`")
        elif (why := limit.waiver(name, fixture.waiver)) is not None:
            left_out.setdefault(name, why)
    motion = config.stage or config.spacers or SpacerConfig()
    nearest_mm = motion.near_mm - motion.uncertainty_mm
    # A limit that is left out stays in the file, for another plan, since the tests may still name it.
    kept = {
        name: _lifted(name, limit, nearest_mm) | ({"plans": ["end-of-line"]} if name in left_out else {})
        for name, limit in limits.items()
    }
    (folder / "limits").mkdir(parents=True)
    # Accepted, so that no reason sends the user to `rig learn`.
    document = {"revision": "learning", "accepted_by": "rig learn", "limits": kept}
    (folder / "limits" / f"{model}.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    for path in plan_files(data_folder("testplans"), "test_*.py"):
        shutil.copyfile(path, folder / path.name)
    (folder / CONDITIONS_FILE).write_text(_brief_conditions(), encoding="utf-8")
    (folder / "test_65_survey.py").write_text(_SURVEY, encoding="utf-8")
    return {limits[name].title: why for name, why in left_out.items() if name in limits}


def _brief_conditions() -> str:
    """The whole table would take many minutes on a slow module, and show no further open point."""
    table = tomllib.loads((data_folder("testplans") / CONDITIONS_FILE).read_text(encoding="utf-8"))
    del table["regression"]
    table["conditions"] |= {"baud": ["shipping", "fastest"], "commands": ["any", "just started"]}
    return tomlkit.dumps(table)


def _lifted(name: str, limit: Limit, nearest_mm: float) -> dict[str, Any]:
    table = limit.model_dump(exclude_defaults=True, exclude={"allowed"})
    if name == MISS_RATE or not is_guessed_number(limit):
        return table
    table = {key: value for key, value in table.items() if key not in ("low", "high")}
    if limit.unit == "mm":
        return {**table, "low": nearest_mm}
    if limit.unit == "ms":
        return {**table, "high": max(_LONGEST_MS, 1.8 * (limit.high or 0) if limit.low else 0)}
    # The supply's current limit still ends the run of a unit that draws far too much.
    return {**table, "high": limit.allowed[1] if limit.allowed and limit.high else 1e6}
