"""The built-in plans on a product: what the twin really holds afterwards, and what the record says of it."""

import pytest

from rig.pages.certificate import certificate_page
from rig.runner import Unit
from rig.settings.site import StationSettings
from tests.product.lines import BLANK, DOOR, METER, SECRET, holds_secret, product_line
from tests.testplans.running import OPTED_IN, copy_plans, failed

SLOT = "('A', 3)"
CONFIGURED = f"unit.stored_baud = unit.baud = 115200; unit.keys['A', 3] = bytes.fromhex('{SECRET}')"
METER_CONFIGURED = "unit.eeprom.configure(8, True); unit.baud, unit.checksum = 57600, True"
MAY_HOLD = "The unit may still hold the product's secret keys."
SUM = """
part_number = "S"
revision = "A"
module = "sum1356m"
ship.keys = [{ slot = 5, secret_env = "DOOR_KEY" }]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    plans = copy_plans(tmp_path_factory.mktemp("product") / "plans")
    with pytest.MonkeyPatch.context() as monkeypatch, product_line(plans, monkeypatch) as running:
        yield running


def page(record, language="en"):
    shown = certificate_page(record, b"{}", "", StationSettings(language=language))
    return shown.partition("<body")[2]


def said(trial):
    return [reason.text for reason in trial.record.reasons]


@pytest.mark.parametrize("before", ["", CONFIGURED], ids=["new", "retest"])
def test_a_unit_that_passes_ships_as_its_product(run, before):
    trial, unit = run(DOOR, before=before)
    record = trial.record
    assert (record.verdict, record.shipping_state, record.waivers) == ("PASS", "confirmed", ())
    assert (unit["baud"], unit["keys"].pop(SLOT), set(unit["keys"].values())) == (115200, SECRET, {BLANK})
    assert not holds_secret(trial.trace + record.model_dump_json().encode())
    assert ("The unit arrived with the product's link settings." in record.notes) == bool(before)
    for words in ("DR-200, revision C", "115200 baud", "key A of slot 3: the secret DOOR_KEY"):
        assert words in page(record)
    assert "Is at its defaults" not in page(record)
    assert "密钥 DOOR_KEY" in page(record, "zh")


@pytest.mark.parametrize("before", ["", METER_CONFIGURED], ids=["new", "retest"])
def test_eeprom_bytes_and_the_checksum_mode_ship_too(run, before):
    trial, unit = run(METER, "SN-0042", before=before, settings=OPTED_IN if before else None)
    cells = bytes.fromhex(unit["eeprom"])
    assert (trial.record.verdict, unit["baud"], unit["checksum"]) == ("PASS", 57600, True)
    assert (cells[0x11F8:0x1209], cells[0x1000:0x1005]) == (b"SN-0042" + bytes(9) + b"\xff", b"AC-9\xff")
    assert cells[0x1100:0x1103] == b"\x01\xab\xff"
    assert "EEPROM 11F8-1207: “SN-0042”" in trial.record.product.state


@pytest.mark.parametrize("before", ["", CONFIGURED], ids=["new", "retest"])
def test_a_unit_that_fails_keeps_no_key(run, before):
    trial, unit = run(DOOR, before=before, defects=["antenna_detuned"])
    assert (trial.record.verdict, trial.record.shipping_state) == ("FAIL", "not configured")
    assert (unit["baud"], set(unit["keys"].values())) == (19200, {BLANK})
    assert MAY_HOLD not in said(trial)
    assert "115200 baud</b>" not in page(trial.record)
    assert "Not configured" in page(trial.record)


def test_a_trial_checks_the_state_and_keeps_no_key(run):
    trial, unit = run(DOOR, Unit("A1", kind="trial"))
    record = trial.record
    assert (record.verdict, record.shipping_state) == ("PASS", "not configured")
    assert [each.outcome for each in record.measurements if each.name == "ship_keys"] == ["PASS"]
    assert (unit["baud"], set(unit["keys"].values())) == (115200, {BLANK})


def test_a_unit_that_fails_while_it_is_configured_loses_its_key_again(run):
    forgets = """
store = unit._stored_key
def stored(key):
    if key[0] == 0x5E:
        unit.stored_baud = 38400
    return store(key)
unit._stored_key = stored
"""
    trial, unit = run(DOOR, before=forgets)
    assert (trial.record.verdict, failed(trial), unit["keys"][SLOT]) == ("FAIL", ["ship_link"], BLANK)
    assert MAY_HOLD not in said(trial)


def test_a_key_that_cannot_be_taken_out_is_warned_of(run):
    trial, unit = run(DOOR, before=CONFIGURED, defects=["key_not_stored"])
    assert (trial.record.verdict, failed(trial), unit["keys"][SLOT]) == ("FAIL", ["ship_keys"], SECRET)
    assert said(trial)[-1] == MAY_HOLD


def test_a_unit_lifted_with_its_key_in_it_is_warned_of(run):
    lifted = """
store = unit._stored_key
def stored(key):
    if key[0] == 0x5E:
        world.timeline.after(0.2, world.slot(1).lift)
    return store(key)
unit._stored_key = stored
"""
    trial, unit = run(DOOR, before=lifted)
    assert (trial.record.verdict, unit["keys"][SLOT], said(trial)[-1]) == ("INCOMPLETE", SECRET, MAY_HOLD)


@pytest.mark.parametrize(
    ("kind", "stuck"),
    [("A", "number | 1 << 47"), ("A", "number & ~8"), ("B", "number & ~8"), ("B", "number | 1 << 47")],
)
def test_a_stuck_bit_that_the_cards_own_key_hides_is_found(run, kind, stuck):
    cell = f"unit._stored_key = lambda key: (lambda number: {stuck})(int.from_bytes(key)).to_bytes(6)"
    trial, _ = run(DOOR.replace('"A"', f'"{kind}"'), before=cell)
    assert said(trial)[0].endswith(f"slot 3 changes a bit of key {kind}.")
    assert trial.record.verdict == "FAIL"


def test_a_slot_that_takes_every_key_but_the_secret_is_found(run):
    ignores = "unit._stored_key = lambda key: unit.keys['A', 3] if key[0] == 0x5E else key"
    trial, _ = run(DOOR, before=ignores)
    assert (trial.record.verdict, failed(trial)) == ("FAIL", ["ship_keys"])


def test_eeprom_bytes_that_are_not_kept_fail_the_unit(run):
    trial, _ = run(METER, defects=["forced_write_wipes_sector"])
    assert (trial.record.verdict, failed(trial)) == ("FAIL", ["ship_eeprom"])


def test_a_rate_that_is_neither_the_modules_nor_the_products_fails(run):
    trial, unit = run(DOOR, before="unit.stored_baud = unit.baud = 38400")
    assert (trial.record.verdict, failed(trial), unit["baud"]) == ("FAIL", ["ship_arrival"], 19200)


def test_a_module_that_need_not_keep_keys_is_not_failed_for_losing_them(run):
    trial, _ = run(SUM, open_points=["keys_lost_at_power_off"])
    assert trial.record.verdict == "INCOMPLETE"
    assert "does not hold key A after a power cycle" in said(trial)[0]


def test_incoming_writes_nothing_and_needs_no_secret(run, monkeypatch):
    monkeypatch.delenv("DOOR_KEY")
    for product, before, baud in ((DOOR, "", 19200), (METER, METER_CONFIGURED, 57600)):
        trial, unit = run(product, before=before, plan="incoming")
        assert (trial.record.verdict, trial.record.shipping_state, unit["baud"]) == (
            "PASS",
            "untouched",
            baud,
        )
        assert (set(unit["keys"].values()) <= {BLANK}, trial.record.product.state) == (True, ())


def test_a_reference_unit_gets_no_key(run):
    trial, unit = run(DOOR, Unit("GOLD", kind="reference"))
    assert (trial.record.verdict, trial.record.shipping_state) == ("PASS", "not configured")
    assert (unit["baud"], unit["keys"][SLOT]) == (19200, BLANK)


@pytest.mark.parametrize("secret", ["A0A1A2A3A4A5", "ff:ff:ff:ff:ff:ff"])
def test_a_secret_may_be_a_key_of_the_test_card(run, monkeypatch, secret):
    monkeypatch.setenv("DOOR_KEY", secret)
    trial, unit = run(DOOR)
    assert (trial.record.verdict, unit["keys"][SLOT]) == ("PASS", secret.replace(":", "").upper())
    assert b"A0A1A2A3A4A5" not in trial.trace or secret.startswith("ff")
