import os

import pytest
from hypothesis import HealthCheck, settings

# A developer's own setting must never upload the tests' records.
os.environ.pop("RIG_CENTRAL_URL", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def virtual_line():
    """The built-in plans on virtual time. `run` takes another model, plan or settings."""
    from rig.runner import VirtualLine

    with VirtualLine("sum1356m") as line:
        yield line


@pytest.fixture(scope="session")
def brief_plans(tmp_path_factory):
    """The built-in plans, with a regression that goes through the table of conditions only once."""
    from tests.testplans.running import copy_plans

    folder = copy_plans(tmp_path_factory.mktemp("brief") / "plans")
    table = folder / "conditions.toml"
    table.write_text(table.read_text().partition("[regression]")[0] + "[regression]\nevery_command = true\n")
    return folder


@pytest.fixture(scope="session")
def brief_line(brief_plans):
    from rig.runner import VirtualLine

    with VirtualLine("sum1356m", testplans=brief_plans) as line:
        yield line
