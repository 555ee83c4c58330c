"""A slot's start button and lamps, served by a thread of their own so that they work during a run."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Literal

from rig.bench import Fixture, open_panel
from rig.errors import RigError
from rig.record.record import Record, Verdict
from rig.station.slot import StationSlot
from rig.text import joined

_LOOK_EVERY_S = 0.02
_RETRY_S = 2.0
_BLINK_S = 0.4

Lamp = Literal["pass", "fail"] | None


def lamp_of(slot: StationSlot, now_s: float) -> Lamp:
    """Red blinks where the unit was not judged, or has passed and must not be packed.

    No lamp speaks for a reference unit, or one seated since.
    """
    shown = slot.shown
    if shown is None or slot.ticket or (isinstance(shown, Record) and slot.socket.superseded):
        return None
    if isinstance(shown, Record) and shown.verdict in (Verdict.PASS, Verdict.FAIL):
        if shown.kind == "reference":
            return None
        if shown.verdict == Verdict.FAIL:
            return "fail"
        if not slot.withheld:
            return "pass"
    return "fail" if int(now_s / _BLINK_S) % 2 else None


def panel_threads(
    fixture: Fixture,
    slots: Iterable[StationSlot],
    pressed: Callable[[StationSlot], None],
    closing: threading.Event,
) -> list[threading.Thread]:
    return [
        threading.Thread(target=serve_panel, args=(fixture, slot, pressed, closing), daemon=True)
        for slot in slots
        if slot.has_panel
    ]


def serve_panel(
    fixture: Fixture, slot: StationSlot, pressed: Callable[[StationSlot], None], closing: threading.Event
) -> None:
    while not closing.is_set():
        try:
            with open_panel(fixture, slot.number) as panel:
                slot.report("panel", "")
                lit: Lamp = None
                while not closing.wait(_LOOK_EVERY_S):
                    if panel.pressed():
                        pressed(slot)
                    if (lamp := lamp_of(slot, time.monotonic())) != lit:
                        panel.show(lit := lamp)
        except RigError as error:
            slot.report("panel", joined(["Do not trust the lamps.", str(error)]))
            closing.wait(_RETRY_S)
