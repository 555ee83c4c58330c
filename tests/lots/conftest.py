import pytest

from rig.store import Store
from tests.lots.inspector import Inspector


@pytest.fixture
def inspector(tmp_path):
    with Store(tmp_path / "results", create=True) as store:
        yield Inspector(store)
