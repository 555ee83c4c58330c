"""A station's settings file, ``station.toml``: how this site works, as against how its fixture is wired."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from rig.extensions import Plugins
from rig.files import Table, load_toml
from rig.settings.central import CentralSettings
from rig.settings.firmware import FirmwareSettings
from rig.settings.line import LineSettings
from rig.settings.people import Person, check_people
from rig.settings.serial import SerialSettings
from rig.settings.site import StationSettings
from rig.settings.unit import UnitSettings

FILE_NAME = "station.toml"


class Settings(Table):
    station: StationSettings = Field(default_factory=StationSettings)
    unit: UnitSettings = Field(default_factory=UnitSettings)
    serial: SerialSettings = Field(default_factory=SerialSettings)
    line: LineSettings = Field(default_factory=LineSettings)
    firmware: FirmwareSettings = Field(default_factory=FirmwareSettings)
    central: CentralSettings = Field(default_factory=CentralSettings)
    people: Annotated[list[Person], AfterValidator(check_people)] = Field(
        default_factory=list, max_length=1000
    )

    @property
    def plugins(self) -> Plugins:
        return Plugins(tuple(map(Path, self.station.plugins)))


def load_settings(given: Path | None, fixture: str | None = None) -> Settings:
    """The file given, or else the one beside the fixture file, or else the defaults."""
    if given is None and fixture not in (None, "virtual"):
        beside = Path(str(fixture)).parent / FILE_NAME
        given = beside if beside.exists() else None
    if given is None:
        return Settings()
    settings = load_toml(given, Settings)
    return settings.model_copy(update={"station": settings.station.beside(given)})
