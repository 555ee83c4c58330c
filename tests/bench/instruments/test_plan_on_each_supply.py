"""A supply that is too coarse may leave a good unit undecided, but never fails it."""

import pytest

from rig.virtual.instruments import SUPPLIES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("supply", SUPPLIES)
def test_a_good_unit_passes_or_only_its_current_is_undecided(virtual_line, supply):
    trial = virtual_line.run(supply=supply)
    record = trial.record
    assert trial.abuses == ()
    assert record.verdict in (("PASS",) if supply in ("e36312a", "hmp4040") else ("PASS", "INCOMPLETE")), (
        record.reasons
    )
    undecided = [each for each in record.measurements if each.outcome != "PASS"]
    assert bool(undecided) == (record.verdict == "INCOMPLETE")
    for each in undecided:
        assert each.name.startswith("current_")
        assert each.uncertainty > 4
