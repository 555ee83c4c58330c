"""An export's file appears whole or not at all: another system may be watching the folder."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rig.errors import InputError, StationError

STANDARD_OUTPUT = Path("/dev/stdout")


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A pipe or a device is written directly."""
    if path == STANDARD_OUTPUT:
        # By name it may resolve to the file that the shell has opened, which a rename would replace.
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file with --output.")
        direct = path.exists() and not path.is_file()
        final = path if direct else path.resolve()
        final.parent.mkdir(parents=True, exist_ok=True)
        partial = final if direct else final.with_name(f".{final.name[:50]}.{os.getpid()}.part")
        file = partial.open("wb")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Check the path and its rights."
        ) from None
    try:
        with file:
            yield file
        if not direct:
            partial.replace(final)
    except OSError as error:
        raise StationError(f"{path} was not written: {error.strerror}. Check the disk's space.") from None
    finally:
        if not direct:
            with suppress(OSError):
                partial.unlink(missing_ok=True)
