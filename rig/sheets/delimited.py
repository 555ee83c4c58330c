"""Text tables: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from rig.errors import InputError
from rig.sheets.cells import EMPTY, MAX_CELLS, MAX_ROWS, TOP_ROWS, Cell, CheckTop, Row, Sheet

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# On a tie the earlier wins: a comma is the likeliest to be part of a value.
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 64 * 1024
# A spreadsheet may save every row that it has, however few are filled.
_MAX_LINES = 1_100_000
_MARKUP = re.compile(
    r"\s*(<(\?xml|!doctype|!--|html|head|body|meta|style|table|div)|mime-version:)", re.IGNORECASE
)


def read_delimited(
    raw: bytes, path: Path, encoding: str | None, delimiter: str | None, check_top: CheckTop | None
) -> Sheet:
    text, encoding = _decode(raw, path, encoding)
    text = (
        text.lstrip("\ufeff")
        .rstrip("\x1a\0")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    if _MARKUP.match(text):
        raise InputError(f"{path} is a web page or XML, not a table. Open it and save it as XLSX or CSV.")
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save it as XLSX, or as CSV in UTF-8.")
    if delimiter is not None:
        delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(
                f"--delimiter {delimiter!r} cannot be used. Give one character, or the word tab."
            )
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t]*\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    delimiter = delimiter or max(_DELIMITERS, key=lambda candidate: _rows_split(text, candidate))
    filled = sum(1 for _ in islice(re.finditer(r"^[,;\t|]*+[^\n]", text, re.MULTILINE), MAX_ROWS + 1))
    if filled > MAX_ROWS or text.count("\n") > _MAX_LINES:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Split it.")
    if text.count(delimiter) > MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells. Delete the unused columns.")
    rows = _rows(text, delimiter, path)
    top = Sheet("", tuple(islice(rows, TOP_ROWS)), encoding=encoding, delimiter=delimiter)
    if check_top and len(top.rows) == TOP_ROWS:
        check_top([top])
    return replace(top, rows=(*top.rows, *rows))


def _decode(raw: bytes, path: Path, given: str | None) -> tuple[str, str]:
    encoding = next((name for mark, name in _BOMS if raw.startswith(mark)), given) or _likely_encoding(raw)
    try:
        return raw.decode(encoding), encoding
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, gb18030, big5 or cp1252.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{path}: line {line} is not {encoding} text. Save the file as UTF-8, or give its --encoding."
        ) from None


def _likely_encoding(raw: bytes) -> str:
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if abs(even - odd) > min(len(raw), 4096) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        raw.decode("utf-8")
        return "utf-8"
    # Western text often decodes as GB18030 too, but its bytes above 127 stand alone and not in pairs.
    runs = [match[0] for match in islice(re.finditer(rb"[\x80-\xff]+", raw), 1000)]
    if 2 * sum(len(run) > 1 for run in runs) >= len(runs):
        with suppress(UnicodeDecodeError):
            raw.decode("gb18030")
            return "gb18030"
    return "cp1252"


def _reader(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows_split(text: str, delimiter: str) -> int:
    try:
        return sum(len(row) > 1 for row in _reader(text[:_SAMPLE_CHARACTERS], delimiter, strict=False))
    except csv.Error:
        return 0


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    # A stray quote swallows the rows after it. Loose quoting is harmless only where no cell spans lines.
    strict = '"' in text and _spans_lines(text, delimiter)
    lines, read, number = text.split("\n") if strict else [], 0, 0
    try:
        for number, fields in enumerate(_reader(text, delimiter, strict=strict), 1):
            if strict:
                first, read = read, read + 1 + "".join(fields).count("\n")
                if read - first > 1 and _are_alike(lines[first], lines[read - 1], delimiter):
                    raise InputError(
                        f"{path}: the quotation marks in lines {first + 1} and {read} make one cell of what "
                        "look like several rows. Delete them, or write out what they stand for."
                    )
            if "".join(fields).strip():
                yield Row(number, tuple(Cell(field) if field else EMPTY for field in fields))
    except csv.Error:
        raise InputError(
            f"{path}: row {number + 1} has a quotation mark that is not closed, or a huge cell. Correct it."
        ) from None


def _are_alike(line: str, other: str, delimiter: str) -> bool:
    """As two rows are, and the two ends of a remark are not: a column has numbers or codes of one form."""
    forms = (re.sub(r"\d+(\.\d+)?", "9", each).split(delimiter) for each in (line, other))
    return any("9" in one and one == two for one, two in zip(*forms, strict=False))


def _spans_lines(text: str, delimiter: str) -> bool:
    try:
        return any("\n" in "".join(fields) for fields in _reader(text, delimiter, strict=False))
    except csv.Error:
        return True
