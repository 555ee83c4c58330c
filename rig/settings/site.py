"""``[station]``: who tests, and where."""

import socket
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator

from rig.errors import InputError
from rig.files import Table


class StationSettings(Table):
    name: str = Field(default_factory=socket.gethostname, min_length=1, max_length=64)
    language: Literal["en", "zh"] = "en"
    issuer: str = Field(default="", max_length=200)
    address: str = Field(default="", max_length=400)
    templates: str = Field(default="", max_length=1024)
    """A folder laid out like ``reports/``. Its templates replace ours, and its translations add to ours."""
    plugins: list[str] = Field(default_factory=list, max_length=32)
    """Python files beside the settings."""
    hook_limit_s: float = Field(default=10.0, ge=0.1, le=600)
    """How long one call of `rig_admit` or `rig_record_stored` may take."""
    release_keys: str = Field(default="", max_length=1024)
    """A public key, or a folder of them, beside the settings: those whose releases this station installs."""
    keep_reports_days: int = Field(default=0, ge=0, le=36_500)
    """Engineer's reports older than this are deleted; 0 keeps them. Records and certificates always stay."""

    @field_validator("plugins")
    @classmethod
    def _are_paths(cls, names: list[str]) -> list[str]:
        if not all(name and "\0" not in name for name in names):
            raise ValueError('give the path of each file, such as ["mes.py"].')
        return names

    def beside(self, settings_file: Path) -> Self:
        """With its paths made absolute, so that they no longer depend on the working directory."""
        plugins = [str(settings_file.absolute().parent / name) for name in self.plugins]
        keys = self.release_keys and str(settings_file.absolute().parent / self.release_keys)
        paths = {"templates": self._templates(settings_file), "plugins": plugins, "release_keys": keys}
        return self.model_copy(update=paths)

    def _templates(self, settings_file: Path) -> str:
        if not self.templates:
            return ""
        folder = settings_file.absolute().parent / self.templates
        if not folder.is_dir():
            raise InputError(
                f"{settings_file}: `station.templates` names {folder}, which is not a folder. "
                "Give its path relative to the settings file, or remove the key."
            )
        return str(folder)
