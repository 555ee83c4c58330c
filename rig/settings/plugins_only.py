"""The settings' plug-ins alone, for the commands that must work whatever else is wrong in that file."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

from rig.files import read_text
from rig.settings import FILE_NAME, Settings
from rig.settings.site import StationSettings

_THE_KEY = re.compile(r"^\s*plugins\s*=\s*\[[^\]]*\]", re.MULTILINE)


def load_plugin_settings(given: Path | None, fixture: str | None = None) -> Settings:
    """The defaults, but for `station.plugins`. The file is found as by `load_settings`."""
    if given is None and fixture not in (None, "virtual"):
        beside = Path(str(fixture)).parent / FILE_NAME
        given = beside if beside.is_file() else None
    if given is None:
        return Settings()
    return Settings(
        station=StationSettings.model_construct(plugins=_named_in(read_text(given))).beside(given)
    )


def _named_in(text: str) -> list[str]:
    for attempt in (text, *(f"[station]\n{found}" for found in _THE_KEY.findall(text))):
        with suppress(tomllib.TOMLDecodeError, RecursionError, LookupError, TypeError):
            named = tomllib.loads(attempt)["station"]["plugins"]
            return [named] if isinstance(named, str) else [each for each in named if isinstance(each, str)]
    return []
