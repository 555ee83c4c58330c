import os
import re
import runpy

import pytest

from rig.record.unit_info import unit_info
from rig.runner.hooks.delivery import catch_up, deliveries
from rig.store import Store
from tests.hooks.factory import mes, printer, settings_text, settings_with
from tests.record.samples import draft, save
from tests.station.served import eventually, station
from tests.support import ROOT

MES, LABEL = ROOT / "examples" / "mes.py", ROOT / "examples" / "zpl_label.py"


@pytest.mark.campaign
def test_an_mes_that_is_down_for_20_units_and_a_killed_station_later_has_them_all(tmp_path):
    serials = [f"A{number:02}" for number in range(20)]
    with mes() as server:
        options = {"settings": settings_text(MES), "env": os.environ | server.env}
        server.takes_no_records = True
        with station(tmp_path, **options) as served:
            verdicts = [served.run(serial)["verdict"] for serial in serials[:10]]
            served.order("hold")
            served.start(serials[10])
            served.holding()
            served.process.kill()
        with station(tmp_path, **options) as served:

            def standing():
                return served.http.get("/api/status").json()["plugins"][0]

            verdicts += [served.run(serial)["verdict"] for serial in serials[11:]]
            assert verdicts == ["PASS"] * 19
            assert "HTTP Error 503" in eventually(lambda: standing()["problem"])
            assert '<b id="undelivered">20</b>' in served.screen()
            assert (standing()["backlog"], server.records) == (20, [])
            server.takes_no_records = False
            eventually(lambda: standing() == {"name": "mes.py", "backlog": 0, "problem": ""})
    assert [record["serial"] for record in server.records] == serials
    assert server.records[10]["verdict"] == "INCOMPLETE"


def test_the_mes_example_refuses_what_the_mes_does_and_keeps_simulated_runs_from_it(monkeypatch):
    with mes() as server:
        monkeypatch.setenv("MES_URL", server.env["MES_URL"])
        example = runpy.run_path(MES)
        assert example["rig_admit"](unit_info(draft("A1", simulated=False, work_order="W1"))) is None
        assert example["rig_admit"](unit_info(draft("UNKNOWN", simulated=False))) == "No such unit."
        assert server.questions[0] == {"serial": "A1", "part_number": "sum1356m", "work_order": "W1"}
        record = draft("A1", simulated=False).model_dump(mode="json")
        example["rig_record_stored"](record)
        assert server.records == [record]
        server.down = True
        with pytest.raises(OSError, match="503"):
            example["rig_admit"](unit_info(draft("A1", simulated=False)))
        assert example["rig_admit"](unit_info(draft("UNKNOWN", simulated=True))) is None
        example["rig_record_stored"](draft(simulated=True).model_dump(mode="json"))
        example["rig_record_stored"](draft(simulated=False, kind="reference").model_dump(mode="json"))


def fields(label):
    """The data of each field, as a printer reads it after ^FH."""
    found = re.findall(r"\^FH\^FD([^^~]*)\^FS", label)
    raw = (re.sub(rb"_(..)", lambda code: bytes.fromhex(code[1].decode()), each.encode()) for each in found)
    return [each.decode() for each in raw]


def test_each_pass_of_a_production_unit_gets_a_label_on_which_text_stays_text(tmp_path, monkeypatch):
    odd = "^XZ~JR_41>8"
    with printer() as server, Store(tmp_path / "results", create=True) as store:
        monkeypatch.setenv("ZPL_PRINTER", server.address)
        with deliveries(store.folder, settings_with(tmp_path, LABEL)) as everyone:
            save(store, "FAILED", "FAIL", simulated=False)
            save(store, "GOLDEN", simulated=False, kind="reference")
            save(store, "SAMPLE", simulated=False, plan="incoming")
            save(store, odd, simulated=False, work_order="工单^7")
            save(store, "TWIN", simulated=True)
            catch_up(everyone)
            assert everyone[0].standing().backlog == 0
        eventually(lambda: len(server.labels) >= 2)
    real, simulated = server.labels
    assert (real.count("^XA"), real.count("^XZ"), real.count("~")) == (1, 1, 0)
    assert {"PASS", odd, f"MA,{odd}"} < set(fields(real))
    assert any(each.endswith("工单^7") for each in fields(real))
    assert "SIMULATED - DO NOT SHIP" in fields(simulated)
    assert "PASS" not in simulated
    assert "^BQ" not in simulated
