import pytest

from rig.exports import Format, export
from rig.store import Selection, open_archive
from tests.record.samples import draft, fill, measurement


@pytest.fixture(scope="package")
def results(tmp_path_factory):
    """Every verdict and outcome, and text that each format has trouble with."""
    odd = [
        measurement("on_limit", 120, low=0, high=120, unit="µs"),
        measurement("too_high", 120.04, high=120, unit="mA"),
        measurement("negative", -5, equals=-5),
        measurement("bound", 42.0, low=40, unit="mm", at_least=True),
        measurement("close", 119.9, high=120, uncertainty=0.4, outcome="UNDECIDED"),
        measurement("waived", None, low=1, outcome="WAIVED"),
        measurement("broken", None, low=1, outcome="ERROR"),
        measurement("switch", False, equals=True),
        measurement("reply", "=cmd|\x1d<&>\0", equals="OK"),
    ]
    folder = tmp_path_factory.mktemp("exports")
    drafts = [
        draft("A1", "FAIL", seed=0, lot="L1"),
        draft("A1", "PASS", seed=1, lot="L1", slot=2),
        draft("=1+1", "ERROR", seed=2, lot="L1"),
        draft("000123", "INCOMPLETE", seed=3, lot="L1", measurements=[]),
        draft("../序<b>", "FAIL", seed=4, lot="L1", measurements=odd, operator="@SUM(A1)", station="line-2"),
        draft("SIM", simulated=True),
        draft("REF", kind="reference"),
    ]
    fill(folder, drafts)
    return folder


@pytest.fixture
def records(results):
    with open_archive(results) as archive:
        return list(archive.records())[:5]


@pytest.fixture
def exported(results, tmp_path):
    def exported(format, name="out", **fields):
        with open_archive(results) as archive:
            selection = Selection(**{"simulated": False, "kind": "production", **fields})
            export(archive, selection, Format(format), tmp_path / name)
        return tmp_path / name

    return exported
