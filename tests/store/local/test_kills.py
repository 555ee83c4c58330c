import json
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow


def kills(folder, during):
    command = [sys.executable, "-m", "tests.store.local.killer", folder, during]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=500)
    assert (done.returncode, done.stderr) == (0, "")
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_a_kill_at_any_line_of_a_save_leaves_a_store_that_verifies(tmp_path):
    outcomes = kills(tmp_path, "save")
    assert len(outcomes) > 80
    for outcome in outcomes:
        left = outcome["left"]
        assert left["problems"] == []
        assert outcome["repaired"] == {"problems": [], "records": left["records"], "files": left["records"]}
    # Never a certificate before its record; and each state that can occur did.
    assert {(one["left"]["records"], one["left"]["files"]) for one in outcomes} == {(1, 1), (2, 1), (2, 2)}


@pytest.mark.campaign
def test_a_kill_at_any_line_of_a_stores_creation_leaves_one_that_opens(tmp_path):
    outcomes = kills(tmp_path, "create")
    assert len(outcomes) > 50
    empty = {"problems": [], "records": 0, "files": 0}
    assert all(outcome == {"left": empty, "repaired": empty} for outcome in outcomes)
