"""What a user's own test leaves in a unit for good. The station undoes it, and the certificate says so."""

from rig.modules import Reader
from rig.text import joined, phrase


def lasting_changes(reader: Reader | None) -> dict[object, str]:
    """Each way in which the unit now differs from its defaults, in words. A new write has a new key."""
    if reader is None:
        return {}
    changes: dict[object, str] = {}
    if reader.touched.baud and reader.baud != reader.ratings.baud:
        changes[reader.baud] = phrase("{rate} baud", rate=reader.baud)
    if reader.touched.checksum and reader.checksum:
        changes["checksum"] = "checksum on"
    for (slot, kind), turn in sorted(reader.shipping.keys_stored.items()):
        changes[slot, kind, turn] = phrase("key {kind} of slot {slot}", kind=kind, slot=slot)
    for span in sorted(reader.touched.eeprom, key=lambda span: span.start):
        changes[span] = f"EEPROM {span.start:04X}-{span[-1]:04X}"
    return changes


def undone(title: str, before: dict[object, str], after: dict[object, str]) -> str:
    """Empty if the test has left nothing new."""
    if not (left := [words for change, words in after.items() if change not in before]):
        return ""
    shown = joined([*left[:6], "…" if left[6:] else ""], ", ")
    return phrase(
        "The unit does not keep what “{title}” left in it: {changes}. "
        "To ship a unit with settings or keys, name them in a product file.",
        title=title,
        changes=shown,
    )
