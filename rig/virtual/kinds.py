"""Good modules that differ from the typical twin: at the datasheet's open points, or as a profile says."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from statistics import median
from typing import Any

from rig.errors import InputError
from rig.profile.file import Profile, ProfileFile, load_profile
from rig.profile.points import POINTS, points_of
from rig.virtual.models import model_named
from rig.virtual.traits import MODELS, Traits


@dataclass(frozen=True)
class Amount:
    """An open point that is a number. It is given as ``name=value``."""

    what: str
    most: float
    models: tuple[str, ...] = MODELS


AMOUNTS = {
    "reply_ms": Amount("Every reply comes this much later", 2000),
    "card_ms": Amount("Card commands take this much longer", 2000),
    "card_wake_ms": Amount("The card is silent for this long after the field comes on", 1000),
    "deaf_ms": Amount("The module misses what comes this soon after its reply", 1000),
    "usb_latency_ms": Amount("The serial adapter hands over what it has received at this interval", 255),
    "misses_per_1000": Amount("So many exchanges with the card in a thousand are missed", 1000),
    "select_extra_bytes": Amount("The reply to a select has this many more bytes", 8),
    "field_off_ma": Amount("The current with the field off", 150, ("sum1356m", "sm132")),
}
_IN_THOUSANDTHS = {
    "reply_ms": "reply_lag_s",
    "card_ms": "card_lag_s",
    "card_wake_ms": "card_wake_s",
    "deaf_ms": "deaf_s",
    "usb_latency_ms": "usb_latency_s",
    "misses_per_1000": "miss_rate",
}
_EXCLUDES = {
    "command_needs_idle_card": "request_before_each_command",
    "queues_commands": "deaf_after_reply",
    "idle_needs_its_byte": "idle_refuses_its_byte",
    "i2c_stretches": "i2c_busy_reads_ff",
    "rate_changes_at_next_start": "reply_at_new_rate",
    "long_uid_in_full": "long_uid_last_part",
}
"""Of two ways that contradict each other, the first wins."""
_OTHER_WAY_SHARE = 0.3


def amounts_of(model: str) -> dict[str, Amount]:
    if model in MODELS:
        return {name: amount for name, amount in AMOUNTS.items() if model in amount.models}
    return {name: amount for name, amount in AMOUNTS.items() if name != "select_extra_bytes"}


def amounts_in(open_points: Iterable[str], model: str) -> dict[str, float]:
    amounts = {}
    for name, _, text in (point.partition("=") for point in open_points):
        if name in POINTS and text:
            raise InputError(f"The open point {name} takes no value. Give its name alone.")
        if name in AMOUNTS:
            if model not in MODELS and name not in amounts_of(model):
                raise InputError(f"The twin for {model!r} writes its own replies, and so cannot have {name}.")
            try:
                amounts[name] = float(text)
            except ValueError:
                amounts[name] = math.nan
            if not 0 <= amounts[name] <= AMOUNTS[name].most:
                raise InputError(f"Write {name}=N, with a number from 0 to {AMOUNTS[name].most:g}.")
    return amounts


def with_open_points(traits: Traits, model: str, open_points: Iterable[str]) -> Traits:
    amounts = amounts_in(open_points := list(open_points), model)
    ways = {*traits.open_points, *(name for name in open_points if name in POINTS)}
    if "command_needs_idle_card" in ways:
        ways.add("selected_card_ignores_request")
    if amounts.get("deaf_ms"):
        ways.add("deaf_after_reply")
    ways -= {_EXCLUDES.get(name, "") for name in ways}
    changes: dict[str, Any] = {
        trait: amounts[name] / 1000 for name, trait in _IN_THOUSANDTHS.items() if name in amounts
    }
    if "quick_port_switch" in ways:
        changes["switch_s"] = 0.005
    if "select_extra_bytes" in amounts:
        changes["spare_bytes"] = ((model_named(model).select_code, int(amounts["select_extra_bytes"])),)
    if "field_off_ma" in amounts:
        changes |= _currents(traits, model_named(model).typical, amounts["field_off_ma"])
    return replace(traits, open_points=frozenset(ways), **changes)


def _currents(unit: Traits, typical: Traits, field_off_ma: float) -> dict[str, float]:
    """Set the field-off current but keep the field-on total. The unit's own deviation stays, up to 12 %."""
    idle, field = (
        min(1.12, max(0.88, own / usual))
        for own, usual in ((unit.idle_ma, typical.idle_ma), (unit.field_ma, typical.field_ma))
    )
    step_ma = max(0.0, typical.idle_ma + typical.field_ma - field_off_ma)
    return {"idle_ma": field_off_ma * idle, "field_ma": step_ma * field}


def random_kind(model: str, seed: int) -> list[str]:
    """A random choice of open points that a good module could have, for ``Options.open_points``."""
    chance = random.Random(f"kind {model} {seed}")
    kind = [point.name for point in points_of(model) if chance.random() < _OTHER_WAY_SHARE]
    reply_ms = chance.choice([0, chance.uniform(0, 200), chance.uniform(0, 200)])
    amounts = {
        "reply_ms": reply_ms,
        "card_ms": chance.choice([0, chance.uniform(0, 200 - reply_ms)]),
        "card_wake_ms": chance.choice([0, chance.uniform(0, 30)]),
        "usb_latency_ms": chance.choice([0, 1, 2, 8, 16]),
        "misses_per_1000": chance.uniform(0, 1),
    }
    if chance.random() < 0.05 and model in MODELS:
        amounts["select_extra_bytes"] = chance.randint(1, 3)
    if model == "sum1356m" and chance.random() < 0.1:
        amounts["field_off_ma"] = chance.uniform(12, 32)
    return kind + [f"{name}={value:.3g}" for name, value in amounts.items() if value]


def twin_profile(model: str) -> ProfileFile:
    """What `rig learn` finds in the typical unit."""
    return load_profile(twin_profile_path(model), model)


def typical_profile(model: str) -> Profile:
    """As ``twin_profile``. A twin from another package has none, so its figures stand in."""
    known = model_named(model)
    if known.twin is None:
        return twin_profile(model).profile
    usual = known.twin.typical
    typical = {
        "startup_time": usual.start_ms,
        "current_field_off": known.twin.field_off_ma,
        "current_field_on": usual.current_ma,
        "read_distance": usual.read_mm,
        "write_distance": usual.write_mm,
    }
    return Profile(format=1, model=model, learnt_on=date.min, serials=["TWIN"], typical=typical)


def twin_profile_path(model: str) -> Path:
    return Path(__file__).parent / "profiles" / f"{model}.toml"


def as_learnt(model: str, profile: Profile, seed: int) -> Traits:
    """The typical unit of a profile. Where its units differ, the seed chooses."""
    chance, own = random.Random(f"ways {seed}"), typical_profile(model)
    lags_s = {
        int(code, 16): max(0.0, learnt.ms[0] - usual.ms[0]) / 1000
        for code, learnt in profile.replies.items()
        if learnt.ms and (usual := own.replies.get(code)) and usual.ms
    }
    usual_s = median(lags_s.values() or [0.0])
    replies = [(int(code, 16), learnt) for code, learnt in profile.replies.items()]
    traits = replace(
        model_named(model).typical,
        open_points=frozenset(name for name, ways in profile.ways.items() if chance.choice(ways)),
        reply_lag_s=usual_s,
        command_lag_s=tuple((code, lag_s - usual_s) for code, lag_s in lags_s.items()),
        spare_bytes=tuple((code, chance.choice(learnt.spare_bytes)) for code, learnt in replies),
        failures=tuple(
            ((code, situation), bytes.fromhex(chance.choice(forms)))
            for code, learnt in replies
            for situation in ("no_card", "field_off", "refused")
            if (forms := learnt.failures(situation))
        ),
        card_wake_s=profile.timing.card_wake_ms / 1000,
        deaf_s=max(model_named(model).typical.deaf_s, profile.timing.pause_ms / 2000),
        miss_rate=profile.misses.missed / max(1, profile.misses.of),
        version=chance.choice(profile.firmware or [model_named(model).typical.version]),
    )
    return replace(traits, **_measured(traits, profile.typical, own.typical))


def _measured(traits: Traits, learnt: dict[str, float], own: dict[str, float]) -> dict[str, Any]:
    """Each trait moves by as much as its measurement differs from the twin's."""

    def more(name: str) -> float:
        return learnt[name] - own[name] if name in learnt and name in own else 0.0

    start = "usb_s" if traits.usb_s else "boot_s"
    moves = {
        start: more("startup_time") / 1000,
        "idle_ma": more("current_field_off"),
        "field_ma": more("current_field_on") - more("current_field_off"),
        "read_mm": more("read_distance"),
        "write_mm": more("write_distance"),
        "switch_s": more("port_switch_to_i2c") / 1000,
        "frame_timeout_s": more("link_frame_timeout") / 1000,
    }
    return {name: max(0.001, getattr(traits, name) + by) for name, by in moves.items()}
