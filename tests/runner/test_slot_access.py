import pytest

from rig import StationError
from rig.modules import driver_for
from rig.runner.slot_access import SlotAccess
from rig.virtual import VirtualBench


def test_a_tool_that_measures_needs_a_calibrated_bench_and_work_by_hand_does_not():
    virtual = VirtualBench("sm132", faults=["calibration_lapsed"])
    access, driver = SlotAccess.of_virtual(virtual), driver_for("sm132")
    with pytest.raises(StationError, match="ran out on 2020-01-01"), access.open_unit(driver, None):
        pass
    with access.open_unit(driver, None, need_calibration=False) as (bench, _):
        bench.power.on()
        assert virtual.powered()
    assert not virtual.powered()
