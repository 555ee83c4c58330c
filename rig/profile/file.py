"""A module's profile, format 1: ``profiles/<model>.toml`` beside the fixture file."""

import difflib
import hashlib
import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from rig.errors import InputError
from rig.files import Table, parse_toml, read_text
from rig.profile.behaviour import Situation
from rig.profile.points import BUILT_IN, POINTS, points_of

FOLDER = "profiles"
SLOWEST_MS = 10_000


def _one_or_both(value: object) -> object:
    ways = value if isinstance(value, list) else [value]
    if not ways or not all(isinstance(way, bool) for way in ways):
        raise ValueError("write true, false, or [false, true] if the units differ.")
    return ways


def _hexadecimal(text: str) -> str:
    if not re.fullmatch(r"[0-9A-Fa-f]{2}( ?[0-9A-Fa-f]{2}){0,40}", text):
        raise ValueError('write the reply\'s code and data as hexadecimal bytes, such as "83 4E".')
    return bytes.fromhex(text).hex(" ").upper()


def _fastest_and_slowest(times: list[float]) -> list[float]:
    if len(times) != 2 or times[0] > times[1]:
        raise ValueError("write the fastest time and the slowest, such as [4, 9].")
    return times


_Ms = Annotated[float, Field(ge=0, le=SLOWEST_MS)]
_Amount = Annotated[float, Field(ge=0, le=100_000)]
_Failures = list[Annotated[str, AfterValidator(_hexadecimal)]]


class LearntReplies(Table):
    ms: Annotated[list[_Ms], AfterValidator(_fastest_and_slowest)] | None = None
    spare_bytes: list[Annotated[int, Field(ge=0, le=16)]] = Field(default=[0], min_length=1)
    no_card: _Failures = Field(default_factory=list)
    field_off: _Failures = Field(default_factory=list)
    refused: _Failures = Field(default_factory=list)

    def failures(self, situation: Situation) -> list[str]:
        return {"no_card": self.no_card, "field_off": self.field_off, "refused": self.refused}[situation]


class Timing(Table):
    poll_ms: _Ms = 0
    pause_ms: _Ms = 0
    card_wake_ms: _Ms = 0


class Misses(Table):
    missed: int = Field(default=0, ge=0)
    of: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.missed > self.of:
            raise ValueError("`missed` is more than `of`. Correct one of them.")
        return self


class LearntLimit(Table):
    low: float | None = None
    high: float | None = None
    replaces: str
    """The limit as it stood in the limits file. Once that is edited, this one no longer applies."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("give `low`, `high` or both.")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"`low` ({self.low:g}) is above `high` ({self.high:g}). Correct one of them.")
        return self


class Profile(Table):
    format: Literal[1]
    model: str
    learnt_on: date
    serials: list[str] = Field(min_length=1)
    simulated: bool = False
    firmware: list[str] = Field(default_factory=list)
    ways: dict[str, Annotated[list[bool], BeforeValidator(_one_or_both)]] = Field(default_factory=dict)
    timing: Timing = Field(default_factory=Timing)
    misses: Misses = Field(default_factory=Misses)
    replies: dict[str, LearntReplies] = Field(default_factory=dict)
    typical: dict[str, _Amount] = Field(default_factory=dict)
    """The units' mean reading of each measurement, for the twin."""
    limits: dict[str, LearntLimit] = Field(default_factory=dict)

    @field_validator("replies")
    @classmethod
    def _by_code(cls, replies: dict[str, LearntReplies]) -> dict[str, LearntReplies]:
        for code in replies:
            if not re.fullmatch("[0-9A-F]{2}", code):
                raise ValueError(f"{code[:20]!r} is no command's code. Write two digits, such as 8A.")
        return replies

    @model_validator(mode="after")
    def _known_points(self) -> Self:
        known = [point.name for point in points_of(self.model)] if self.model in BUILT_IN else list(POINTS)
        for name in (name for name in self.ways if name not in known):
            close = difflib.get_close_matches(name[:100], known, 1)
            remedy = f"Did you mean `{close[0]}`?" if close else "Remove it."
            raise ValueError(f"`ways.{name[:100]}` is no open point of this module. {remedy}")
        return self

    def goes(self, point: str) -> bool | None:
        """Whether a learnt unit showed this open point's `other` behaviour; None if none showed either."""
        return any(self.ways[point]) if point in self.ways else None


@dataclass(frozen=True)
class ProfileFile:
    path: Path
    profile: Profile
    sha256: str


def profile_path(fixture: Path, model: str) -> Path:
    return fixture.parent / FOLDER / f"{model}.toml"


def load_profile(path: Path, model: str) -> ProfileFile:
    try:
        loaded = _parse(read_text(path), path)
        if loaded.profile.model != model:
            raise InputError(f"{path}: `model` is {loaded.profile.model[:60]!r}, and not {model!r}.")
    except InputError as error:
        raise InputError(f"{error} `rig learn` writes a new profile.") from None
    return loaded


def profile_beside(fixture: Path, model: str, *, simulated: bool) -> ProfileFile | None:
    """The profile that goes with a fixture file, if one has been learnt."""
    path = profile_path(fixture, model)
    if not (path.exists() or path.is_symlink()):
        return None
    loaded = load_profile(path, model)
    if loaded.profile.simulated and not simulated:
        raise InputError(
            f"{path}: `simulated` is true: it was learnt from a virtual unit, and this fixture is real. "
            "Run `rig learn` with a real unit, or delete the file."
        )
    return loaded


@lru_cache(maxsize=8)
def _parse(text: str, path: Path) -> ProfileFile:
    return ProfileFile(path, parse_toml(text, Profile, path), hashlib.sha256(text.encode()).hexdigest())
