import pytest

from rig.store import Store


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results ?#%"


@pytest.fixture
def store(results):
    with Store(results, create=True) as opened:
        yield opened
