import pytest

from tests.bench.extras.standin import Chamber


@pytest.fixture
def chamber():
    with Chamber() as served:
        yield served
