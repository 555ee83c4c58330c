"""What no plan may change in a unit or a test card, whatever its code asks of the reader."""

from rig.record.events import Start

_KEYS = ("key_slots",)
_EEPROM = ("eeprom", "eeprom_erased")
_SETTINGS = ("baud", "checksum")


def barred_changes(start: Start) -> dict[str, str]:
    """Each kind of change that the reader must refuse in this run, with the reason to give."""
    barred = {"special": "only `rig card prepare` may write with allow_special"}
    if not start.unit.keys_expendable:
        barred |= dict.fromkeys(_KEYS, "storing a key needs `keys_expendable` in the settings")
    if not start.unit.eeprom_expendable:
        barred |= dict.fromkeys(_EEPROM, "writing the EEPROM needs `eeprom_expendable` in the settings")
    if start.write_protected:
        why = f"the plan `{start.record.plan}` may not write to the unit's non-volatile memory"
        barred |= dict.fromkeys((*_KEYS, *_EEPROM, *_SETTINGS), why)
    return barred
