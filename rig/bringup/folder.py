"""A new station folder: fixture file, settings, plans and limits, and on request the templates."""

from pathlib import Path
from typing import Final, Literal

import tomlkit

from rig.bench.fixture import parse_fixture
from rig.bringup.coverage import out_of_reach
from rig.bringup.first_limits import first_limits
from rig.errors import InputError
from rig.files import parse_toml, read_text
from rig.modules import driver_for
from rig.modules.registry import home_of
from rig.pages.own_templates import STATION_PAGE
from rig.record.limits import LimitsFile, limits_path
from rig.resources import data_folder
from rig.runner.applied_limits import limits_folder
from rig.settings import FILE_NAME

FIXTURE_NAME = "fixture.toml"
TEMPLATES_NAME: Final = "reports"
TEMPLATES_SETTING = f'templates = "{TEMPLATES_NAME}"'

_SETTINGS = """\
# How this site works. `rig` finds this file beside the fixture file.

[station]
# name = "line-1"              # by default the host's name
# issuer = "Example Ltd"       # printed on certificates
# address = "1 Example Road"
language = "en"                # or "zh"
{templates:<30} # your own templates and translations; `rig init --templates` copies ours

[unit]
keys_expendable = false        # true: plans may overwrite the module's stored keys
eeprom_expendable = false      # true: plans may write the module's EEPROM
sleep = false                  # true: plans may send the unit to sleep

[serial]
# pattern = 'SN\\d{{6}}'          # every serial number must match it
"""


def create_station(
    folder: Path, model: str, *, minimal: bool = False, templates: bool = False
) -> tuple[list[Path], list[Path]]:
    """The files written, and those that were there already and are kept as they are."""
    driver_for(model)
    has_templates = templates or (folder / TEMPLATES_NAME).is_dir()
    settings = _SETTINGS.format(templates=TEMPLATES_SETTING if has_templates else f"# {TEMPLATES_SETTING}")
    limits = _limits(model)
    files = _pi_fixture(model) if has_pi_fixture(model) and not minimal else _minimal_fixture(model, limits)
    # The plans come with every model's limits, so that one folder can serve several models.
    files |= {FILE_NAME: settings.encode(), **_built_in("testplans")}
    files[str(limits_path(Path("testplans"), model))] = limits
    if templates:
        fixed = [Path(TEMPLATES_NAME, name) for name in STATION_PAGE]
        files |= {name: data for name, data in _built_in(TEMPLATES_NAME).items() if Path(name) not in fixed}
    written: list[Path] = []
    kept: list[Path] = []
    for relative, data in files.items():
        path = folder / relative
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            (written if _write_new(path, data) else kept).append(path)
        except OSError as error:
            raise InputError(
                f"{error.filename or path} cannot be written: {error.strerror}. Choose another folder."
            ) from None
    return written, kept


def _write_new(path: Path, data: bytes) -> bool:
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(data)
    except BaseException:
        # Remove the half-written file, or the next `rig init` would keep it.
        path.unlink()
        raise
    return True


def _built_in(name: Literal["testplans", "reports"]) -> dict[str, bytes]:
    source = data_folder(name)
    paths = (path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file())
    return {
        f"{name}/{path}": (source / path).read_bytes()
        for path in paths
        if not any(part.startswith((".", "__pycache__", "sample")) for part in path.parts)
    }


def _limits(model: str) -> bytes:
    path = limits_path(limits_folder(None, model), model)
    return read_text(path).encode() if path.exists() else first_limits(driver_for(model)).encode()


def has_pi_fixture(model: str) -> bool:
    return (data_folder("fixtures") / f"pi-{model}.toml").exists()


def _pi_fixture(model: str) -> dict[str, bytes]:
    """The fixture file, with the drawing and the notes to which its comments refer."""
    source = data_folder("fixtures") / f"pi-{model}.toml"
    files = {FIXTURE_NAME: source.read_bytes()}
    for path in (source.with_suffix(".svg"), source.with_suffix(".md")):
        files[path.name] = path.read_text(encoding="utf-8").replace(source.name, FIXTURE_NAME).encode()
    return files


def _minimal_fixture(model: str, limits: bytes) -> dict[str, bytes]:
    """The fixture file, with this model's own waivers in place of those that cover every model."""
    path = data_folder("fixtures") / "minimal.toml"
    text = path.read_text(encoding="utf-8")
    slot = parse_fixture(text.replace("FILL-IN", "adapter"), path).slot(1)
    names = parse_toml(limits.decode(), LimitsFile, limits_path(home_of(model), model)).limits
    document = tomlkit.parse(text)
    waivers = document["waivers"]
    for glob in list(waivers):
        del waivers[glob]
    waivers.update(out_of_reach(slot, names))
    return {FIXTURE_NAME: tomlkit.dumps(document).encode()}
