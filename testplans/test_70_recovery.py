"""The watchdog. The card is close up, since a field that comes back on shows a restart."""

import pytest

from rig import Bench, Measure, Reader, UnitSettings
from rig.procedures import bring_card, time_hang


@pytest.mark.needs("link_answers")
@pytest.mark.measures("watchdog_timeout")
def test_watchdog_ends_a_hang(
    bench: Bench, reader: Reader, measure: Measure, unit_settings: UnitSettings
) -> None:
    """Hang the firmware, and time the watchdog."""
    bring_card(bench)
    command = bytes.fromhex(unit_settings.hang_command)
    measure.until_decided("watchdog_timeout", lambda: time_hang(bench, reader, command))
