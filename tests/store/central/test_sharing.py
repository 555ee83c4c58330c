"""What stations learn of each other through the central database."""

from datetime import UTC, datetime, timedelta

import pytest

from rig.control.ledger import Ledger
from rig.control.life import life_of
from rig.errors import StationError
from rig.settings.central import CentralSettings
from rig.store import open_archive, verify_store
from rig.store.central import set_up
from tests.control.floor import Floor, supply
from tests.lots.inspector import SERIALS, Inspector

NOBODY_LISTENS = "postgresql://line@127.0.0.1:1/factory"


@pytest.fixture
def stations(factory, tmp_path):
    one, two = (Floor(tmp_path / name, name, factory.url) for name in ("line-1", "line-2"))
    with one.store, two.store:
        yield one, two


def test_a_recall_reaches_the_units_of_all_stations_and_each_knows_it_offline(stations, factory):
    one, two = stations
    one.test("A", instruments=supply("MY1"))
    two.sign_shipment("S1", two.test("B", instruments=supply("MY1")))
    two.rig("sync")
    found = one.hold("--instrument", "MY1")
    assert (found["serials"], found["shipped"], found["shared"]) == (["A", "B"], {"S1": ["B"]}, True)
    assert two.life("B").held == []
    assert "Received from other stations: documents 1." in two.rig("sync").stdout
    assert [each.id for each in two.life("B").held] == [found["hold"]]

    two.hold("--lift", found["hold"], "--serial", "B")
    (life,) = one.json("history", "--serial", "B", "--life", "--central")
    assert [(each["event"], each["station"]) for each in life["events"]] == [
        ("run", "line-2"),
        ("shipment", "line-2"),
        ("hold", "line-1"),
        ("lifted", "line-2"),
    ]
    assert [verify_store(each.results).problems for each in stations] == [[], []]
    assert verify_store(one.results, central=factory.url).problems == []


def test_a_lot_that_one_station_rejected_holds_its_units_on_another(stations):
    one, two = stations
    Inspector(one.store).whole_lot("L1", failures=2)
    Inspector(two.store).whole_lot("L1")
    for each in (one, two, one):
        each.rig("sync")
    assert [each.life(SERIALS[0]).standing for each in stations] == [
        ["On hold: its lot L1 was rejected."]
    ] * 2


def test_without_the_centre_a_hold_is_kept_and_a_recall_says_that_it_is_partial(tmp_path, monkeypatch):
    monkeypatch.delenv("RIG_CENTRAL_URL", raising=False)
    alone = Floor(tmp_path, url=NOBODY_LISTENS)
    with alone.store:
        alone.test("A")
        found = alone.hold("--serial", "B")
        assert (found["shared"], found["centre_unasked"], bool(alone.life("B").held)) == (False, True, True)
        with pytest.raises(StationError, match="other stations' units are missing"):
            alone.hold("--slot", "1")
        assert alone.life("A").held


def test_a_run_that_waits_for_its_upload_takes_its_place_among_the_others(stations, factory):
    one, two = stations
    now = datetime.now(UTC)
    one.test("A", "PASS", started_at=now - timedelta(hours=3))
    two.test("A", "ERROR", started_at=now - timedelta(hours=1))
    for each in stations:
        each.rig("sync")
    one.test("A", "FAIL", started_at=now - timedelta(hours=9))  # Its clock went back.
    one.test("A", "INCOMPLETE")
    life = life_of(Ledger.of(one.store, CentralSettings(url=factory.url)), "A", False)
    assert [run.verdict for run in life.runs] == ["PASS", "FAIL", "ERROR", "INCOMPLETE"]


def test_a_document_that_was_changed_at_the_centre_is_not_taken(stations, factory):
    one, two = stations
    one.hold("--serial", "A")
    factory.sql("""UPDATE rig.documents SET body = replace(body, '"A"', '"B"')""")
    with pytest.raises(StationError, match="not genuine"):
        two.rig("sync")
    assert two.life("B").held == []


def test_the_set_up_fills_in_the_new_columns_of_a_first_schema(stations, factory):
    one, _ = stations
    one.test("A", instruments=supply("MY\0 1"), notes=["A garbled \0 reply"])
    one.test("B", instruments=[], conditions={})
    one.rig("sync")
    factory.back_to_first_schema()
    set_up(factory.server.url(factory.name, "owner"))
    assert verify_store(one.results, central=factory.url).problems == []
    with open_archive(one.results, factory.url) as centre:
        assert list(centre.summaries()) == list(one.store.summaries())
    one.test("C")
    assert one.json("sync")["records"] == 1
