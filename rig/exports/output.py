"""Opens a file for other programs to read, and says what to do if it cannot be written."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rig.errors import InputError, StationError
from rig.files import open_atomically

STANDARD_OUTPUT = Path("/dev/stdout")


@contextmanager
def open_output(path: Path) -> Iterator[BinaryIO]:
    """A file appears only once it is whole. A pipe or a device is written directly."""
    if path == STANDARD_OUTPUT:
        # If the shell redirects to a file, this path resolves to that file, and a rename would replace it.
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    opened = False
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file with --output.")
        direct = path.exists() and not path.is_file()
        if not direct:
            path.resolve().parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") if direct else open_atomically(path.resolve()) as file:
            opened = True
            yield file
    except OSError as error:
        cause = error.strerror
        if opened:
            raise StationError(f"{path} was not written: {cause}. Check the disk's space.") from None
        raise InputError(f"{path} cannot be written: {cause}. Check the path and its rights.") from None


def write_output(path: Path, data: bytes) -> None:
    with open_output(path) as file:
        file.write(data)
