"""A wire trace or an attached file is kept as gzip, under the SHA-256 of its plain bytes."""

import gzip
import zlib

from rig.store.rows import digest

# Higher levels cost the cycle several times as long, for a tenth less.
_LEVEL = 3


def pack_trace(trace: bytes) -> tuple[str, bytes]:
    return digest(trace), gzip.compress(trace, _LEVEL, mtime=0)


def unpack_trace(compressed: bytes, sha256: str) -> bytes | None:
    """None unless it is the trace of that name."""
    try:
        trace = gzip.decompress(compressed)
    except (OSError, EOFError, TypeError, zlib.error):
        return None
    return trace if digest(trace) == sha256 else None
