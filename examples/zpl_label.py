"""A plug-in that prints a label for each PASS, on a printer that takes ZPL II on a raw TCP port.

Copy it beside station.toml, list it under `[station] plugins`, and set ZPL_PRINTER. The layout is for a label
of 100 x 40 mm at 203 dpi. It has not been tried on a real printer.
"""

import os
import socket
from typing import Any

HOST, _, PORT = os.environ.get("ZPL_PRINTER", "127.0.0.1:9100").partition(":")
PLANS = {"end-of-line"}
"""The plans after which a unit is labelled."""


def rig_record_stored(record: dict[str, Any]) -> None:
    if record["verdict"] == "PASS" and record["kind"] == "production" and record["plan"] in PLANS:
        with socket.create_connection((HOST, int(PORT or 9100)), timeout=5) as printer:
            printer.sendall(label(record).encode())


def label(record: dict[str, Any]) -> str:
    product = record["product"]
    part = f"{product['part_number']} rev. {product['revision']}" if product else record["model"]
    verdict = "PASS, reduced coverage" if record["waivers"] else "PASS"
    if record["simulated"]:
        verdict = "SIMULATED - DO NOT SHIP"
    lines = [verdict, part, f"{record['started_at'][:10]} {record['work_order'] or ''}"]
    fields = [f"^FO250,{30 + 50 * row}^A0N,36,36{text(line)}" for row, line in enumerate(lines)]
    fields.append(f"^FO30,260^A0N,30,22{text(record['serial'])}")
    if not record["simulated"]:
        # A QR code, whose data begins with its error correction (M) and input mode (A).
        fields.append(f"^FO30,20^BQN,2,5{text(record['serial'], 'MA,')}")
    return "\n".join(["^XA^CI28", *fields, "^XZ\n"])


def text(words: str, switches: str = "") -> str:
    """A field's data. All but letters and digits goes as hexadecimal, so no ^ or ~ can begin a command."""
    data = "".join(chr(byte) if bytes([byte]).isalnum() else f"_{byte:02X}" for byte in words.encode())
    return f"^FH^FD{switches}{data}^FS"
