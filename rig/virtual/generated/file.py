"""Defects written in TOML: one table for each, headed by its name."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from rig.errors import InputError
from rig.files import Table, load_toml
from rig.virtual.generated.faults import FAULT_KINDS
from rig.virtual.generated.malfunction import Malfunction, Symptom
from rig.virtual.models import virtual_models
from rig.virtual.traits import MODELS

_NUMBERS = {name for kind in FAULT_KINDS.values() for name in kind.numbers}


def _known_model(name: str) -> str:
    if name not in virtual_models():
        raise ValueError(
            f"there is no virtual module {name[:60]!r}. Use one of: {', '.join(virtual_models())}."
        )
    return name


class Entry(Symptom):
    cause: str = ""
    models: list[Annotated[str, AfterValidator(_known_model)]] = Field(default_factory=list)
    """Left out, every model that can have the defect."""
    check: str = Field("*", min_length=1)
    """The measurement, or a glob of those, that is meant to catch it."""
    plan: Literal["end-of-line", "regression"] = "end-of-line"
    requires: Literal["", "eeprom_expendable", "keys_expendable", "hang_command", "sleep"] = ""

    def fitting(self, models: Iterable[str]) -> tuple[str, ...]:
        named = (model for model in models if model in self.models or not self.models)
        return tuple(model for model in named if not self.on(model).objection)

    def on(self, model: str) -> Malfunction:
        return Malfunction(model=model, **{name: getattr(self, name) for name in Symptom.model_fields})

    @model_validator(mode="after")
    def _is_a_defect(self) -> Self:
        numbers = set(FAULT_KINDS[self.fault].numbers)
        for name in sorted(numbers - self.model_fields_set):
            raise ValueError(f"the fault {self.fault} needs `{name}`. Add it.")
        for name in sorted(self.model_fields_set & _NUMBERS - numbers):
            raise ValueError(f"the fault {self.fault} takes no `{name}`. Remove it.")
        # The built-in models come first, so another package's twin is loaded only if none of them fits.
        objections = (self.on(model).objection for model in self.models or virtual_models())
        if (any if self.models else all)(objections):
            first = next(filter(None, (self.on(model).objection for model in self.models or MODELS)))
            raise ValueError(f"{first}. Correct the defect or its `models`.")
        return self


class _File(Table):
    entries: dict[str, Entry]

    @model_validator(mode="before")
    @classmethod
    def _at_top_level(cls, document: Any) -> Any:
        return {"entries": document}

    @field_validator("entries", mode="before")
    @classmethod
    def _plain_names(cls, document: dict[str, Any]) -> dict[str, Any]:
        for name, entry in document.items():
            if not isinstance(entry, dict):
                raise ValueError(f"`{name[:60]}` stands outside a defect. Head each defect with [its_name].")
            if not re.fullmatch(r"[\w-]{1,60}", name, re.ASCII):
                raise ValueError(f"name the defect {name[:60]!r} with up to 60 letters, digits, _ and -.")
        return document


def load_entries(path: Path) -> dict[str, Entry]:
    try:
        return load_toml(path, _File).entries
    except InputError as error:
        # The file itself has no such key.
        raise InputError(str(error).replace("`entries.", "`").replace("`entries`: ", "")) from None
