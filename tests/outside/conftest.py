import pytest

from tests.outside.packages import PN532, install, visible


@pytest.fixture(scope="module")
def pn532(tmp_path_factory):
    """The example is installed until the end of this file's tests."""
    site = tmp_path_factory.mktemp("site")
    install(site, PN532)
    with visible(site, PN532):
        yield
