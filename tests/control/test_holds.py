import json
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from rig.cli import lot
from rig.control.holds import place_hold
from rig.control.ledger import Ledger
from rig.control.life import lives_of
from rig.control.returns import take_back
from rig.errors import InputError
from rig.store import verify_store
from tests.control.floor import supply
from tests.lots.inspector import SERIALS, Inspector


def day(number):
    return datetime(2026, 3, number, 12, tzinfo=UTC)


def test_a_recall_takes_what_passed_on_that_supply_since_then_and_says_what_has_shipped(floor):
    floor.test("EARLY", instruments=supply("MY1"), started_at=day(1))
    gone, back, _ = (
        floor.test(name, instruments=supply("MY1"), started_at=day(5)) for name in ("A", "B", "C")
    )
    floor.test("FAILED", "FAIL", instruments=supply("MY1"), started_at=day(5))
    floor.test("OTHER", instruments=supply("MY12"), started_at=day(5))
    floor.test("VIRTUAL", instruments=supply("MY1"), started_at=day(5), simulated=True)
    floor.sign_shipment("S1", gone, back)
    take_back(floor.store, "line-1", "S1", [floor.life("B")], reason="Wrong order", by="packer")

    preview = floor.json("hold", "--instrument", "my1", "--since", "2026-03-03", "--dry-run")
    assert (preview["hold"], floor.life("A").held) == (None, [])
    found = floor.hold("--instrument", "my1", "--since", "2026-03-03")
    assert (found["serials"], found["shipped"]) == (["A", "B", "C"], {"S1": ["A"]})
    assert found["matched"] == ["supply psu Keysight Technologies,E36312A,MY1,2.1.0"]
    assert [bool(floor.life(name).held) for name in ("A", "C", "EARLY", "OTHER")] == [
        True,
        True,
        False,
        False,
    ]
    assert verify_store(floor.results).problems == []


@pytest.mark.parametrize(
    ("fields", "selection"),
    [
        ({"slot": 2}, ["--slot", "2"]),
        ({"conditions": {"card": "5A3C91E1 (MIFARE Classic 1K)"}}, ["--card", "5a3c91e1"]),
        ({"work_order": "WO 7"}, ["--work-order", "WO 7"]),
        ({"release": {"name": "R1-0a1b2c3d", "by": "engineer", "at": day(1)}}, ["--release", "R1-0a1b2c3d"]),
        ({"started_at": day(9)}, ["--since", "2026-03-08", "--until", "2026-03-10"]),
    ],
)
def test_each_selection(floor, fields, selection):
    floor.test("IN", **fields)
    floor.test("OUT")
    assert floor.hold(*selection)["serials"] == ["IN"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Name the units"),
        (["--instrument", "MY9"], "Those used are: supply psu Keysight"),
        (["--instrument", " "], "No real run used an instrument"),
        (["--release", "R1"], "No real run used a release called 'R1'"),
        (["--work-order", "none"], "none was held"),
        (["--serial", "A", "--slot", "1"], "not both"),
        (["--serial", ""], "no serial number"),
        (["--serial", "A", "--reason", " "], "Say why"),
        (["--serial", "A", "--reason", "x" * 401], "up to 400"),
        (["--lift", "H-0"], "No hold 'H-0'"),
    ],
)
def test_a_mistake_holds_nothing(floor, arguments, said):
    floor.test("A")
    with pytest.raises(InputError, match=said):
        floor.hold(*arguments)
    assert floor.json("hold", "--list")["holds"] == []


def test_a_hold_names_one_unit_of_one_sort_exactly(floor):
    for serial in ("A_1", "AB1", "a_1"):
        floor.test(serial)
    floor.test("A_1", simulated=True)
    floor.hold("--serial", "A_1")
    assert [bool(floor.life(serial).held) for serial in ("A_1", "AB1", "a_1")] == [True, False, False]
    assert floor.life("A_1", simulated=True).held == []
    said = floor.rig("hold", "--serial", "AB1", "--simulated", "--reason", "x", "--by", "y").stderr
    assert "No simulated run is stored of (1 unit): AB1" in said


def test_a_pass_lifts_no_hold_and_a_lift_leaves_the_others(floor):
    first = floor.hold("--serial", "A", "--serial", "B", "--serial", "C")["hold"]
    second = floor.hold("--serial", "A")["hold"]
    floor.test("B")
    assert floor.life("B").held
    lifted = floor.hold("--lift", first.lower(), "--serial", "A", "--serial", "B")
    assert (lifted["lifted"], lifted["still_held"]) == (["A", "B"], ["A"])
    with pytest.raises(InputError, match="does not hold B"):
        floor.hold("--lift", first, "--serial", "B", "--serial", "C")
    listed = floor.json("hold", "--list")["holds"]
    assert [(each["id"], each["serials"]) for each in listed] == [(first, ["C"]), (second, ["A"])]


def test_a_rejected_lot_holds_every_listed_unit_even_before_it_is_closed(floor):
    inspector = Inspector(floor.store)
    sample = inspector.open().sample
    untested = next(serial for serial in SERIALS if serial not in sample)
    inspector.record(sample[0], "FAIL")
    assert floor.life(untested).held == []
    inspector.record(sample[1], "FAIL")
    assert floor.life(untested).standing == ["On hold: its lot L1 was rejected."]
    inspector.close()
    assert [len(each["serials"]) for each in floor.json("hold", "--list")["holds"]] == [len(SERIALS)]
    assert floor.life(untested, simulated=True).held == []
    floor.hold("--lift", "lot L1", "--serial", untested)
    assert (floor.life(untested).held, bool(floor.life(sample[2]).held)) == ([], True)

    def listed(*more):
        return CliRunner().invoke(lot.app, ["list", "--results", str(floor.results), *more]).stdout

    assert listed().split()[-8:] == ["Acme", "sum1356m", "50", "2", "of", "8", "2", "REJECTED"]
    assert [each["decision"] for each in json.loads(listed("--json"))] == ["REJECTED"]


def test_without_a_list_a_rejected_lot_holds_its_tested_units_and_an_accepted_lot_none(floor):
    inspector = Inspector(floor.store)
    inspector.whole_lot("GOOD")
    inspector.open("BAD", listed=False)
    for serial, verdict in (("X1", "PASS"), ("X2", "FAIL"), ("X3", "FAIL")):
        inspector.record(serial, verdict, "BAD")
    assert [each["serials"] for each in floor.json("hold", "--list")["holds"]] == [["X1", "X2", "X3"]]
    assert [each.decision for each in floor.life(SERIALS[0]).lots] == ["ACCEPTED"]


def test_history_and_verify_tell_a_units_life(floor):
    floor.test("A", "FAIL")
    floor.repair("A", part="L1")
    passed = floor.test("A")
    page = floor.results / passed.certificate
    assert floor.rig("verify", page).stdout.splitlines()[-1].startswith("Signed with")
    floor.sign_shipment("S1", passed)
    id = floor.hold("--serial", "A")["hold"]
    take_back(floor.store, "line-1", "S1", [floor.life("A")], reason="Recalled", by="packer")
    floor.repair("A")

    (life,) = floor.json("history", "--serial", "A", "--life")
    assert " ".join(each["event"] for each in life["events"]) == "run repair run shipment hold return repair"
    assert ([each["id"] for each in life["held"]], life["shipped_in"]) == ([id], [])
    assert (
        "Repaired: Resoldered (L1). Cause: Dry joint  [repairer, line-1]"
        in floor.rig("history", "--serial", "A").stdout
    )
    assert [each["verdict"] for each in floor.json("history", "--serial", "A")] == ["FAIL", "PASS"]
    checked = floor.rig("verify", page)
    assert (checked.exit_code, checked.stdout.splitlines()[-2:]) == (
        0,
        ["The unit was repaired after this run.", f"On hold ({id}, by quality): Suspect"],
    )


def test_verify_names_the_held_units_of_a_shipment_and_finds_a_changed_copy(floor, tmp_path):
    for serial in "AB":
        floor.test(serial)
    (tmp_path / "box.txt").write_text("A\nB\n")
    page = floor.json("ship", "S1", "--serials", tmp_path / "box.txt", "--by", "packer")["certificate"]
    (tmp_path / "recalled.csv").write_text("Serial No.,Qty\nB,1\n")
    id = floor.hold("--serials", tmp_path / "recalled.csv")["hold"]
    said = floor.rig("verify", page).stdout.splitlines()
    assert (said[1][:22], said[3:]) == ("Shipment S1, by packer", [f"B: On hold ({id}, by quality): Suspect"])
    floor.test("A", "FAIL")
    assert floor.rig("verify", page).stdout.endswith("A: It was tested again. Its newest run is FAIL.\n")
    assert floor.rig("verify").exit_code == 0
    (copy,) = (floor.results / "conformance").iterdir()
    copy.write_bytes(copy.read_bytes().replace(b"packer", b"nobody"))
    assert floor.rig("verify").exit_code == 1


def test_an_empty_list_lifts_nothing(floor, tmp_path):
    id = floor.hold("--serial", "A")["hold"]
    for text in ("", "\n \n", "\ufeff\t\r\n"):
        (tmp_path / "empty.txt").write_text(text)
        with pytest.raises(InputError):
            floor.hold("--lift", id, "--serials", tmp_path / "empty.txt")
    assert floor.life("A").held


def test_a_hold_takes_void_rows_and_a_number_typed_in_the_wrong_case(floor, tmp_path):
    for serial in ("SN1", "SN2", "SN3"):
        floor.test(serial)
    (tmp_path / "list.csv").write_text("Serial No.,Status\nSN1,作废\nSN2,dropped\n", encoding="utf-8")
    assert floor.hold("--serials", tmp_path / "list.csv")["serials"] == ["SN1", "SN2"]
    assert floor.hold("--serial", "sn3")["serials"] == ["SN3", "sn3"]


@pytest.mark.parametrize("serial", ['"A', 'A"1"', "A\\", "50%_!", "序列\u20281", "A/1 é"])
def test_a_hold_is_found_whatever_its_serial_number_holds(floor, serial):
    place_hold(floor.store, "line-1", [serial], simulated=False, reason="Suspect", by="quality")
    for asked in ([serial], [serial, "B"]):
        assert lives_of(Ledger(floor.store), asked, False)[serial].held
