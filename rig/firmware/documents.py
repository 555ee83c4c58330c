"""The TOML files that go into a firmware's repository: baselines and sequences."""

import re
from pathlib import Path

import tomli_w

from rig.errors import InputError
from rig.exports.output import write_output
from rig.files import MAX_FILE_BYTES, T, Table, parse_toml, read_text

FORMAT = 1


def load(path: Path, schema: type[T], content: str) -> T:
    """The file's key `content` must equal ``content``, so that a wrong file gets one clear message."""
    text = read_text(path)
    if re.search(r"^<{7} ", text, re.MULTILINE):
        raise InputError(f"{path} holds a merge conflict. Keep one side whole, or save it anew.")
    if not _declares(text, content):
        raise InputError(f"{path} is no {content}. Check the path.")
    stated = re.search(r"^[ \t]*format\s*=\s*(\d{1,9})", text, re.MULTILINE)
    if stated and int(stated[1]) > FORMAT:
        raise InputError(f"{path} has format {stated[1]}, and this release reads {FORMAT}. Upgrade rfid-rig.")
    return parse_toml(text, schema, path)


def save(path: Path, document: Table) -> None:
    fields = document.model_dump(exclude_defaults=True)
    data = tomli_w.dumps({"format": FORMAT, **fields}, indent=1).encode()
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} would be larger than the limit of {MAX_FILE_BYTES // 1024} KiB, and was not written. "
            "Use fewer runs or steps."
        )
    write_output(path, data)


def require_replaceable(path: Path, content: str) -> None:
    """Refuse to overwrite a file of another kind, in case the path was mistyped."""
    if path.exists() and (text := read_text(path)).strip() and not _declares(text, content):
        raise InputError(f"{path} is there already, and is no {content}. Name another file.")


def _declares(text: str, content: str) -> bool:
    return bool(re.search(rf"""^[ \t]*content\s*=\s*["']{content}["']""", text, re.MULTILINE))
