"""Instruments from a plug-in's class and by plain SCPI, as a plan meets them."""

import os
import threading
import tty
from contextlib import suppress
from datetime import date

import pytest

from rig.bench import force_safe
from rig.bringup.findings import Findings
from rig.bringup.own_parts import check_extra
from rig.errors import Aborted, CannotMeasure, StationError
from tests.bench.extras.standin import EXAMPLE, Chamber, Shop, plugin

SAFE = ["OUTP OFF"]


@pytest.mark.parametrize("ending", [None, RuntimeError, Aborted])
def test_it_is_safe_at_the_start_and_on_every_way_out(tmp_path, chamber, ending):
    chamber.running = True
    shop = Shop(tmp_path, {"oven": chamber.table(options={"rest_c": 30})}, EXAMPLE)
    with suppress(RuntimeError, Aborted), shop.opened() as bench:
        started_safe = not chamber.running
        bench.instrument("oven").go_to(85)
        read = bench.instrument("oven").celsius()
        if ending:
            raise ending
    assert (started_safe, read, chamber.running, chamber.celsius) == (True, 85, False, 30)


def test_it_is_described_and_traced(tmp_path, chamber):
    shop = Shop(tmp_path, {"oven": chamber.table(calibration_due=date(2031, 1, 2))}, EXAMPLE)
    with shop.opened() as bench:
        assert (bench.has("oven"), bench.has("scope")) == (True, False)
        oven, info = bench.instrument("oven"), bench.instruments[-1]
        shop.traced.clear()
        oven.celsius()
        assert [event[1:] for event in shop.traced if event[0] == "oven"] == [
            ("call", "celsius()"),
            ("tx", "MEAS:TEMP?"),
            ("rx", "23.0"),
            ("return", "23.0"),
        ]
        with pytest.raises(CannotMeasure, match="no instrument “scope”"):
            bench.instrument("scope")
        oven.rest_c = 25
        with pytest.raises(AttributeError, match="has no `rest`"):
            oven.rest = 25
    assert (info.role, info.name, info.identity) == ("chamber", "oven", chamber.identity)
    assert (info.calibration_due, chamber.celsius) == (date(2031, 1, 2), 25)
    with pytest.raises(StationError, match="after the end"):
        oven.go_to(85)


def test_the_doctor_makes_it_safe_unless_a_run_has_it(tmp_path, chamber):
    shop, findings = Shop(tmp_path, {"oven": chamber.table()}, EXAMPLE), Findings()
    with shop.opened() as bench:
        bench.instrument("oven").go_to(85)
        check_extra(shop.fixture, "oven", findings, "oven")
        assert bench.instrument("oven").celsius() == 85
    chamber.running = True
    check_extra(shop.fixture, "oven", findings, "oven")
    assert ([each.level for each in findings.all], chamber.running) == (["warning", "ok"], False)


def test_a_dead_supply_does_not_keep_it_from_being_made_safe(tmp_path, chamber):
    chamber.running = True
    shop = Shop(tmp_path, {"oven": chamber.table()}, EXAMPLE, faults=["supply_off_line"])
    with pytest.raises(StationError, match="supply"), shop.opened():
        pass
    assert not chamber.running


@pytest.mark.parametrize(("serial", "simulated"), [("1234", False), ("SIM1", True)])
def test_a_simulated_instrument_marks_the_run(tmp_path, chamber, monkeypatch, serial, simulated):
    chamber.identity = f"ACME,TC-1,{serial},1.0"
    shop = Shop(tmp_path, {"oven": chamber.table()}, EXAMPLE, without=["supply"])
    monkeypatch.setattr(type(shop.fixture), "is_simulated", False)
    with shop.opened() as bench:
        assert bench.simulated == simulated


def test_scpi_needs_no_code(tmp_path, chamber):
    chamber.replies["CURV?"] = ",".join(["1.25"] * 20_000)
    with Shop(tmp_path, {"box": chamber.table("scpi", safe=SAFE)}).opened() as bench:
        box = bench.instrument("box")
        box.write("OUTP ON")
        assert (box.query("OUTP?"), box.query("CURV?")) == ("1", chamber.replies["CURV?"])
    assert chamber.heard == ["OUTP OFF", "*IDN?", "OUTP ON", "OUTP?", "CURV?", "OUTP OFF", "*IDN?"]


def test_scpi_works_on_a_serial_port(tmp_path):
    chamber, (ours, theirs) = Chamber(), os.openpty()
    tty.setraw(theirs)

    def serve():
        with suppress(OSError), os.fdopen(ours, "r+b", buffering=0) as wire:
            for line in wire:
                if (reply := chamber.obey(line.decode().strip())) is not None:
                    wire.write(f"{reply}\r\n".encode())

    threading.Thread(target=serve, daemon=True).start()
    table = {"kind": "scpi", "address": os.ttyname(theirs), "baud": 19200, "safe": SAFE, "timeout_s": 10}
    with Shop(tmp_path, {"box": table}).opened() as bench:
        bench.instrument("box").write("OUTP ON")
        assert bench.instrument("box").query("OUTP?") == "1"
    os.close(theirs)
    assert not chamber.running


@pytest.mark.parametrize("command", ["DISP:TEXT 'A1'\nOUTP ON", "MEAS:TEMP?", "DISP:TEXT '序'", 5])
def test_a_command_that_is_not_one_plain_write_is_not_sent(tmp_path, chamber, command):
    with Shop(tmp_path, {"box": chamber.table("scpi", safe=[])}).opened() as bench:
        box = bench.instrument("box")
        with pytest.raises(StationError, match=r"not one line|send it with query"):
            box.write(command)
    assert set(chamber.heard) == {"*IDN?"}


def test_the_error_queue_shows_a_refused_command_but_not_an_old_one(tmp_path, chamber):
    chamber.errors = ['-100,"Old"']
    with Shop(tmp_path, {"box": chamber.table("scpi", safe=SAFE, error_query="SYST:ERR?")}).opened() as bench:
        box = bench.instrument("box")
        with pytest.raises(StationError, match='reported -113,"Undefined header" after OUPT ON'):
            box.write("OUPT ON")


def test_a_refused_safe_command_does_not_stop_the_next(tmp_path, chamber):
    chamber.running = True
    shop = Shop(tmp_path, {"box": chamber.table("scpi", safe=["HEAT 0", *SAFE], error_query="SYST:ERR?")})
    with pytest.raises(StationError, match=r"not known to be safe.*HEAT 0"):
        force_safe(shop.fixture, 1, devices=shop.devices)
    assert not chamber.running


def test_an_unanswered_query_is_sent_once(tmp_path, chamber):
    with Shop(tmp_path, {"box": chamber.table("scpi", safe=SAFE, timeout_s=0.5)}).opened() as bench:
        box = bench.instrument("box")
        with pytest.raises(StationError, match=r"did not answer NEXT\? in 0.5 s"):
            box.query("NEXT?")
    assert chamber.heard.count("NEXT?") == 1


def test_an_instrument_that_has_changed_is_found_before_a_unit_is_blamed(tmp_path, chamber):
    with Shop(tmp_path, {"oven": chamber.table()}, EXAMPLE).opened() as bench:
        bench.check()
        identity, chamber.identity = chamber.identity, "ACME,TC-2,9,1.0"
        with pytest.raises(StationError, match="now calls itself"):
            bench.check()
        chamber.identity = identity


FAULTY = """
class Faulty(rig.Instrument):
    def open(self): {open}
    def identify(self): {identify}
    def make_safe(self): {make_safe}
    def close(self): {close}
    def work(self): {work}
    @property
    def level(self): {work}

def rig_instruments(): return {{"faulty": Faulty}}
"""
SOUND = dict.fromkeys(["open", "make_safe", "close", "work"], "pass") | {"identify": "return 'F'"}


def faulty_shop(folder, chamber, limit_s=10, **bodies):
    tables = {"first": {"kind": "faulty", "address": str(folder), "time_limit_s": limit_s}}
    own = plugin(folder, FAULTY.format(**SOUND | bodies))
    return Shop(folder, tables | {"oven": chamber.table()}, own, EXAMPLE)


@pytest.mark.parametrize(
    "bug", ["1 / 0", "assert False", "raise rig.UnitError('bad')", "raise rig.CannotMeasure('no')", "exit(0)"]
)
def test_whatever_a_class_raises_is_the_stations_fault(tmp_path, chamber, bug):
    with faulty_shop(tmp_path, chamber, work=bug.replace("exit", "raise SystemExit")).opened() as bench:
        first = bench.instrument("first")
        with pytest.raises(StationError, match=r"“first” failed in `work`: .*\(own.py:\d+\)"):
            first.work()
        with pytest.raises(StationError, match="failed in `level`"):
            _ = first.level


@pytest.mark.parametrize("method", ["open", "identify", "make_safe", "close"])
@pytest.mark.parametrize(
    ("bug", "limit_s", "said"),
    [("raise KeyboardInterrupt", 10, "failed in"), ("threading.Event().wait(20)", 0.05, "did not return")],
    ids=["raises", "hangs"],
)
def test_one_that_fails_does_not_stop_the_others(tmp_path, chamber, method, bug, limit_s, said):
    chamber.running = True
    shop = faulty_shop(tmp_path, chamber, limit_s, **{method: bug})
    with pytest.raises(StationError, match=f"“first” {said}"):
        force_safe(shop.fixture, 1, devices=shop.devices)
    assert not chamber.running


def test_an_identity_must_be_text(tmp_path, chamber):
    shop = faulty_shop(tmp_path, chamber, identify="pass")
    with pytest.raises(StationError, match="must return text"), shop.opened():
        pass


def test_a_failure_to_make_safe_at_the_end_is_raised_with_the_unit_off(tmp_path, chamber):
    shop = faulty_shop(tmp_path, chamber, work="self.hot = True", make_safe="assert not hasattr(self, 'hot')")

    def run():
        with shop.opened() as bench:
            bench.power.on()
            bench.instrument("oven").go_to(85)
            bench.instrument("first").work()

    with pytest.raises(StationError, match="“first” is not known to be safe"):
        run()
    assert (shop.powered(), chamber.running) == (False, False)
