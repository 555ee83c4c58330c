"""Generated defects, a station's own defects and inconclusive runs, on small plans whose catch is known."""

import json

import pytest

from rig.errors import InputError
from rig.proof import Proof, matrix_page
from rig.proof.campaign import run_cases
from rig.proof.case_result import CaseResult
from rig.proof.cases import Case, select
from rig.proof.drawn import RATES, drawn_cases, plans_to_try
from rig.proof.summary import summary
from rig.proof.survey import Survey
from rig.record.record import Verdict
from rig.runner import VirtualLine, deadline
from rig.settings import Settings
from rig.settings.unit import UnitSettings
from rig.virtual.generated import drawn_by_name
from tests.plans import write_plans
from tests.support import rig

pytestmark = pytest.mark.slow

MODEL = "sum1356m"
MEASURES_NOTHING = "def test_current(measure): measure('current_idle', 50)\n"
OWN = """
[never_starts_here]
cause = "Our own crystal does not start."
fault = "hangs"
operation = "start"

[eeprom_of_another_model]
fault = "refused"
operation = "eeprom_read"

[at_the_very_edge]
fault = "no_card"
when = { below_v = 4.51 }
models = ["sum1356m"]
"""


@pytest.mark.campaign
def test_the_command_measures_generated_defects_and_tries_the_stations_own(tmp_path):
    write_plans(tmp_path / "station" / "plans", MEASURES_NOTHING)
    (tmp_path / "station" / "defects.toml").write_text(OWN)
    arguments = "--testplans", "station/plans", "--good", 0, "--generated", 6
    done = rig("prove", "--model", MODEL, "--json", *arguments, cwd=tmp_path, timeout=550)
    counts = json.loads(done.stdout)
    generated = counts["generated"]
    assert [generated[key] for key in ("defects", "escapes", "good_units", "false_fails")] == [6, 6, 6, 0]
    assert list(generated["plans"]) == ["end-of-line", "regression"]
    assert [(row["rate"], row["caught"]) for row in generated["rates"][::2]] == [(rate, 0) for rate in RATES]
    page = (tmp_path / counts["matrix"]).read_text()
    for escape in generated["plans"]["regression"]["escaped"]:
        assert escape["words"] == f"{drawn_by_name(MODEL, escape['name']).words}."
        assert f"--defect {escape['name']} --seed {escape['seed']}" in page
    assert "defects.toml join the catalogue" in done.stderr
    assert "Our own crystal does not start." in page
    assert "at_the_very_edge" in counts["out_of_scope"]
    assert not [line for line in counts["problems"] if "generated:" in line]


def test_the_real_plan_catches_a_stations_own_defect(tmp_path):
    (path := tmp_path / "defects.toml").write_text(OWN)
    listed = {case.name for case in select(MODEL, None, None, 0, 0).cases}
    own = [case for case in select(MODEL, None, None, 0, 0, None, path).cases if case.name not in listed]
    with VirtualLine(MODEL) as line:
        findings = run_cases(line, own)
    assert [(each.case.name, each.verdict, each.flaw) for each in findings] == [
        ("never_starts_here", "FAIL", "")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [('[short]\nfault = "no_card"', "has a defect `short` too"), (None, "cannot be read")],
)
def test_a_bad_file_of_defects_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        select(MODEL, None, None, 0, 0, None, tmp_path / "own.toml")


def test_end_of_line_has_the_given_settings_and_regression_every_opt_in():
    given = Settings(unit=UnitSettings(sleep=True))
    assert plans_to_try()["end-of-line"] == Settings()
    assert plans_to_try(None, given)["end-of-line"] == given
    assert plans_to_try(None, given)["regression"].unit.eeprom_expendable
    assert plans_to_try("regression")["regression"].unit.keys_expendable
    assert plans_to_try("regression", given) == {"regression": given}


def test_hidden_defects_are_named_and_others_drawn_in_their_place():
    drawn = drawn_cases("sm132", "end-of-line", None, 100, 0, 0)
    steady = [case for case in drawn.cases if case.kind == "steady"]
    assert len(steady) == 100
    assert drawn.hidden
    assert not any(case.malfunction.hidden for case in steady)
    others = drawn_cases("sm132", "end-of-line", None, 100, 0, 2).cases
    assert not {case.name for case in steady} & {case.name for case in others}


def proof_with(**verdicts):
    """A proof whose drawn cases came to these verdicts, by kind."""
    drawn = drawn_cases(MODEL, "end-of-line", None, 4, 0, 0)
    findings = [
        CaseResult(case, Verdict(verdict), f"It was {verdict}.", (), frozenset(), ())
        for kind, each in verdicts.items()
        for case, verdict in zip((case for case in drawn.cases if case.kind == kind), each, strict=False)
    ]
    return Proof(MODEL, None, [], [], [], Survey(drawn.plans, findings, drawn.hidden))


def test_only_fail_catches_and_a_generated_escape_is_no_problem():
    proof = proof_with(steady=["FAIL", "PASS", "ERROR", "INCOMPLETE"], kind=["PASS", "INCOMPLETE"])
    counts = proof.as_json()["generated"]
    assert (counts["escapes"], counts["false_fails"], counts["incomplete_good_units"]) == (3, 0, 1)
    assert proof.problems == []
    for text in (summary(proof), matrix_page(proof)):
        assert all(part in text for part in ("1 of 4 (25.0 %)", " ERROR", "no false fail"))


def test_a_good_module_of_an_unseen_kind_that_fails_is_a_problem():
    proof = proof_with(kind=["FAIL", "PASS"])
    assert proof.as_json()["generated"]["false_fails"] == 1
    assert proof.problems == ["False fail: kind 1 (end-of-line) was FAIL. It was FAIL."]


NEVER_ENDS = """
@pytest.mark.time_limit(0.3)
def test_current(measure):
    {first}
    time.sleep(600)
"""
DEAF_TO_ITS_LIMIT = "signal.signal(signal.SIGALRM, signal.SIG_IGN)"


@pytest.mark.parametrize(
    ("first", "grace_s", "said"),
    [("pass", 60, "time limit of 0.3 s"), (DEAF_TO_ITS_LIMIT, 0.2, "stopped by force")],
)
def test_a_run_that_meets_a_limit_in_real_time_is_inconclusive(tmp_path, monkeypatch, first, grace_s, said):
    monkeypatch.setattr(deadline, "_GRACE_S", grace_s)
    plans = write_plans(tmp_path / "plans", NEVER_ENDS.format(first=first))
    drawn = drawn_cases(MODEL, "end-of-line", None, 1, 0, 0)
    listed = [
        Case(kind, name, "", "end-of-line", Settings())
        for kind, name in (("defect", "short"), ("good", "seed 0"), ("fault", "host_stall"))
    ]
    with VirtualLine(MODEL, testplans=plans) as line:
        findings = run_cases(line, [*listed, drawn.cases[0], drawn.cases[-1]])
    proof = Proof(MODEL, None, findings[:3], [], [], Survey(drawn.plans, findings[3:], {}))
    counts = proof.as_json()
    assert [counts[key] for key in ("inconclusive", "escapes", "false_fails", "misjudged")] == [5, 0, 0, 0]
    assert [counts["generated"][key] for key in ("inconclusive", "escapes", "false_fails")] == [2, 0, 0]
    assert counts["generated"]["plans"]["end-of-line"]["caught"] == 0
    assert (proof.problems, proof.undecided) == ([], True)
    assert said in summary(proof)
    assert "INCONCLUSIVE" in matrix_page(proof)
