"""What the station guarantees for a user's plan, which has none of the built-in plans' precautions."""

import pytest

from rig import InputError
from rig.pages import translate
from rig.record.limits import load_limits
from rig.runner import VirtualLine
from rig.settings import Settings
from rig.settings.site import StationSettings
from rig.store import Store
from rig.virtual import MODELS
from tests.plans import LIMITS, write_plans
from tests.testplans.running import OPTED_IN, events

OWN_PLANS = 'plans = ["goods-in", "rework"]\nwrite_protected_plans = ["goods-in"]\n'
PLAN = """
from pathlib import Path
from rig.modules import Key
from rig.procedures import *

{mark}
def test_it(bench, reader, measure):
    measure("current_idle", 50)
    exec(Path(__file__).with_name("body").read_text())
"""


@pytest.fixture(scope="module", params=["", "@pytest.mark.unpowered"])
def both_ways(request, tmp_path_factory):
    yield from _runner(tmp_path_factory.mktemp("plans"), request.param)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    yield from _runner(tmp_path_factory.mktemp("plans"), "")


def _runner(folder, mark):
    write_plans(folder, PLAN.format(mark=mark))
    for model in MODELS:
        (folder / "limits" / f"{model}.toml").write_text(OWN_PLANS + LIMITS)
    with VirtualLine(MODELS[0], testplans=folder) as line:

        def running(body, **options):
            (folder / "body").write_text(body)
            trial = line.run(**options)
            assert trial.abuses == ()
            return trial

        yield running


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_short_is_found_before_any_line_reaches_the_unit(both_ways, model):
    trial = both_ways("time_startup(bench, reader)", model=model, defects=["short"])
    assert (trial.record.verdict, len(trial.record.reasons)) == ("FAIL", 1)
    assert "Look for a short" in trial.record.reasons[0].text
    assert [
        row[2] for row in events(trial, "line") if row[3] == "on" and row[2] in ("sps", "bus_enable")
    ] == []
    assert trial.record.duration_s < 1


WRITES = {
    "key": ("sm132", "reader.store_key(0, Key())", "keys_expendable"),
    "key, raw": ("sm132", "reader.raw(bytes.fromhex('8C 00 AA FFFFFFFFFFFF'))", "keys_expendable"),
    "EEPROM": ("ssrfid", "reader.write_eeprom(0x400, b'abc', force=True)", "eeprom_expendable"),
    "erase": ("ssrfid", "reader.erase_eeprom(0x400)", "eeprom_expendable"),
    "card list": ("ssrfid", "with reader.watch('enrol'): pass", "eeprom_expendable"),
    "baud rate": ("ssrfid", "reader.change_baud(19200)", None),
    "checksum": ("ssrfid", "reader.set_checksum(True)", None),
}


@pytest.mark.slow
@pytest.mark.parametrize("what", WRITES)
def test_a_units_memory_is_written_only_where_it_is_expendable_and_never_by_a_protected_plan(run, what):
    model, body, opt_in = WRITES[what]
    allowed = run(body, model=model, plan="rework", settings=OPTED_IN).record
    assert (allowed.verdict, allowed.shipping_state) == ("PASS", "confirmed")
    refusals = {f"`{plan}`": {"plan": plan, "settings": OPTED_IN} for plan in ("incoming", "goods-in")}
    refusals |= {opt_in: {"settings": Settings()}} if opt_in else {}
    for cause, options in refusals.items():
        record = run(body, model=model, **options).record
        assert (record.verdict, record.shipping_state) == ("ERROR", "untouched")
        assert cause in record.reasons[0].text


@pytest.mark.parametrize("write", ["write_block(11, bytes(16),", "write_page(3, bytes(4),"])
def test_no_plan_writes_a_trailer_or_a_lock_bit(run, write):
    record = run(f"bring_card(bench); reader.{write} allow_special=True)", model="sm132").record
    assert (record.verdict, "rig card prepare" in record.reasons[0].text) == ("ERROR", True)


def test_a_rate_that_was_put_right_is_on_the_record(run):
    record = run("", model="ssrfid", defects=["arrives_at_other_rate"]).record
    assert record.shipping_state == "confirmed"
    assert [note for note in record.notes if "arrived at 115200" in note]


@pytest.mark.parametrize("before", ["", "bring_card(bench, bench.stage.away_mm)"])
def test_a_card_that_the_plan_left_away_fails_no_unit(run, before):
    record = run(f"{before}\nmeasure.until_decided('current_idle', reader.select)").record
    assert (record.verdict, "`bring_card`" in record.reasons[0].text) == ("ERROR", True)
    assert run("bring_card(bench); reader.select()", defects=["antenna_open"]).record.verdict == "FAIL"


def test_an_operators_no_is_given_with_its_question(tmp_path):
    code = "def test_led(bench): assert bench.operator.ask('Is the LED green?', picture='led')\n"
    with VirtualLine("sum1356m", testplans=write_plans(tmp_path, code), answer=False) as line:
        assert line.run().record.reasons[0].text == "Led: the operator answered no to “Is the LED green?”."


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "mark", "verdict"),
    [
        ("plans", "", "FAIL"),
        ("site", "", "ERROR"),
        ("plans", "__tracebackhide__ = True", "FAIL"),
        ("plans/.venv/site-packages", "", "ERROR"),
        ("site", "__tracebackhide__ = True", "FAIL"),
        ("site", "__tracebackhide__ = False", "ERROR"),
    ],
)
def test_an_assert_fails_the_unit_only_in_the_plans_own_code(tmp_path, place, mark, verdict):
    (tmp_path / place).mkdir(parents=True)
    (tmp_path / place / "acme.py").write_text(f"def check():\n    {mark}\n    assert 1 > 2\n")
    code = f"import sys; sys.path.append({str(tmp_path / place)!r}); import acme\n"
    code += "__tracebackhide__ = True\ndef test_it(measure): measure('current_idle', 50); acme.check()\n"
    with VirtualLine("sum1356m", testplans=write_plans(tmp_path / "plans", code)) as line:
        assert line.run().record.verdict == verdict


def test_a_misspelt_plan_is_refused_and_not_left_unprotected(tmp_path):
    write_plans(tmp_path, "", OWN_PLANS.replace('["goods-in"]', '["goods_in"]') + LIMITS)
    with pytest.raises(InputError, match="`write_protected_plans` names the unknown plan 'goods_in'"):
        load_limits(tmp_path, "sum1356m", "goods-in")


ODD_TEXTS = {
    "braces": 'measure.note(rig.phrase("the reply {{ok}} took {ms} ms", ms=3))',
    "deep": 's = "a"\nfor _ in range(2000): s = rig.phrase("{s}", s=s)\nmeasure.note(s)',
    "chained": 's = "a"\nfor _ in range(400): measure.note(s := rig.phrase("{s},", s=s))',
    "empty": 'measure.note(rig.phrase("{a}{b}{c}", a="", b="", c=""))',
    "surrogates": 'measure.point("current", "s\\udc80", 1, 1); measure.note(rig.phrase("{s}", s="\\udc80"))',
}


@pytest.mark.parametrize("what", ODD_TEXTS)
def test_no_text_of_a_plan_costs_a_record(run, tmp_path, what):
    trial = run(ODD_TEXTS[what])
    with Store(tmp_path, create=True) as store:
        record = store.save(trial.record, trial.trace, StationSettings(name="line-1", language="zh"))
    assert record.verdict == "PASS"
    assert [translate(note, "zh") for note in record.with_phrases().notes] == list(record.notes)
