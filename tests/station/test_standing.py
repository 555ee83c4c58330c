"""What has happened to a unit, as its certificate, its tile and its lamp show it."""

import threading
from types import SimpleNamespace

import pytest

from rig.control.holds import place_hold
from rig.errors import StationError
from rig.settings.central import CentralSettings
from rig.station.centre import Centre
from rig.station.lamps import lamp_of
from rig.station.standing import mended, withheld_after
from tests.control.floor import Floor
from tests.station.test_lookup import OVERTAKEN, shown
from tests.store.central.conftest import factory, server  # noqa: F401

CENTRAL = CentralSettings(url="postgresql://line@127.0.0.1:1/factory")
UNASKED = "The central database could not be asked."


@pytest.fixture
def floor(tmp_path):
    floor = Floor(tmp_path)
    with floor.store:
        yield floor


def hold(floor, serial):
    return place_hold(floor.store, floor.name, [serial], simulated=False, reason="<i>Drift", by="quality")


def test_a_certificate_says_when_its_unit_is_held_repaired_or_scrapped(floor):
    passed = floor.test("A1")
    floor.repair("A1")
    again = floor.test("A1")
    assert shown(floor.store, passed).startswith("OVERTAKEN: this unit was repaired after this test.")
    assert "OVERTAKEN" not in shown(floor.store, again)
    id = hold(floor, "A1").id
    assert shown(floor.store, again).startswith(
        f"ON HOLD: this unit must not ship. On hold ({id}, by quality): <i>Drift"
    )
    floor.repair("A1", scrap=True)
    assert shown(floor.store, again, language="zh").startswith("已报废：该产品不得出货。")


def test_a_certificate_says_what_other_stations_found_or_that_they_could_not_be_asked(factory, tmp_path):  # noqa: F811
    one, two = (Floor(tmp_path / name, name, factory.url) for name in ("line-1", "line-2"))
    with one.store, two.store:
        passed = one.test("A1")
        two.test("A1", "FAIL")
        two.rig("sync")
        text = shown(one.store, passed, url=factory.url)
        assert text.startswith(OVERTAKEN["en"])
        assert "line-2" in text
        assert shown(one.store, passed, url=CENTRAL.url).startswith(UNASKED)


def test_a_centre_that_is_out_fails_or_hangs_leaves_what_this_station_knows(floor, monkeypatch):
    asked, outage, answers = [], ["It is out."], threading.Event()
    answers.set()

    def summaries(selection):
        asked.append(selection)
        answers.wait()
        raise StationError("It broke.")

    def ask():
        life, unasked = centre.life_of("A1", False)
        return len(life.runs), unasked, len(asked)

    floor.test("A1")
    central = SimpleNamespace(summaries=summaries)
    monkeypatch.setattr("rig.store.central.archive.CentralArchive", lambda url: central)
    centre = Centre(floor.store, CENTRAL, lambda: outage[0])
    assert ask() == (1, "It is out.", 0)
    outage[0] = ""
    assert ask() == (1, "It broke.", 1)
    answers.clear()
    monkeypatch.setattr("rig.station.centre.PATIENCE_S", 0)
    assert ask()[:2] == ask()[:2] == (1, "It did not answer in time.")
    answers.set()
    assert len(asked) <= 2


def test_no_green_lamp_for_a_pass_that_is_held_or_has_shipped(floor):
    def lamps(record):
        withheld, socket = withheld_after(floor.store, record), SimpleNamespace(superseded=False)
        slot = SimpleNamespace(shown=record, ticket=None, socket=socket, withheld=withheld)
        return withheld and withheld.word, {lamp_of(slot, now_s) for now_s in (0.1, 0.5)}

    free, held, shipped = map(floor.test, "ABC")
    hold(floor, "B")
    floor.sign_shipment("S1", shipped)
    assert lamps(free) == lamps(floor.test("C", model="sm132")) == (None, {"pass"})
    assert lamps(held) == ("ON HOLD", {"fail", None})
    assert lamps(shipped) == ("SHIPPED", {"fail", None})
    floor.repair("A")
    assert lamps(free) == ("REPAIRED", {"fail", None})
    assert lamps(floor.test("A")) == (None, {"pass"})


def test_a_failure_is_told_what_has_mended_it(floor):
    assert mended(floor.store, floor.test("A", "FAIL")) == ""
    floor.repair("A")
    assert mended(floor.store, floor.test("A")) == ""
    assert mended(floor.store, floor.test("B", "FAIL")) == "Mended on this line by: Resoldered, 1 of 1."
