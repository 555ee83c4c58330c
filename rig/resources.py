"""The data folders: inside the package when installed, beside it in a checkout."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

CONDITIONS_FILE = "conditions.toml"


def data_folder(name: Literal["testplans", "fixtures", "reports"]) -> Path:
    package = Path(__file__).resolve().parent
    installed = package / name
    return installed if installed.is_dir() else package.parent / name


def plan_files(folder: Path, pattern: str) -> Iterator[Path]:
    """The files of a folder of plans, without hidden folders, caches, results and virtual environments."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__pycache__")):
            continue
        if path.match(pattern) and path.is_file():
            yield path
        elif path.is_dir() and path.name != "results" and not (path / "pyvenv.cfg").exists():
            yield from plan_files(path, pattern)
