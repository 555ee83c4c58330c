"""The doctor's look at the instruments and lines that only a station's own plans use."""

import difflib
import sys
from contextlib import redirect_stdout

from rig.bench import Fixture, Slot
from rig.bench.extras.extra import Extra
from rig.bench.wiring import BUILT_IN_LINES
from rig.bringup.findings import Findings
from rig.bringup.usb import explaining_usb

_ALIKE = 0.8


def check_extra(fixture: Fixture, name: str, findings: Findings, topic: str) -> None:
    extra = Extra(fixture, name)
    # A plug-in's `print` must not get into the doctor's JSON.
    with explaining_usb(extra.config), redirect_stdout(sys.stderr):
        made_safe = extra.make_safe()
    if made_safe:
        findings.add("ok", topic, f"{extra.connection.identity}, in its safe state.")
    else:
        findings.add("warning", topic, "Not checked, since a run is using it. Try again when that has ended.")


def check_line_names(slot: Slot, findings: Findings, topic: str) -> None:
    unused = [name for name in BUILT_IN_LINES if name not in slot.lines.wired()]
    for name in slot.lines.own():
        for meant in difflib.get_close_matches(name.lower(), unused, 1, _ALIKE):
            findings.add(
                "warning",
                topic,
                f"`{name}` is your own line, and the slot has no `{meant}`. Rename it if that was meant.",
            )
