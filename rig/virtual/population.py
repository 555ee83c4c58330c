"""Units by seed: the typical one, the spread around it, and good ones that lie just inside a limit."""

import random
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rig.profile.file import Profile
from rig.virtual.defects import defect_named
from rig.virtual.kinds import as_learnt, with_open_points
from rig.virtual.models import model_named
from rig.virtual.traits import Traits

MARGINAL_SHARE = 0.2

# Each lies inside its limit, at its worst corner, by twice the default bench's uncertainty and a little.
_MARGINAL: dict[str, list[dict[str, Any]]] = {
    "sum1356m": [
        {"boot_s": 0.478},
        {"boot_s": 0.222},
        {"idle_ma": 15.0, "field_ma": 45.5},
        {"idle_ma": 18.0},
        {"idle_ma": 5.6},
        {"field_ma": 21.7},
        {"read_mm": 41.3, "write_mm": 36.3},
        {"write_mm": 36.3},
        {"switch_s": 0.378},
        {"poll_s": 0.1, "icc_in_lag_s": 0.15, "icc_out_lag_s": 0.15},
        {"clock": 1.022},
        {"clock": 0.978},
        {"start_v": 4.45, "run_v": 4.4},
        {"watchdog_s": 2.5},
    ],
    "sm132": [
        {"usb_s": 1.478},
        {"idle_ma": 35.0, "field_ma": 170.0},
        {"idle_ma": 22.0, "field_ma": 87.5},
        {"idle_ma": 51.4, "field_ma": 145.0},
        {"idle_ma": 15.8},
        {"read_mm": 46.3, "write_mm": 41.3},
        {"write_mm": 41.3},
        {"read_mm": 68.8, "write_mm": 63.8},
        {"sleep_ma": 0.098},
        {"start_v": 4.7, "run_v": 4.65},
        {"watchdog_s": 2.8},
    ],
    "ssrfid": [
        {"boot_s": 0.478},
        {"idle_ma": 25.0, "field_ma": 45.0},
        {"idle_ma": 10.0, "field_ma": 17.9},
        {"read_mm": 36.3, "write_mm": 31.3},
        {"write_mm": 31.3},
        {"clock": 1.022},
        {"clock": 0.978},
        {"frame_timeout_s": 4.53},
        {"frame_timeout_s": 5.47},
        {"start_v": 4.45, "run_v": 4.4},
        {"watchdog_s": 2.75},
    ],
}
_SPREAD = {
    "boot_s": 0.03,
    "usb_s": 0.06,
    "idle_ma": 0.04,
    "field_ma": 0.04,
    "sleep_ma": 0.15,
    "clock": 0.003,
    "poll_s": 0.03,
    "switch_s": 0.04,
    "watchdog_s": 0.05,
    "frame_timeout_s": 0.005,
}
"""Relative standard deviations. No unit lies more than three of them out."""
_RANGE_SPREAD_MM = 1.8


def make_traits(
    model: str,
    seed: int,
    defects: Iterable[str] = (),
    open_points: Iterable[str] = (),
    profile: Profile | None = None,
) -> Traits:
    traits = as_learnt(model, profile, seed) if profile else model_named(model).typical
    if seed:
        # The marginal units are sized for our own limits, which a profile may have moved.
        traits = _varied(
            traits, [] if profile else _MARGINAL.get(model, []), random.Random(f"{model} {seed}")
        )
    traits = with_open_points(traits, model, open_points)
    for name in defects:
        traits = defect_named(name, model).applied_to(traits, model)
    return replace(traits, write_mm=min(traits.write_mm, traits.read_mm))


def _varied(typical: Traits, marginal: list[dict[str, Any]], chance: random.Random) -> Traits:
    def deviation() -> float:
        while abs(drawn := chance.gauss()) > 3:
            pass
        return drawn

    changes: dict[str, Any] = {
        name: getattr(typical, name) * (1 + spread * deviation()) for name, spread in _SPREAD.items()
    }
    tuning_mm = _RANGE_SPREAD_MM * deviation()
    changes["read_mm"] = typical.read_mm + tuning_mm
    changes["write_mm"] = typical.write_mm + tuning_mm + 0.4 * deviation()
    if marginal and chance.random() < MARGINAL_SHARE:
        changes |= chance.choice(marginal)
    return replace(typical, **changes)
