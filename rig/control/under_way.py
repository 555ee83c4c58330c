"""The units whose newest run is still only a journal: it is under way, or a crash broke it."""

from contextlib import suppress

from rig.record.events import RunBegan
from rig.record.journal import SUFFIX, Follower
from rig.store import Selection, Store

UNDER_WAY = "A test of this unit is under way, or was cut off and is not stored yet."


def under_way(store: Store, simulated: bool) -> set[str]:
    serials = set()
    for path in (store.folder / "journals").glob(f"*{SUFFIX}"):
        # The run may have just been stored. A journal that cannot be read is the recorder's to report.
        with suppress(OSError, ValueError), path.open("rb") as file:
            match Follower(file.fileno()).poll():
                case [RunBegan(start=start), *_] if start.record.simulated == simulated:
                    if not store.count(Selection(id=start.record.id)):
                        serials.add(start.record.serial)
    return serials
