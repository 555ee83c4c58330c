import math

from rig.store import Selection, open_archive
from tests.record.samples import draft, fill, measurement, save
from tests.store.local.questions import ask, history


def test_selections_yields_and_values(results):
    fill(results, history())
    with open_archive(results) as archive:
        ask(archive)


def test_values_stay_with_their_runs_when_measurements_come_and_go(results):
    layouts = [{"a": 1, "b": 2}, {"b": 3}, {}, {"b": 5, "a": 4}]
    taken = [[measurement(name, value, low=0) for name, value in layout.items()] for layout in layouts]
    fill(results, [draft(measurements=some) for some in taken])
    with open_archive(results) as archive:
        (runs,) = archive.runs(Selection())
    columns = {
        one.name: [None if math.isnan(value) else value for value in one.by_run] for one in runs.series
    }
    assert columns == {"a": [1, None, None, 4], "b": [2, 3, None, 5]}


def test_a_reader_keeps_its_snapshot_and_holds_up_no_save(store, results):
    fill(results, (draft(f"A{number}") for number in range(40)))
    reading = store.records()
    next(reading)
    assert save(store, "B").sequence == 41
    assert len(list(reading)) == 39
