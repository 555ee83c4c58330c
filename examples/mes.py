"""A plug-in that asks an MES before each unit, and tells it each verdict, over HTTP.

Copy it beside station.toml, list it under `[station] plugins`, and set MES_URL. The two routes are made up:
change them to those of your MES.
"""

import json
import os
import urllib.request
from typing import Any

import rig

URL = os.environ.get("MES_URL", "http://127.0.0.1:8080")
TAKE_SIMULATED = os.environ.get("MES_TAKE_SIMULATED") == "1"
"""Only for trying it out: a simulated PASS must never reach the factory's MES."""

# An MES is on the factory's own network, so no proxy is used.
_http = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def rig_admit(unit: rig.UnitInfo) -> str | None:
    if unit.simulated and not TAKE_SIMULATED:
        return None
    part_number = unit.product.part_number if unit.product else unit.model
    question = {"serial": unit.serial, "part_number": part_number, "work_order": unit.work_order}
    answer = json.loads(_send("POST", "/admit", question))
    return None if answer["admit"] is True else str(answer.get("reason") or "The MES gave no reason.")


def rig_record_stored(record: dict[str, Any]) -> None:
    if record["kind"] == "production" and (TAKE_SIMULATED or not record["simulated"]):
        # A record can come twice. Put under its id, the second replaces the first.
        _send("PUT", f"/records/{record['id']}", record)


def _send(method: str, path: str, body: dict[str, Any]) -> bytes:
    """Raises if the MES is down or answers with an error."""
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(URL + path, json.dumps(body).encode(), headers, method=method)
    with _http.open(request, timeout=5) as response:
        return bytes(response.read())
