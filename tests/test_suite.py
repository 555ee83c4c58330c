"""The project's tests themselves."""

import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_a_plain_search_finds_every_test_file_and_no_plan():
    command = [sys.executable, "-m", "pytest", ".", "--collect-only", "-qq", "-p", "no:cacheprovider"]
    command.append("--assert=plain")
    listing = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    found = {line.partition(":")[0] for line in listing.splitlines() if ".py: " in line}
    assert found == {str(path.relative_to(ROOT)) for path in (ROOT / "tests").rglob("test_*.py")}
