"""A new station folder: plans, limits, templates, settings and a fixture file, all to be edited."""

from collections.abc import Iterator
from pathlib import Path

import tomlkit

from rig.bench.fixture import parse_fixture
from rig.bringup.coverage import out_of_reach
from rig.errors import InputError
from rig.modules import driver_for
from rig.record.limits import load_limits
from rig.resources import data_folder
from rig.settings import FILE_NAME

FIXTURE_NAME = "fixture.toml"

_SETTINGS = """\
# How this site works. `rig` finds this file beside the fixture file.

[station]
# name = "line-1"              # by default the host's name
# issuer = "Example Ltd"       # printed on certificates
# address = "1 Example Road"
language = "en"                # or "zh"
templates = "reports"          # delete the templates that you do not change, so that upgrades reach them

[unit]
keys_expendable = false        # true: plans may overwrite the module's stored keys
eeprom_expendable = false      # true: plans may write the module's EEPROM
sleep = false                  # true: plans may send the unit to sleep

[serial]
# pattern = 'SN\\d{6}'          # every serial number must match it
"""


def create_station(folder: Path, model: str, *, minimal: bool = False) -> tuple[list[Path], list[Path]]:
    """The files written, and those that were there already and are kept as they are."""
    files = dict(_files(model, minimal))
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
        # Half a file would be kept by the next attempt.
        path.unlink()
        raise
    return True


def _files(model: str, minimal: bool) -> Iterator[tuple[Path, bytes]]:
    driver_for(model)
    fixtures = data_folder("fixtures")
    if minimal:
        yield Path(FIXTURE_NAME), _minimal_fixture(model).encode()
    elif (fixtures / f"pi-{model}.toml").exists():
        yield Path(FIXTURE_NAME), (fixtures / f"pi-{model}.toml").read_bytes()
        for suffix in (".svg", ".md"):
            text = (fixtures / f"pi-{model}{suffix}").read_text(encoding="utf-8")
            yield Path(f"pi-{model}{suffix}"), text.replace(f"pi-{model}.toml", FIXTURE_NAME).encode()
    else:
        raise InputError(
            f"No Pi fixture comes with {model}. Start from --minimal, and add to its fixture file."
        )
    yield Path(FILE_NAME), _SETTINGS.encode()
    for name in ("testplans", "reports"):
        source = data_folder(name)
        for path in sorted(source.rglob("*")):
            relative = path.relative_to(source)
            if path.is_file() and _belongs(relative):
                yield name / relative, path.read_bytes()


def _belongs(relative: Path) -> bool:
    return not any(part.startswith((".", "__pycache__", "sample")) for part in relative.parts)


def _minimal_fixture(model: str) -> str:
    path = data_folder("fixtures") / "minimal.toml"
    text = path.read_text(encoding="utf-8")
    slot = parse_fixture(text.replace("FILL-IN", "adapter"), path).slot(1)
    plans = data_folder("testplans")
    has_limits = (plans / "limits" / f"{model}.toml").exists()
    names = load_limits(plans, model, "end-of-line").file.limits if has_limits else ()
    return text.replace("[waivers]\n", "[waivers]\n" + tomlkit.dumps(out_of_reach(slot, names)))
