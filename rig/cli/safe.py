"""``rig safe``: switch every slot off, whatever state a stopped or killed station left it in."""

import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from rig.bench import Fixture, open_panel, read_fixture, slot_lock, switch_off
from rig.bench.extras.extra import Extra
from rig.bench.instruments.config import SCPI
from rig.bench.salvage import salvage
from rig.cli import _options as options
from rig.errors import InputError, StationError
from rig.settings.plugins_only import load_plugin_settings
from rig.text import printable

app = typer.Typer()


@app.command()
def safe(
    fixture: Annotated[Path, typer.Option(help="The fixture file.")],
    wait_s: Annotated[
        float, typer.Option("--wait", min=0, max=600, help="Seconds to wait for a slot that is in use.")
    ] = 5.0,
    settings_file: options.SettingsFile = None,
) -> None:
    """Switch each slot's unit, supply and lamps off, and make the other instruments safe.

    Exit 3 if any of that failed.
    """
    plain = read_fixture(fixture)
    deadline = time.monotonic() + wait_s

    @cache
    def with_plugins() -> Fixture:
        try:
            files = load_plugin_settings(settings_file, str(fixture)).plugins.files
        except InputError as error:
            _warn(str(error))
            files = ()
        return plain.using(salvage(files, _warn))

    # All that needs no plug-in comes first, so that no plug-in can delay it.
    done = _all_safe(plain, lambda: plain, deadline, from_plugins=False)
    done += _all_safe(plain, with_plugins, deadline, from_plugins=True)
    raise typer.Exit(0 if all(done) else 3)


def _all_safe(
    plain: Fixture, usable: Callable[[], Fixture], deadline: float, *, from_plugins: bool
) -> list[bool]:
    slots = [number for number, slot in enumerate(plain.slots, 1) if slot.lines.from_plugin == from_plugins]
    extras = [
        name
        for name, each in plain.instruments.items()
        if each.is_extra and (each.kind != SCPI) == from_plugins
    ]
    return [_slot(usable(), slot, deadline) for slot in slots] + [
        _extra(usable(), name, deadline) for name in extras
    ]


def _slot(fixture: Fixture, slot: int, deadline: float) -> bool:
    try:
        with slot_lock(fixture, slot, wait_s=deadline - time.monotonic()):
            switch_off(fixture, slot)
            with open_panel(fixture, slot):
                pass  # Opening the panel switches its lamps off.
    except StationError as error:
        _warn(f"Slot {slot} is not known to be safe. {error}")
        return False
    by_hand = fixture.slot(slot).supply is None and fixture.slot(slot).lines.power is None
    print(f"Slot {slot} is powered by hand: switch it off." if by_hand else f"Slot {slot} is off.")
    return True


def _extra(fixture: Fixture, name: str, deadline: float) -> bool:
    extra = Extra(fixture, name)
    try:
        made_safe = extra.make_safe(deadline - time.monotonic())
    except StationError as error:
        _warn(str(error))
        return False
    if made_safe:
        print(f"{extra.connection.subject} is safe.")
    else:
        _warn(f"{extra.connection.subject} is in use. Wait for that run to end, or stop the station first.")
    return made_safe


def _warn(text: str) -> None:
    # No unit is being judged here.
    print(printable(text.replace("The unit was not judged; ", "To put it right, ")), file=sys.stderr)
