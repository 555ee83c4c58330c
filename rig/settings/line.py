"""``[line]``: the rules of the line."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from rig.files import Table


class LineSettings(Table):
    shifts: list[str] = Field(default_factory=lambda: ["00:00"], min_length=1, max_length=24)
    """The local times at which a shift begins."""
    require_unit_change: bool = True
    """The seated switch, or else the operator, must show a new unit between two serial numbers."""
    max_retests: int = Field(default=2, ge=0)
    """How often a unit that has failed may be judged again."""
    stop_after_failures: int = Field(default=5, ge=0, le=100)
    """So many units in a row failing one check stop their slot; 0 never does."""
    stop_after_errors: int = Field(default=5, ge=0, le=100)
    stop_at_first_failure: bool = False
    """A unit that has failed one check gets no further ones. Regression always runs them all."""
    reference_good: list[str] = Field(default_factory=list, max_length=32)
    """Serial numbers of known-good units. One of them must pass in each slot in each shift."""
    reference_bad: list[str] = Field(default_factory=list, max_length=32)
    reference_bad_check: str = ""
    """The measurement, or a glob, that must decide a known-bad unit's failure; empty for any."""
    require_release: bool = False
    """Only plans, limits, profile and product file as they were released may test a production unit."""
    contact_life: int = Field(default=0, ge=0)
    """After so many insertions a socket's contacts are due for replacement; 0 never warns."""

    @field_validator("shifts")
    @classmethod
    def _are_times(cls, shifts: list[str]) -> list[str]:
        if not all(re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", text) for text in shifts):
            raise ValueError('write each start as hours and minutes, such as ["06:00", "14:00", "22:00"].')
        return shifts

    @model_validator(mode="after")
    def _references_agree(self) -> Self:
        if both := set(self.reference_good) & set(self.reference_bad):
            raise ValueError(f"{min(both)!r} is in reference_good and in reference_bad. Keep it in one.")
        if self.reference_bad_check and not self.reference_bad:
            raise ValueError("reference_bad_check needs the units' serial numbers in reference_bad.")
        return self
