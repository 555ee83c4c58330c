"""Shipping from several stations, with a real central database."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest

from rig.control.documents import Shipment
from rig.control.holds import place_hold
from rig.control.ledger import share
from rig.control.shipments.folder import Packing
from rig.errors import StationError
from rig.store.keys import load_public_keys
from rig.store.sealing import verify_file
from tests.control.shipping import Dock
from tests.store.central.conftest import factory, server  # noqa: F401
from tests.support import rig

pytestmark = pytest.mark.slow


@pytest.fixture
def centre(factory, monkeypatch, tmp_path):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RIG_CENTRAL_URL", factory.url)
    return factory


@pytest.fixture
def line(centre, tmp_path):
    """It has tested A1 and A2, and uploaded them."""
    with Dock(tmp_path / "line") as dock:
        dock.test("A1", "FAIL")
        dock.test("A1", seed=1)
        dock.test("A2", seed=2)
        assert share(dock.store, centre.settings) == ""
        yield dock


@pytest.fixture
def office(centre, tmp_path):
    with Dock(tmp_path / "office") as dock:
        yield dock


def cut_off(centre):
    centre.server.sql("postgres", f"ALTER DATABASE {centre.name} ALLOW_CONNECTIONS false")


def test_a_pc_with_no_store_ships_another_stations_unit(line, tmp_path):
    done = rig("ship", "S1", "--by", "packer", "--json", input="A1\n", cwd=tmp_path)
    folder = Path(json.loads(done.stdout)["folder"])
    keys = load_public_keys(folder / "keys")
    assert line.store.key.public not in keys
    (unit,) = json.loads(verify_file(folder / "conformance.html", keys).shipment_bytes)["units"]
    assert unit["reissued"]
    assert "Issued again: 1 of 1." in (folder / "conformance.html").read_text()
    assert (
        verify_file(folder / unit["certificate"], keys).record_bytes == line.store.signed(unit["record"]).body
    )
    assert "Read distance 31.0 mm is out of limits." in (folder / unit["certificate"]).read_text()
    assert line.refused("S2", "A1", "A2") == {"A1": "It has shipped already, in S1."}
    line.shipped("S1", "A1", options=["--return", "--reason", "Wrong order"])
    line.shipped("S2", "A1")


def test_a_failure_or_a_hold_elsewhere_and_an_edited_record_are_refused(centre, line, office, monkeypatch):
    office.test("A1", "FAIL", station="line-2", started_at=datetime.now(UTC))
    share(office.store, centre.settings)
    assert line.refused("S1", "A1") == {"A1": "Its newest run is FAIL, on line-2."}
    centre.sql("UPDATE rig.bodies SET body = replace(body, 'op-7', 'op-8')")
    assert "not genuine" in office.refused("S1", "A2")["A2"]

    def hold_meanwhile(_):
        place_hold(office.store, "office", ["A2"], simulated=False, reason="Suspect", by="line leader")
        share(office.store, centre.settings)

    monkeypatch.setattr(Packing, "sync", hold_meanwhile)
    assert "On hold" in line.refused("S1", "A2")["A2"]


def test_two_stations_at_once_ship_a_unit_once(centre, line, tmp_path):
    (tmp_path / "box").write_text("A1")

    def ship(results):
        return rig("ship", results, "--serials", "box", "--by", "packer", "--results", results).returncode

    with ThreadPoolExecutor() as both:
        assert sorted(both.map(ship, ["line", "office"])) == [0, 1]
    assert centre.sql("SELECT count(*) FROM rig.documents WHERE kind = 'shipment'") == [(1,)]


@pytest.mark.parametrize("midway", [False, True])
def test_without_the_centre_nothing_ships_unless_offline_is_given(centre, line, monkeypatch, midway):
    if midway:
        monkeypatch.setattr(Packing, "sync", lambda _: cut_off(centre))
    else:
        cut_off(centre)
    with pytest.raises(StationError, match=r"could not be asked.* --offline"):
        line.ship("S1", "A1")
    assert line.traces() == ([], set())
    if midway:
        centre.server.sql("postgres", f"ALTER DATABASE {centre.name} ALLOW_CONNECTIONS true")
    said = line.shipped("S1", "A1", options=["--offline"])
    assert said["centre_unasked"]
    assert "without asking the central database" in said["warnings"][0]
    assert "could not be asked" in Path(said["certificate"]).read_text()
    assert Shipment.all(line.store)[0].centre_unasked


def test_a_failed_upload_is_said(centre, line):
    centre.sql("REVOKE INSERT ON rig.documents FROM rig_station")
    said = line.shipped("S1", "A1")
    assert not said["centre_unasked"]
    assert "permission denied" in said["upload_problem"]
    assert "other stations may not know" in said["warnings"][0]
