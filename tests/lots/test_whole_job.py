import json
import re
import shlex
import subprocess

import pytest

from rig.lots import actions, admit
from rig.lots.sampling import sampling_plan
from rig.sheets.packing import ListOptions, read_packing_list
from tests.pages.certificate.reading import Page
from tests.record.samples import SETTINGS
from tests.support import ROOT, rig

pytestmark = pytest.mark.slow


@pytest.mark.campaign
def test_the_commands_of_the_manual(tmp_path):
    manual = (ROOT / "docs/how-to/inspect-a-lot.md").read_text()
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", manual, re.DOTALL))
    (tmp_path / "list.csv").write_text(blocks["csv"])
    said = ""
    for command in blocks["sh"].splitlines():
        done = rig(*shlex.split(command)[1:], cwd=tmp_path)
        assert done.returncode == 0, command + done.stdout + done.stderr
        said += done.stdout
    for words in (
        "Test 80 of 1,000",
        "ACCEPTED (SIMULATED), closed. 2 of 2 tested",
        "lot reports: 1",
        "1 of the 10",
    ):
        assert words in said
    drawn = subprocess.run(["bash", "-c", blocks["bash"]], capture_output=True, text=True, check=True).stdout
    assert f"To test: {'  '.join(sorted(drawn.split()[2::3]))}\n" in said

    (report,) = tmp_path.glob("results/lots/*.html")
    assert "Lot PO-1042 (sum1356m, Acme): ACCEPTED, SIMULATED" in rig("verify", report, cwd=tmp_path).stdout
    report.write_bytes(report.read_bytes().replace(b"Acme", b"Apex"))
    assert rig("verify", cwd=tmp_path).returncode == 1


def test_json_and_exit_codes(inspector, tmp_path):
    def lot(*arguments):
        done = rig("lot", *arguments, "--json", cwd=tmp_path)
        return done.returncode, json.loads(done.stdout or "null")

    _, plan = lot("plan", "--size", 1000, "--aql", "1.0", "--severity", "reduced")
    assert (plan["sample_size"], plan["accept"], plan["reject"]) == (32, 1, 3)
    serials = [f"{number:06d}" for number in range(1000)]
    (tmp_path / "list.csv").write_text("\n".join(["SN", *serials]))
    opening = (
        "open",
        "L1",
        "--model",
        "sum1356m",
        "--supplier",
        "Acme",
        "--aql",
        1,
        "--packing-list",
        "list.csv",
    )
    _, opened = lot(*opening)
    assert (opened["serials"], opened["sample"]) == (serials, sorted(actions.draw(serials, 80, "L1")))
    assert lot(*opening) == (2, None)
    for serial in opened["sample"][:3]:
        inspector.record(serial, "FAIL")
    code, closed = lot("close", "L1")
    assert (code, closed["decision"], (tmp_path / closed["report"]).is_file()) == (1, "REJECTED", True)


def test_a_good_and_a_bad_virtual_lot_from_packing_list_to_report(inspector, virtual_line, tmp_path):
    store, shown = inspector.store, {}
    for lot_id, defects in (("GOOD", []), ("BAD", ["slow_start"])):
        path = tmp_path / f"{lot_id}.csv"
        path.write_text(
            "装箱单\n序列号\n" + "".join(f"{lot_id}{at:03d}\n" for at in range(25)), encoding="gbk"
        )
        delivery = actions.Delivery(id=lot_id, model="sum1356m", supplier="Acme")
        opened = actions.open_lot(
            store, delivery, sampling_plan(25, "4.0"), read_packing_list(path, ListOptions())
        )
        for seed, serial in enumerate(opened.sample):
            admit(store, lot_id, "sum1356m", serial, plan="incoming", simulated=True)
            trial = virtual_line.run(serial, plan="incoming", seed=seed, defects=defects if seed == 1 else [])
            store.save(trial.record.model_copy(update={"lot": lot_id}), trial.trace, SETTINGS)
        shown[lot_id] = Page(inspector.close(lot_id)[1].read_bytes()).text
    assert "ACCEPTED SIMULATED Lot GOOD" in shown["GOOD"]
    assert "REJECTED SIMULATED Lot BAD" in shown["BAD"]
    assert re.search(r"1 of 3 units tested failed.*Earlier lots.*GOOD.*Start-up time: .*needs", shown["BAD"])
