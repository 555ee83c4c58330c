import pytest

from rig.analysis import summarise
from rig.record.judge import with_readings
from rig.record.record import Sample
from rig.store import Selection, open_archive
from rig.store.central import Uploader
from tests.record.samples import draft, fill, measurement

pytestmark = pytest.mark.slow


def test_central_statistics_have_each_case_and_each_value_with_no_limit(factory, tmp_path):
    readings = [Sample(value=value, outcome="PASS", case=case) for case, value in (("4V", 10), ("5V", 20))]
    taken = [
        with_readings(measurement("ripple", None, high=50), readings),
        measurement("warmth", 23.5, record_only=True, outcome="RECORDED"),
    ]
    fill(tmp_path, [draft(measurements=taken)])
    with Uploader(tmp_path, factory.settings) as uploader:
        uploader.upload()
    with open_archive(tmp_path, factory.url) as central:
        (product,) = summarise(central, Selection()).products
    assert {one.name: one.newest for one in product.measurements} == {
        "ripple": [20],
        "ripple[4V]": [10],
        "ripple[5V]": [20],
        "warmth": [23.5],
    }
