import json

import pytest
from jsonschema import Draft202012Validator
from junitparser import JUnitXml

from rig.exports import Format, export
from rig.store import Selection, open_archive
from tests.exports.schema import record_schema
from tests.exports.test_formats import rows_of
from tests.exports.test_stdf import of, with_pystdf, with_semi_ate
from tests.record.samples import fill

NAMES = ["warmth", "gain", "ripple", "ripple[4V]", "ripple[5V]", "ripple[6V]"]
XS, YS = [10, 20, 30, 35, 50, 70], [0.2, -1.5, -3, -6, -15, -30]
HIGHS = [1, 1, 0, None, -40 / 3, -20]
OUTCOMES = ["PASS", "FAIL", "PASS", "RECORDED", "PASS", "PASS"]


@pytest.fixture(scope="module")
def exported(bad, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    fill(folder / "results", [bad])

    def exporting(format, name="out"):
        with open_archive(folder / "results") as archive:
            export(archive, Selection(simulated=True, kind="production"), Format(format), folder / name)
        return folder / name

    return exporting


def test_json(bad):
    data = bad.model_dump(mode="json")
    Draft202012Validator(record_schema()).validate(data)
    assert [(each["x"], each["value"]) for each in data["measurements"][1]["readings"]] == [
        *zip(XS, YS, strict=True)
    ]
    assert type(bad).model_validate_json(json.dumps(data)) == bad


def test_csv(exported):
    rows = rows_of(exported("csv"))
    assert [row["measurement"] for row in rows if not row["point"]] == NAMES
    assert [rows[0][key] for key in ("value", "high", "outcome", "source")] == ["23.5", "", "RECORDED", ""]
    points = [row for row in rows if row["point"]]
    for key, expected in (("x", XS), ("value", YS), ("high", HIGHS), ("uncertainty", [0.1] * 6)):
        assert [float(row[key]) if row[key] else None for row in points] == expected
    assert [row["outcome"] for row in points] == OUTCOMES
    assert {(row["x_title"], row["x_unit"], row["unit"]) for row in points} == {("Frequency", "kHz", "dB")}


def test_junit(exported):
    (suite,) = JUnitXml.fromfile(str(exported("junit")))
    cases = {case.name: case for case in suite}
    assert list(cases) == [*NAMES, "verdict"]
    assert [name for name, case in cases.items() if case.is_passed] == ["ripple[4V]", "ripple[6V]"]
    assert cases["warmth"].is_skipped
    assert cases["warmth"].system_out == "Warmth: 23.5 °C; no limit, not judged"
    assert [line.partition(";")[0] for line in cases["gain"].system_out.splitlines()[1:]] == [
        f"{outcome} Gain: {y} ± 0.1 dB at Frequency = {x} kHz"
        for outcome, x, y in zip(OUTCOMES, XS, YS, strict=True)
    ]


@pytest.mark.parametrize("read", [with_pystdf, with_semi_ate])
def test_stdf(exported, read):
    found = read(exported("stdf"))
    tests = {name: rest for name, *rest in of(found, "PTR", "TEST_TXT", "RESULT", "TEST_FLG", "HI_LIMIT")}
    points = [tests.pop(f"gain @ Frequency = {x} kHz") for x in XS]
    assert list(tests) == NAMES
    assert (tests["warmth"][:2], tests["ripple[5V]"]) == ([23.5, 0x40], [70, 0x80, 50])
    results, flags, highs = zip(*points, strict=True)
    assert (results, highs) == (pytest.approx(YS), pytest.approx([high or 0 for high in HIGHS]))
    assert flags == (0, 0x80, 0, 0x40, 0, 0)
    assert len(set(of(found, "PTR", "TEST_NUM"))) == of(found, "PRR", "NUM_TEST")[0][0] == 12
    assert found[-1]["is"] == "MRR"


def test_wsjf(exported):
    steps = json.loads(exported("wsjf", "one.json").read_bytes())["root"]["steps"]
    assert [(step["name"], step["status"]) for step in steps[:-1]] == [*zip(NAMES, "DFFPFP", strict=True)]
    assert steps[0]["numericMeas"] == [{"value": 23.5, "unit": "°C", "compOp": "LOG", "status": "D"}]
    chart = steps[1]["chart"]
    assert [chart[key] for key in ("xLabel", "xUnit", "yLabel", "yUnit")] == [
        "Frequency",
        "kHz",
        "Gain",
        "dB",
    ]
    series = {
        each["name"]: [[float(number) for number in each[key].split(";")] for key in ("xdata", "ydata")]
        for each in chart["series"]
    }
    assert (series["value"], series["low"]) == ([XS, YS], [[10, 20], [-1, -1]])
