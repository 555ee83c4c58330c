"""A number, a text and a choice on the operator's page, with a scanner at hand."""

import pytest

from tests.plans import write_plans
from tests.station.operator import runs_of
from tests.station.served import eventually, station

pytestmark = pytest.mark.campaign

ASKS = """
def test_current(bench, measure):
    measure.note(bench.operator.ask_text("Scan the <b>housing</b>."))
    measure("current_idle", bench.operator.ask_number("What does the meter show?", unit="mA"))
    measure.note(bench.operator.ask_choice("Which colour?", ["Green", "It's <i>red</i>"]))
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    plans = write_plans(folder / "plans", ASKS)
    with station(folder, "--slots", 3, "--testplans", plans, real_plan=True) as served:
        yield served


def opens(operator, question, slot):
    operator.reads(f"#slot-{slot} .question", question)
    operator.pauses()
    operator.page.locator(f"#slot-{slot} [data-do=answer]").click()
    operator.reads("#answering h2", question)
    operator.pauses()


def test_a_scanner_answers_only_the_text_prompt_that_a_person_has_opened(served, at):
    first, second = served.start("Q1", slot=1), served.start("Q2", slot=2)
    others = served.prompt(1)
    operator = at(served)
    served.prompt(2)
    operator.scan("EARLY-1")
    operator.reads(".strip.refusal:visible", "is waiting for a text")

    opens(operator, "Scan the <b>housing</b>.", 2)
    operator.freezes_time()
    operator.scan("H-77")
    operator.reads("#slot-2 .question", "meter")
    assert served.prompt(1) == others
    served.http.post(f"/api/runs/{first}/abort", json={})
    served.record(first)
    operator.scan("H-77")

    opens(operator, "What does the meter show?", 2)
    operator.scan("100")
    operator.reads("#answering .problem", "tap Confirm")
    operator.page.keyboard.type("4x")
    operator.page.keyboard.press("F2")
    operator.reads("#answering .problem", "This is not a number")
    operator.pauses()
    for key in "44.5":
        operator.page.locator(f"[data-key='{key}']").click()
    operator.taps("Confirm")

    opens(operator, "Which colour?", 2)
    operator.scan("Green")
    operator.reads("#answering .problem", "Tap one of the choices")
    operator.taps("It's <i>red</i>")
    record = served.record(second)
    assert (record["verdict"], record["notes"]) == ("PASS", ["H-77", "It's <i>red</i>"])
    assert record["measurements"][0]["value"] == 44.5
    assert [runs_of(served, each) for each in ("EARLY-1", "H-77", "100", "Green")] == [0] * 4


def test_a_sheet_left_open_cannot_answer_a_later_prompt(served, at):
    run, operator = served.start("Q3", slot=1), at(served)
    opens(operator, "housing", 1)
    served.http.post(f"/api/runs/{run}/answer", json={"prompt": served.prompt()["number"], "value": "H-1"})
    eventually(lambda: served.prompt()["wants"] == "number")
    operator.scan("50")
    operator.reads("#answering .problem", "That prompt is not open.")
    operator.page.keyboard.press("Escape")
    operator.pauses()
    operator.taps("I cannot")
    assert served.record(run)["verdict"] == "INCOMPLETE"


def test_a_script_answers_with_a_value(served):
    run = served.start("Q4", slot=3)

    def answer(**given):
        return served.http.post(
            f"/api/runs/{run}/answer", json={"prompt": served.prompt(3)["number"], **given}
        )

    refused = [{"yes": True}, {}, {"yes": True, "value": "H"}, {"value": ""}, {"value": "x" * 201}]
    assert [answer(**each).status_code for each in refused] == [409, 400, 400, 400, 400]
    assert answer(value="H-1").status_code == 200
    assert (served.prompt(3)["wants"], served.prompt(3)["unit"]) == ("number", "mA")
    assert answer(value="150,5").status_code == 200
    assert served.prompt(3)["choices"][0] == "Green"
    assert answer(value="Green").status_code == 200
    assert served.record(run)["verdict"] == "FAIL"
