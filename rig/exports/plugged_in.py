"""Runs a plug-in's exporter. It gets records as JSON, whose form is published, and never our own classes."""

import errno
import sys
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from typing import Any, BinaryIO

from rig.bench.plugin_calls import cause
from rig.errors import InputError, RigError, StationError
from rig.extensions import is_lazy


def write_with(format: str, exporter: object, records: Iterable[dict[str, Any]], file: BinaryIO) -> int:
    """Returns how many records it took."""
    if not callable(exporter) or is_lazy(exporter):
        raise InputError(f"The exporter {format!r} must be a plain function. Correct its plug-in.")
    taken = 0

    def counted() -> Iterator[dict[str, Any]]:
        nonlocal taken
        for record in records:
            taken += 1
            yield record

    try:
        with redirect_stdout(sys.stderr):  # The export itself may be going to standard output.
            exporter(counted(), file)
            file.flush()
    except (Exception, SystemExit) as error:
        if isinstance(error, RigError) or getattr(error, "errno", None) in (errno.EPIPE, errno.ENOSPC):
            raise
        raise StationError(f"The exporter {format!r} failed: {cause(error)}. Correct its plug-in.") from error
    return taken
