"""Which units may ship, and how they are listed or scanned."""

import json
import os
import pty
import subprocess
from datetime import UTC, datetime

import pytest

from rig.cli._serials import listed_serials
from rig.control.documents import Shipment
from rig.control.holds import lift_hold, place_hold
from rig.control.ledger import Ledger
from rig.control.life import life_of
from rig.control.repairs import enter_repair
from rig.control.shipments.folder import Packing
from rig.errors import InputError, StationError
from rig.settings.serial import SerialSettings
from rig.store import verify_store
from tests.control.shipping import PRODUCT, RELEASE, WAIVER, Dock, edit_store
from tests.lots.inspector import Inspector
from tests.support import rig_command


@pytest.fixture
def dock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Dock(tmp_path / "results") as opened:
        yield opened


def repair(dock, serial, **fields):
    life = life_of(Ledger(dock.store), serial, False)
    enter_repair(dock.store, "line-1", life, cause="Open joint", action="Soldered", by="repairer", **fields)


def hold(dock, serial):
    return place_hold(dock.store, "line-1", [serial], simulated=False, reason="Suspect", by="line leader")


def test_every_refused_unit_is_named_and_nothing_ships(dock):
    for serial in ("GOOD1", "FAILED1", "ERROR1", "HELD1", "MENDED1", "SCRAP1", "TWICE1", "OTHER1", "REF1"):
        dock.test(serial)
    dock.test("FAILED1", "FAIL", plan="regression")
    dock.test("ERROR1", "ERROR")
    dock.test("OTHER1", plan="incoming")
    dock.test("REF1", kind="reference")
    dock.test("SIM1", simulated=True)
    dock.test("BLANK1", product=PRODUCT, shipping_state="not configured")
    hold(dock, "HELD1")
    repair(dock, "MENDED1")
    repair(dock, "SCRAP1", scrap=True)
    expected = {
        "FAILED1": "newest run is FAIL",
        "ERROR1": "newest run is ERROR",
        "HELD1": "On hold",
        "MENDED1": "repaired after",
        "SCRAP1": "Scrapped",
        "OTHER1": "plan incoming",
        "REF1": "reference unit",
        "SIM1": "only simulated runs",
        "BLANK1": "shipping state",
        "NEVER1": "No run",
        "Ä1": "no serial number has",
        "TWICE1": "more than once",
    }
    refused = dock.refused("S1", "GOOD1", *expected, "TWICE1")
    assert list(refused) == list(expected)
    assert {serial: words for serial, words in expected.items() if words not in refused[serial]} == {}
    assert "only real runs" in dock.refused("S1", "GOOD1", options=["--simulated"])["GOOD1"]


def test_a_retest_a_lifted_hold_and_a_products_own_plan_let_units_ship(dock):
    dock.test("A1", "FAIL")
    repair(dock, "A1")
    dock.test("A1")
    dock.test("A2")
    id = hold(dock, "A2").id
    lift_hold(
        dock.store, "line-1", id, [life_of(Ledger(dock.store), "A2", False)], reason="Fine", by="leader"
    )
    dock.test("A3")
    dock.test("A3", product=PRODUCT, plan="door")
    said = dock.shipped("S1", "A1", "A2", "A3")
    assert (said["refused"], said["units"], said["warnings"]) == ([], ["A1", "A2", "A3"], [])
    assert [unit.part_number for unit in Shipment.all(dock.store)[0].units] == ["", "", "DR-200"]
    assert verify_store(dock.results).ok


def test_a_unit_of_a_rejected_lot_is_refused(dock):
    Inspector(dock.store).whole_lot("L1", failures=2)
    dock.test("SN0050")
    assert "lot L1 was rejected" in dock.refused("S1", "SN0050")["SN0050"]


def test_a_unit_ships_once_until_it_comes_back_and_an_id_is_used_once(dock):
    for serial in ("A1", "A2", "A3"):
        dock.test(serial, simulated=True)
    simulated, back = ["--simulated"], ["--return", "--reason", "Wrong order"]
    dock.shipped("S1", "A1", "A2", options=simulated)
    assert dock.refused("S2", "A1", "A3", options=simulated) == {"A1": "It has shipped already, in S1."}
    with pytest.raises(InputError, match="Choose another ID"):
        dock.ship("S1", "A3", options=simulated)
    with pytest.raises(InputError, match="A3 is not in shipment S1"):
        dock.ship("S1", "A1", "A3", options=back)
    assert dock.shipped("S1", "A1", options=back)["returned"] == ["A1"]
    assert list(dock.refused("S2", "A1", "A2", options=simulated)) == ["A2"]
    assert dock.shipped("S2", "A1", "A3", options=simulated)["units"] == ["A1", "A3"]


def test_namesakes_are_told_apart_by_model_or_product(dock, tmp_path):
    dock.test("A1")
    dock.test("A1", model="sm132")
    assert "ambiguous" in dock.refused("S1", "A1")["A1"]
    assert "not as ssrfid" in dock.refused("S1", "A1", options=["--model", "ssrfid"])["A1"]
    dock.shipped("S1", "A1", options=["--model", "sm132"])
    dock.shipped("S2", "A1", options=["--model", "sum1356m"])
    (tmp_path / "door.toml").write_text('part_number = "DR-200"\nrevision = "C"\nmodule = "sum1356m"\n')
    door = ["--product", "door.toml"]
    dock.test("A1", product=PRODUCT)
    assert "in S2" in dock.refused("S3", "A1", options=door)["A1"]
    dock.test("B1", product=PRODUCT)
    dock.test("B1", "FAIL", product=PRODUCT | {"part_number": "DR-300"})
    dock.test("C1", product=PRODUCT)
    dock.test("C1")
    assert all("ambiguous" in why for why in dock.refused("S3", "B1", "C1").values())
    assert list(dock.refused("S3", "B1", "C1", options=door)) == ["C1"]
    dock.shipped("S3", "B1", options=door)


def test_require_release_refuses_what_is_otherwise_warned_of(dock, tmp_path):
    dock.test("A1", release=RELEASE)
    dock.test("A2", release=RELEASE | {"differs": ["limits"]})
    dock.test("A3", waivers=[WAIVER])
    (tmp_path / "strict.toml").write_text("[line]\nrequire_release = true\n")
    refused = dock.refused("S1", "A1", "A2", "A3", options=["--settings", "strict.toml"])
    assert list(refused) == ["A2", "A3"]
    differs, reduced = dock.shipped("S1", "A1", "A2", "A3")["warnings"]
    assert differs.endswith("its release: A2.")
    assert reduced.endswith("reduced coverage: A3.")


def test_only_what_was_signed_counts(dock):
    dock.test("A1", "FAIL")
    dock.test("A2", "FAIL")
    good, swapped, edited, lost = (dock.results / dock.test(f"B{n}").certificate for n in range(1, 5))
    edit_store(dock, "UPDATE records SET verdict = 'PASS'")
    edit_store(dock, """UPDATE bodies SET body = replace(body, '"FAIL"', '"PASS"') WHERE record = 2""")
    edit_store(dock, "UPDATE records SET serial = 'A3' WHERE serial = 'B1'")
    swapped.write_bytes(good.read_bytes())
    edited.write_bytes(edited.read_bytes().replace(b"op-7", b"op-8", 1))
    lost.unlink()
    refused = dock.refused("S1", "A1", "A2", "A3", "B2", "B3", "B4")
    assert [why.split()[1] for why in refused.values()] == ["record"] * 3 + ["certificate"] * 3


@pytest.mark.parametrize(
    ("meanwhile", "words"),
    [
        (lambda dock: hold(dock, "A1"), "On hold"),
        (lambda dock: dock.test("A1", "FAIL", started_at=datetime.now(UTC)), "history changed"),
    ],
)
def test_what_happens_while_the_folder_is_filled_stops_the_shipment(dock, monkeypatch, meanwhile, words):
    dock.test("A1")
    monkeypatch.setattr(Packing, "sync", lambda _: meanwhile(dock))
    assert words in dock.refused("S1", "A1")["A1"]


@pytest.mark.parametrize(
    ("saved", "serials"),
    [
        (b"7", ["7"]),
        (b"ALPHA\nCarton 2\n# A1\nTotal\n", ["ALPHA", "Carton 2", "# A1", "Total"]),
        (b"\xef\xbb\xbf0012\r\n\r\n 0013 \r\n0012\r\n", ["0012", "0013", "0012"]),
        ("A1\r\nA2\r\n".encode("utf-16"), ["A1", "A2"]),
        (b"A1\rA1-A9\rA2,A3", ["A1", "A1-A9", "A2,A3"]),
        (b"No.;Serial No.\n1;SN01\n2;SN02\n", ["SN01", "SN02"]),
        ("序列号\nSN01\n".encode("gb18030"), ["SN01"]),
    ],
)
def test_a_file_reads_as_people_save_it(tmp_path, saved, serials):
    (tmp_path / "list").write_bytes(saved)
    assert listed_serials(tmp_path / "list", SerialSettings()) == serials


def test_a_table_names_its_skipped_rows_and_its_repeats_are_refusals(dock, tmp_path, capsys):
    (tmp_path / "list").write_text("Serial,Remark\nSN01,\nSN02,cancelled\n")
    assert listed_serials(tmp_path / "list", SerialSettings()) == ["SN01"]
    assert "row 3" in capsys.readouterr().err
    dock.test("SN01")
    assert list(dock.refused("S1", "Serial", "SN01", "SN02", "SN01")) == ["SN01", "SN02"]
    with pytest.raises(InputError, match="empty"):
        dock.ship("S1", "", " ")


def test_a_label_and_its_typed_serial_number_are_one_unit(dock):
    dock.test("A1")
    label = "]d2010950600013435210L7\x1d21A1"
    assert "more than once" in dock.refused("S1", label, "A1")["A1"]
    assert dock.shipped("S1", label)["units"] == ["A1"]


def test_one_refused_scan_from_a_pipe_stops_the_shipment(dock):
    dock.test("A1")
    refused = dock.ship("S1", scans="A1\r\n\r\nA2\r\n")
    assert (refused.exit_code, refused.stderr.splitlines()[1][:11]) == (1, "REFUSED  A2")
    assert json.loads(dock.ship("S1", scans="A1\n").stdout)["units"] == ["A1"]


@pytest.mark.slow
@pytest.mark.parametrize(("answer", "shipments"), [(b"y\n", 1), (b"A2\n", 0)])
def test_at_a_terminal_each_scan_is_answered_before_the_next(dock, answer, shipments):
    dock.test("A1")
    dock.test("A2", "FAIL")
    keyboard, terminal = pty.openpty()
    command = rig_command("ship", "S1", "--by", "packer")
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as ship:
        try:
            assert b"Scan each unit" in ship.stderr.readline()
            for typed, told in [
                (b"A1\n", b"OK  A1"),
                (b"A2\n", b"REFUSED  A2"),
                (b"A1\n", b"more than once"),
                (b"\x04", b"must not be in the box: A2."),
                (answer, b"Units to ship: 1."),
            ]:
                os.write(keyboard, typed)
                assert told in ship.stderr.readline()
            assert ship.wait(120) == (0 if shipments else 2)
        finally:
            ship.kill()
            os.close(keyboard)
            os.close(terminal)
    assert [[unit.serial for unit in each.units] for each in Shipment.all(dock.store)] == [["A1"]] * shipments


def test_the_rules_of_a_store_go_with_it(dock, tmp_path, monkeypatch):
    dock.test("A1")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    (dock.results.parent / "station.toml").write_text("[line]\nrequire_release = true\n")
    assert "under no release" in dock.refused("S1", "A1")["A1"]
    (dock.results / "uploaded.json").write_text("{}")
    with pytest.raises(StationError, match="the settings name none"):
        dock.ship("S1", "A1")


def test_an_end_of_line_pass_does_not_mend_a_failure_of_the_products_own_plan(dock):
    dock.test("P1", "FAIL", product=PRODUCT, plan="door")
    dock.test("P1", product=PRODUCT)
    assert "failed the product's own plan door" in dock.refused("S1", "P1")["P1"]
    dock.test("P1", product=PRODUCT, plan="door")
    later = dock.results.parent / "door.toml"
    later.write_text('part_number = "DR-200"\nrevision = "D"\nmodule = "sum1356m"\n')
    assert "tested as revision C" in dock.refused("S1", "P1", options=["--product", later])["P1"]
    dock.shipped("S1", "P1")


def test_a_later_failure_that_was_scanned_with_caps_lock_on_stops_the_unit(dock):
    dock.test("Sn1")
    dock.test("sN1", "FAIL", seed=1)
    assert "Caps Lock" in dock.refused("S1", "Sn1")["Sn1"]
    dock.test("Sn1", seed=2)
    dock.shipped("S1", "Sn1")
