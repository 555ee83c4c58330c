"""The STDF V4 records that we write, packed little-endian."""

import math
import struct

_FLOAT_MAX = 3.4028234e38
_PLAIN = str.maketrans({"µ": "u", "μ": "u", "Ω": "Ohm", "°": "deg", "±": "+-", "–": "-"})

# Name: type, subtype, and a code for each field. They are struct's, with "n" for text of up to 255 bytes.
_LAYOUTS = {
    "FAR": (0, 10, "BB"),
    "MIR": (1, 10, "IIBcccHc" + "n" * 13),
    "MRR": (1, 20, "Icnn"),
    "PCR": (1, 30, "BBIIIII"),
    "HBR": (1, 40, "BBHIcn"),
    "SBR": (1, 50, "BBHIcn"),
    "PIR": (5, 10, "BB"),
    "PRR": (5, 20, "BBBHHHhhInnn"),
    "TSR": (10, 30, "BBcIIIInnnBfffff"),
    "PTR": (15, 10, "IBBBBfnnBbbbffnnnnff"),
    "FTR": (15, 20, "IBBBBIIIIiihHHHnnnnnnnBH"),
    "DTR": (50, 30, "n"),
}


def pack(name: str, *fields: float | str | bytes) -> bytes:
    kind, subtype, codes = _LAYOUTS[name]
    body = b"".join(_field(code, value) for code, value in zip(codes, fields, strict=True))
    return struct.pack("<HBB", len(body), kind, subtype) + body


def _field(code: str, value: float | str | bytes) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, str):
        # The format has ASCII only, and one common reader stops at anything else.
        plain = value if value.isascii() else value.translate(_PLAIN)
        text = plain.encode("ascii", "backslashreplace")[:255]
        return bytes([len(text)]) + text
    if code == "f" and abs(value) > _FLOAT_MAX:
        value = math.inf if value > 0 else -math.inf
    return struct.pack(f"<{code}", value)
