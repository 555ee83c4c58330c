import pytest

from rig.analysis import summarise
from rig.store import Selection, open_archive
from rig.store.central import Uploader
from tests.record.samples import draft, fill

pytestmark = pytest.mark.slow


def test_central_statistics_equal_the_stations_own(factory, tmp_path):
    drafts = [draft(f"A{unit % 18}", "PASS" if unit % 5 else "FAIL", seed=unit) for unit in range(20)]
    fill(tmp_path, drafts)
    with Uploader(tmp_path, factory.settings) as uploader:
        uploader.upload()
    with open_archive(tmp_path, factory.url) as central, open_archive(tmp_path) as local:
        found = summarise(central, Selection()).as_json()
        assert found == summarise(local, Selection()).as_json()
    assert [found["products"][0][key] for key in ("units", "first_pass", "final_pass")] == [18, 14, 15]
