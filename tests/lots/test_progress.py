import hashlib
from collections import Counter

import pytest

from rig.errors import InputError
from rig.lots import Decision, actions, lot_status, open_lots
from rig.store import Store, verify_store
from tests.lots.inspector import SERIALS


def state(inspector):
    """As a station that has just restarted sees it."""
    with Store(inspector.store.folder) as store:
        return lot_status(store, "L1")


def test_the_draw_follows_its_published_rule_whatever_the_order():
    by_hand = sorted(SERIALS, key=lambda serial: hashlib.sha256(b"L1:" + serial.encode()).hexdigest())[:8]
    assert actions.draw(SERIALS, 8, "L1") == actions.draw(reversed(SERIALS), 8, "L1") == by_hand


def test_every_unit_is_equally_likely():
    drawn = Counter(serial for seed in range(1000) for serial in actions.draw(SERIALS, 10, str(seed)))
    chi_square = sum((drawn[serial] - 200) ** 2 / 200 for serial in SERIALS)
    assert chi_square < 85


def test_the_seed_decides_the_sample(inspector):
    first, again, other = inspector.open(), inspector.open("L2", seed="L1"), inspector.open("L3")
    assert first.sample == again.sample != other.sample


def test_acceptance_needs_the_whole_sample(inspector):
    *most, last = inspector.open().sample
    for serial in most:
        inspector.record(serial, "FAIL" if serial == most[0] else "PASS")
    inspector.record(last, "ERROR")
    inspector.record(last, "INCOMPLETE")
    assert (state(inspector).decision, state(inspector).remaining) == (Decision.OPEN, [last])
    with pytest.raises(InputError, match="Test the other 1"):
        inspector.close()
    inspector.admit(last)
    inspector.record(last)
    assert state(inspector).summary == "Lot L1: ACCEPTED. 8 of 8 tested, 1 failed; accept on 1, reject on 2."


def test_no_retest_undoes_a_failure_and_rejection_comes_early(inspector):
    one, two, *_ = inspector.open().sample
    for serial, verdict in ((one, "FAIL"), (one, "PASS"), (one, "FAIL"), (two, "PASS")):
        inspector.record(serial, verdict)
    assert (state(inspector).failed, state(inspector).decision) == ([one], Decision.OPEN)
    inspector.record(two, "FAIL")
    assert state(inspector).decision == Decision.REJECTED
    with pytest.raises(InputError, match="cannot be abandoned"):
        inspector.close(abandon="Wrong box")
    with pytest.raises(InputError, match=r"L1 of this supplier is rejected.*Close it first"):
        inspector.open("L2", supplier="ACME.")


def test_only_this_lots_own_runs_count(inspector):
    early = actions.draw(SERIALS, 1, "L1")[0]
    inspector.record(early)
    sample = inspector.open().sample
    assert early in sample
    for fields in (
        {"lot": None},
        {"lot": "L2"},
        {"plan": "quick"},
        {"model": "sm132"},
        {"kind": "reference"},
    ):
        inspector.record(sample[0], **fields)
    inspector.record(next(serial for serial in SERIALS if serial not in sample))
    assert state(inspector).tested == 0


def test_wrong_units_are_caught(inspector):
    sample = inspector.open().sample
    inspector.record(sample[0], "FAIL")
    for serial, options, message in [
        ("SN9999", {}, "not on the packing list"),
        (next(serial for serial in SERIALS if serial not in sample), {}, "not in the sample"),
        (sample[0], {}, "scanned before: its FAIL counts"),
        (sample[1], {"model": "sm132"}, "holds sum1356m units"),
        (sample[1], {"plan": "end-of-line"}, "Give --plan incoming"),
        (sample[1], {"lot_id": "L9"}, "no lot 'L9'.*Open lots: L1"),
        (sample[1], {"simulated": True}, "simulated unit cannot count"),
    ]:
        with pytest.raises(InputError, match=message):
            inspector.admit(serial, **options)


def test_a_closed_lot_is_final(inspector):
    closed, report = inspector.whole_lot("L1")
    page = report.read_bytes()
    with pytest.raises(InputError, match="is closed"):
        inspector.admit(closed.sample[0])
    with pytest.raises(InputError, match="exists already"):
        inspector.open()
    inspector.record(closed.sample[0], "FAIL")
    inspector.whole_lot("L2")
    report.unlink()
    assert inspector.close()[1].read_bytes() == page
    assert open_lots(inspector.store) == []
    assert verify_store(inspector.store.folder).problems == []


def test_simulated_units_never_decide_a_real_lot(inspector):
    sample = inspector.open().sample
    for serial in sample:
        inspector.record(serial, simulated=True)
    assert "ACCEPTED (SIMULATED)" in state(inspector).summary
    inspector.admit(sample[0])
    inspector.record(sample[0])
    assert state(inspector).summary.startswith("Lot L1: OPEN. 1 of 8 tested")


def test_a_lot_can_be_declared_real_or_simulated(inspector):
    for lot_id, simulated, message in (("R", False, "is real"), ("S", True, "opened as simulated")):
        serial = inspector.open(lot_id, simulated=simulated).sample[0]
        with pytest.raises(InputError, match=message):
            inspector.admit(serial, lot_id, simulated=not simulated)
        inspector.record(serial, lot_id=lot_id, simulated=not simulated)
        assert lot_status(inspector.store, lot_id).tested == 0


def test_a_lot_size_alone(inspector):
    places = [int(place) for place in inspector.open(listed=False).sample]
    assert places == sorted(set(places))
    assert (len(places), places[0] >= 1, places[-1] <= 50) == (8, True, True)
    for number in range(8):
        assert inspector.admit(f"X{number}").decision == Decision.OPEN
        inspector.record(f"X{number}")
    with pytest.raises(InputError, match="complete"):
        inspector.admit("X9")
    assert inspector.close()[0].decision == Decision.ACCEPTED


def test_a_missing_unit_is_replaced_by_the_next_of_the_draw(inspector):
    missing, tested, *_ = inspector.open().sample
    inspector.record(tested, "FAIL")
    with pytest.raises(InputError, match="not an untested unit"):
        actions.replace_unit(inspector.store, "L1", tested, "QA", "Lost")
    drawn = actions.replace_unit(inspector.store, "L1", missing, "QA", "Not in the box")
    assert drawn == actions.draw(SERIALS, 9, "L1")[-1] == state(inspector).remaining[0]
    with pytest.raises(InputError, match="not in the sample"):
        inspector.admit(missing)


@pytest.mark.parametrize("text", ["", " L1", "a\nb", "\x1b[2J", "x" * 65, "\udcff1"])
def test_a_lots_name_is_one_short_line(text):
    with pytest.raises(InputError, match="cannot be used"):
        actions.Delivery(id=text, model="sum1356m", supplier="Acme")
