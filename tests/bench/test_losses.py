"""Whole runs on virtual time that lose a part of the station, in each step of the plan."""

import json

import pytest

pytestmark = pytest.mark.slow

# A supply is noticed when it is next asked, and is then given its time-outs.
WITHIN_S = {"supply_timeout": 10, "adapter_unplugged": 2, "stage_unplugged": 5}


def events(trial):
    return [json.loads(line) for line in trial.trace.splitlines()]


@pytest.mark.parametrize("fault", WITHIN_S)
def test_a_loss_at_any_step_is_an_error_within_seconds_with_the_power_off(virtual_line, fault):
    good = virtual_line.run()
    powered_s = next(at_s for at_s, *event in events(good) if event == ["line", "power", "on"])
    steps = [step for step in good.record.steps if step.duration_s > 0.005]
    assert len(steps) > 20
    for step in steps:
        lost_s = max(powered_s, step.start_s + step.duration_s / 2)
        trial = virtual_line.run(faults=[fault], fault_after_s=lost_s - powered_s)
        assert (trial.record.verdict, trial.abuses) == ("ERROR", ()), step.name
        *_, (off_s, state) = (
            (at_s, data) for at_s, *line, data in events(trial) if line == ["line", "power"]
        )
        assert state == "off", step.name
        assert max(off_s, trial.record.duration_s) - lost_s < WITHIN_S[fault], step.name
