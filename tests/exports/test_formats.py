import csv
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator
from junitparser import JUnitXml

from rig.errors import InputError, StationError
from rig.exports.csv import guarded
from rig.exports.output import open_output
from tests.exports.schema import record_schema
from tests.support import ROOT, rig


def rows_of(path):
    assert path.read_bytes().startswith(b"\xef\xbb\xbfid,")
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_every_value_unrounded_and_no_formula(exported, records):
    rows = rows_of(exported("csv"))
    assert len(rows) == 8 * 3 + 1 + 9
    assert list(dict.fromkeys(row["serial"] for row in rows)) == ["A1", "'=1+1", "'000123", "../序<b>"]
    assert float(rows[0]["value"]) == records[0].measurements[0].value
    odd = {row["measurement"]: row for row in rows[-9:]}
    assert [odd["too_high"][name] for name in ("value", "low", "high", "outcome")] == [
        "120.04",
        "",
        "120",
        "FAIL",
    ]
    assert (odd["negative"]["value"], odd["bound"]["at_least"], odd["switch"]["value"]) == (
        "-5",
        "true",
        "false",
    )
    assert (odd["reply"]["value"][:5], odd["reply"]["operator"]) == ("'=cmd", "'@SUM(A1)")


@pytest.mark.parametrize("text", ["12E3", "1.10", "3-4", "123456789012", " =1", "＝1", "'a", "\t=1", "-2"])
def test_text_that_a_spreadsheet_would_change_is_guarded(text):
    assert guarded(text).startswith("'")


@pytest.mark.parametrize("text", ["", "A-1", "123", "0", "0A1B", "line 1", "7c670042-7386-4c3f"])
def test_other_text_is_left_alone(text):
    assert guarded(text) == text


@given(st.text("=+-@;\t\r\n '\"a1"))
def test_no_cell_starts_a_formula_whatever_the_list_separator(text):
    cells = re.split("[;\t\r\n]", guarded(text))
    assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for cell in cells)


def test_junit_is_green_only_for_a_pass(exported):
    suites = list(JUnitXml.fromfile(str(exported("junit"))))
    assert [(suite.tests, suite.failures, suite.errors, suite.skipped) for suite in suites] == [
        (9, 2, 0, 0),
        (9, 0, 0, 0),
        (9, 0, 1, 1),
        (1, 0, 1, 0),
        (10, 4, 2, 1),
    ]
    said = {case.name: case.result[0].message for case in suites[0] if case.result}
    assert said["read_distance"] == "Read distance: 31.0 ± 1.0 mm; needs 40 mm or more"
    assert "Check the antenna" in said["verdict"]
    assert {one.name: one.value for one in suites[4].properties()}["serial"] == "../序<b>"
    assert next(case for case in suites[4] if case.name == "reply").system_out.startswith(
        "Reply: =cmd|\\x1d<&>\\x00"
    )
    assert next(iter(JUnitXml.fromfile(str(exported("junit", simulated=True))))).name.startswith("SIMULATED")


def test_wsjf_is_a_file_for_each_run(exported, records):
    reports = sorted(
        (json.loads(path.read_bytes()) for path in exported("wsjf").iterdir()), key=lambda one: one["start"]
    )
    assert [(one["id"], one["sn"]) for one in reports] == [(record.id, record.serial) for record in records]
    for report, result in zip(reports, "FPETF", strict=True):
        assert report["result"] == report["root"]["status"] == report["root"]["steps"][-1]["status"] == result
    steps = {step["name"]: step for step in reports[4]["root"]["steps"]}
    assert "".join(step["status"] for step in steps.values()) == "PFPPTSEFFF"
    assert steps["on_limit"]["numericMeas"] == [
        {"value": 120, "unit": "µs", "compOp": "GELE", "lowLimit": 0, "highLimit": 120, "status": "P"}
    ]
    assert steps["too_high"]["numericMeas"] == [
        {"value": 120.04, "unit": "mA", "compOp": "LE", "lowLimit": 120, "status": "F"}
    ]
    assert [name for name, step in steps.items() if step.get("causedUUTFailure")] == ["too_high"]
    assert (steps["reply"]["stringMeas"][0]["limit"], steps["switch"]["booleanMeas"]) == (
        "OK",
        [{"status": "F"}],
    )
    assert json.loads(exported("wsjf", "one.json", simulated=True).read_bytes())["purpose"] == "SIMULATED"


def test_the_published_schema_is_current_and_takes_real_records(records):
    published = json.loads((ROOT / "docs/record.schema.json").read_text())
    assert published == record_schema(), "Run: python -m tests.exports.schema > docs/record.schema.json"
    Draft202012Validator.check_schema(published)
    validator = Draft202012Validator(published)
    for record in records:
        validator.validate(record.model_dump(mode="json"))
    good = records[0].model_dump(mode="json")
    assert validator.is_valid({**good, "added_later": 1})
    assert not any(
        validator.is_valid({**good, **bad}) for bad in ({"verdict": "OK"}, {"format": 2}, {"serial": 1})
    )


def test_sorts_of_run_are_never_mixed(exported):
    with pytest.raises(InputError, match="never mixes"):
        exported("csv", simulated=None)


def test_an_export_that_fails_leaves_the_former_file(tmp_path):
    def fail():
        with open_output(tmp_path / "out") as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    (tmp_path / "out").write_text("former")
    with pytest.raises(StationError, match="No space"):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["former"]


def test_the_command_says_what_it_left_out_and_spares_the_store(results, tmp_path):
    command = ("export", "--format", "csv", "--results", results, "--output")
    assert "Simulated runs left out: 1" in rig(*command, tmp_path / "real.csv").stderr
    assert rig(*command, tmp_path / "simulated.csv", "--simulated").returncode == 0
    assert {row["serial"] for row in rows_of(tmp_path / "simulated.csv")} == {"SIM"}
    assert not {row["serial"] for row in rows_of(tmp_path / "real.csv")} & {"SIM", "REF"}
    assert rig(*command, results / "records.sqlite").returncode == 2
