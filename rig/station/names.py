"""A name or a work order, as typed or scanned into the page. A scanner types a unit's label as readily."""

from contextlib import suppress

from rig.errors import InputError
from rig.runner import Unit
from rig.scan import ScanError, read_serial
from rig.settings import Settings
from rig.store import Selection, Store


def checked_name(name: str) -> str:
    return Unit("", operator=name.strip()).operator


def checker(name: str) -> str:
    if not name:
        raise InputError("Give the name of the person who has checked the station.")
    return name


def checked_work_order(text: str) -> str:
    return Unit("", work_order=text).work_order or ""


def may_be_label(name: str, settings: Settings, store: Store) -> bool:
    """A badge's code may look like a serial number too, so this is a reason to ask, and not to refuse."""
    return any(letter.isdigit() for letter in name) or is_known_label(name, settings, store)


def is_known_label(text: str, settings: Settings, store: Store) -> bool:
    """It fits the station's pattern of serial numbers, or is one that the station knows."""
    with suppress(ScanError):
        serial, line = read_serial(text, settings.serial).serial, settings.line
        listed = serial in (*line.reference_good, *line.reference_bad)
        return bool(settings.serial.pattern or listed or store.count(Selection(serial=serial)))
    return False
