"""The virtual bench has no fixture file, so the plans and settings of a station folder are not found."""

import sys
from pathlib import Path

from rig.resources import data_folder
from rig.settings import FILE_NAME


def point_out_station_files(testplans: Path | None, settings: Path | None) -> None:
    """Warn if this folder has plans or settings that the command will not use."""
    here, options = Path("testplans"), []
    if testplans is None and (here / "limits").is_dir() and not here.samefile(data_folder("testplans")):
        options.append(f"--testplans {here}")
    if settings is None and Path(FILE_NAME).is_file():
        options.append(f"--settings {FILE_NAME}")
    if options:
        print(f"This folder's files are not used unless you give {' '.join(options)}.", file=sys.stderr)
