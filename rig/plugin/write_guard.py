"""What no plan may change in a unit or a test card, whatever its code asks of the reader."""

from rig.settings.unit import UnitSettings

_KEYS = ("key_slots",)
_EEPROM = ("eeprom", "eeprom_erased")
_SETTINGS = ("baud", "checksum")


def barred_changes(plan: str, unit: UnitSettings) -> dict[str, str]:
    """Each with its reason."""
    barred = {"special": "only `rig card prepare` may write with allow_special"}
    if not unit.keys_expendable:
        barred |= dict.fromkeys(_KEYS, "storing a key needs `keys_expendable` in the settings")
    if not unit.eeprom_expendable:
        barred |= dict.fromkeys(_EEPROM, "writing the EEPROM needs `eeprom_expendable` in the settings")
    if plan == "incoming":
        why = "the plan `incoming` may not write to the unit's non-volatile memory"
        barred |= dict.fromkeys((*_KEYS, *_EEPROM, *_SETTINGS), why)
    return barred
