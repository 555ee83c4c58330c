"""``[[people]]``: who may test, and who may overrule the line. `rig badge` writes these tables."""

import re
from typing import Literal

from pydantic import Field, field_validator

from rig.files import Table
from rig.text import is_one_line

_HASH = re.compile(r"scrypt:[0-9a-f]{32}:[0-9a-f]{64}")


class Person(Table):
    name: str = Field(min_length=1, max_length=100)
    role: Literal["operator", "supervisor"] = "operator"
    badge: str = Field(repr=False)
    """The salt and the hash of the badge's code."""

    @field_validator("name")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not (name.strip() and is_one_line(name)):
            raise ValueError("write the name as one line of text.")
        return " ".join(name.split())

    @field_validator("badge", mode="before")
    @classmethod
    def _is_hashed(cls, badge: object) -> object:
        if not (isinstance(badge, str) and _HASH.fullmatch(badge)):
            raise ValueError(
                "this must be the hash of the badge's code, never the code. Run `rig badge NAME`."
            )
        return badge


def check_people(people: list[Person]) -> list[Person]:
    for what, values in (
        ("name", [each.name for each in people]),
        ("badge", [each.badge for each in people]),
    ):
        if len(set(values)) < len(values):
            raise ValueError(f"two people have the same {what}. Give each their own.")
    return people
