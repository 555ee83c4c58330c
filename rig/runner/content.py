"""The files that a release holds, by their names in it, and the lock that keeps them still during a run."""

import codecs
import fcntl
import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path, PurePosixPath

from rig.errors import InputError, StationError
from rig.files import failing_as, read_at_most
from rig.record.record import ReleasePart
from rig.store.local.archive import DATABASE_FILE
from rig.text import phrase

PLANS = "testplans"
PROFILE = "profile.toml"
PRODUCT = "product.toml"
MOST_FILES = 1000
MOST_BYTES = 16 * 2**20

_DROPPINGS = re.compile(
    r"#.*#|~\$.*|.*~|.*\.(bak|orig|rej|save|swp|tmp|log)|Thumbs\.db|desktop\.ini|.*:Zone\.Identifier",
    re.IGNORECASE,
)
_THE_STATIONS_OWN = ("station.toml", "fixture.toml", "profiles", "results")
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_POLL_S = 0.01

Stamp = tuple[tuple[str, int, int, int], ...]
"""Changes whenever a file of the plans is written, even back to what it was."""


def limits_name(model: str) -> str:
    return f"{PLANS}/limits/{model}.toml"


def part_of(name: str, model: str) -> ReleasePart:
    named: dict[str, ReleasePart] = {limits_name(model): "limits", PROFILE: "profile", PRODUCT: "product"}
    return named.get(name, "plans")


def is_of_the_plans(relative: PurePosixPath) -> bool:
    """For a file within a folder of plans. Limits files are not: each belongs to its own model's release."""
    is_limits = relative.parts[:-1] == ("limits",) and relative.suffix == ".toml"
    return not (is_limits or _is_apart(relative) or _DROPPINGS.fullmatch(relative.name))


def plan_paths(folder: Path) -> dict[str, Path]:
    """Whatever a plan could import or read in its folder. Links are followed."""
    with failing_as(InputError, phrase("{path} cannot be read", path=folder), "Check its rights."):
        found = list(islice(_walk(folder, PurePosixPath()), MOST_FILES + 1))
        if len(found) > MOST_FILES or sum((folder / each).stat().st_size for each in found) > MOST_BYTES:
            raise InputError(
                phrase(
                    "{path} holds more than the {files} files or {size} MiB that a release can. "
                    "Move out what the plans do not need.",
                    path=folder,
                    files=MOST_FILES,
                    size=MOST_BYTES // 2**20,
                )
            )
    return {f"{PLANS}/{each}": folder / each for each in found}


def read_files(paths: dict[str, Path]) -> dict[str, bytes]:
    return {name: read_at_most(path, MOST_BYTES + 1) for name, path in paths.items()}


def as_read(data: bytes) -> bytes:
    """Text as `read_text` gives it, so that a copy through Windows is the same file. Other data as it is."""
    text = data.removeprefix(codecs.BOM_UTF8)
    if data.startswith(_UTF16):
        with suppress(UnicodeError):
            text = data.decode("utf-16").encode()
    return data if b"\0" in text else text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def hashes_of(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(as_read(data)).hexdigest() for name, data in files.items()}


def stamp_of(folder: Path) -> Stamp:
    """Empty for a folder that could not be released."""
    with suppress(InputError, OSError):
        seen = {name: path.stat() for name, path in plan_paths(folder).items()}
        return tuple((name, each.st_ino, each.st_size, each.st_ctime_ns) for name, each in seen.items())
    return ()


@contextmanager
def in_use(folder: Path) -> Iterator[None]:
    """No release is installed into these plans meanwhile. It waits for an installation that is under way."""
    with ExitStack() as stack:
        # A folder that is missing is reported by whatever reads it.
        with suppress(OSError):
            fcntl.flock(stack.enter_context(_opened(folder)), fcntl.LOCK_SH)
        yield


class PlansInUse(StationError):
    """A unit is being tested with the plans."""


@contextmanager
def out_of_use(folder: Path, patience_s: float) -> Iterator[None]:
    """No process tests a unit with these plans meanwhile."""
    deadline = time.monotonic() + patience_s
    with _opened(folder) as descriptor:
        while not _took(descriptor):
            if time.monotonic() >= deadline:
                raise PlansInUse("A unit is still under test, so nothing was installed. Try again after it.")
            time.sleep(_POLL_S)
        yield


def _took(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        # Closing alone would leave the lock with a child that was forked meanwhile.
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def _walk(root: Path, inner: PurePosixPath, above: tuple[Path, ...] = ()) -> Iterator[PurePosixPath]:
    above = (*above, (root / inner).resolve())
    for name in sorted(path.name for path in (root / inner).iterdir()):
        if _is_apart(relative := inner / name):
            continue
        path = root / relative
        if path.is_file() and is_of_the_plans(relative):
            yield relative
        elif path.is_dir() and path.resolve() not in above and not _is_store_or_environment(path):
            yield from _walk(root, relative, above)


def _is_apart(relative: PurePosixPath) -> bool:
    hidden = any(part.startswith(".") or part == "__pycache__" for part in relative.parts)
    return hidden or relative.parts[0] in _THE_STATIONS_OWN


def _is_store_or_environment(folder: Path) -> bool:
    return (folder / DATABASE_FILE).exists() or (folder / "pyvenv.cfg").exists()
