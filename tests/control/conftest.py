import pytest

from tests.control.floor import Floor


@pytest.fixture
def floor(tmp_path, monkeypatch):
    monkeypatch.delenv("RIG_CENTRAL_URL", raising=False)
    made = Floor(tmp_path)
    with made.store:
        yield made
