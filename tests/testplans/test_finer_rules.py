"""Each defect against a finer rule of a datasheet fails its own check alone, which names the rule."""

import pytest

from rig.virtual import DEFECTS
from tests.testplans.running import OPTED_IN, failed

pytestmark = pytest.mark.slow

RULES = {
    "tail_answered": "bytes that follow a basic command",
    "failed_login_acknowledged": "a login with a wrong key",
    "no_tag_reported_as_done": '"select" was answered with status 4C',
    "i2c_address_bit_ignored": "at no address but the module's own",
    "starts_idle": "a card that is there at power-up",
    "blank_check_of_first_byte": "the blank check looks at its whole range",
    "forced_write_wipes_sector": "a forced write keeps the rest of its sector",
    "erase_loses_settings": "an erase keeps the settings",
    "list_holds_one_card": "with another card on the list",
}


@pytest.mark.parametrize(("name", "rule"), RULES.items())
def test_the_failure_names_the_rule(virtual_line, name, rule):
    defect = DEFECTS[name]
    trial = virtual_line.run(model=defect.models[0], plan=defect.plan, settings=OPTED_IN, defects=[name])
    assert (failed(trial), trial.abuses) == ([defect.check], ())
    assert rule in trial.record.reasons[0].text
