import pytest

from rig.runner import VirtualLine
from tests.measurements.plan import LIMITS, PLAN, USUAL


@pytest.fixture(scope="package")
def run(tmp_path_factory):
    """Runs the plan with other code for some of its tests, and gives the record."""
    folder = tmp_path_factory.mktemp("plans")
    (folder / "limits").mkdir()
    (folder / "test_unit.py").write_text(PLAN)
    (folder / "limits" / "sum1356m.toml").write_text(LIMITS)
    with VirtualLine("sum1356m", testplans=folder) as line:

        def running(serial="A1", *, limits=LIMITS, stop=False, **bodies):
            (folder / "limits" / "sum1356m.toml").write_text(limits)
            for name, body in {**USUAL, **bodies}.items():
                (folder / name).write_text(body)
            return line.run(serial, stop_at_first_failure=stop).record

        yield running


@pytest.fixture(scope="package")
def good(run):
    return run()


@pytest.fixture(scope="package")
def bad(run):
    """One point of the sweep fails, and so does one case."""
    return run(
        "A2",
        sweep="for x, y in CURVE: measure('gain', -1.5 if x == 20 else y, uncertainty=0.1, x=x)",
        case="measure('ripple', {4: 10, 5: 70, 6: 30}[volts])",
    )
