"""The examples of the manual, run as a user would: in processes of their own, against `rig sim`."""

import re
import subprocess
import sys

import pytest

from rig.errors import InputError
from rig.modules import Feature, Sm132, Ssrfid, Sum1356m, driver_for
from tests.outside.packages import ACME, install, sim
from tests.support import ROOT

DRIVERS = (Sum1356m, Sm132, Ssrfid)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("model", [*(driver.model for driver in DRIVERS), "acme1"])
def test_the_library_example_needs_only_a_serial_port(model, tmp_path):
    environment = install(tmp_path / "site", ACME)
    with sim(model.replace("acme1", "sum1356m"), tmp_path, "--powered"):
        command = [
            sys.executable,
            "-c",
            blocks("reference/library.md", "python")[0],
            model,
            tmp_path / "uart",
        ]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert done.returncode == 0, done.stderr
    for line in ("Block 8 holds b'sixteen bytes...'", "Balance -30", "Refused: ", "Link errors: 0"):
        assert line in done.stdout


def test_an_unknown_model_gets_the_list():
    with pytest.raises(InputError, match=r"no model 'sum'\. Choose one of sum1356m, sm132, ssrfid"):
        driver_for("sum")


def test_the_table_of_features_is_true():
    page = (ROOT / "docs/reference/library.md").read_text()
    table = dict(re.findall(r"^\| `([A-Z0-9_]+)` \|.*\| (.*) \|$", page, re.MULTILINE))
    assert table == {
        feature.name: ", ".join(driver.model for driver in DRIVERS if driver.has(feature))
        for feature in Feature
    }
