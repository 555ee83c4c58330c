"""A plan that asks for a number, a text or a choice: at the terminal, and on virtual time."""

import json

import pytest

from rig.errors import InputError
from rig.questions import Question
from rig.record.events import Prompt, ValueAnswer
from rig.record.journal import Follower
from rig.runner import Job, Supervisor, Unit, VirtualLine, terminal
from rig.virtual import Simulator
from tests.plans import by_name, write_plans
from tests.runner.desk import command, desk

GAP = Question("Gap?", "number", unit="mm")
LABEL = Question("Label?", "text")
COLOUR = Question("Colour?", "choice", choices=("Green", "Red"))
ASKS = """
def test_current(bench, measure):
    measure("current_idle", bench.operator.ask_number("Current?", unit="mA", typical=41.5))
    measure.note(bench.operator.ask_text("Label?", typical="H-1"))
    assert bench.operator.ask_choice("Colour?", ["Red", "Green"], typical="Green") == "Green"
"""


@pytest.mark.parametrize(
    ("question", "typed", "value"),
    [
        *(
            (GAP, typed, 12.5)
            for typed in ("12.5", "12,5", " +12,50 mm\r", "１２．５", "１２。５", "１２，５ｍｍ")
        ),
        (GAP, "−,5", -0.5),
        (GAP, "0,125", 0.125),
        (GAP, "1.250", 1.25),
        (LABEL, "\x02外壳 <7>\x03\r", "外壳 <7>"),
        (LABEL, "x" * 200, "x" * 200),
        (COLOUR, "ｒｅｄ", "Red"),
    ],
)
def test_an_answer_is_read_as_people_type_it(question, typed, value):
    assert question.read(typed) == value


@pytest.mark.parametrize(
    ("question", "typed"),
    [
        *((GAP, typed) for typed in ("", "mm", "nan", "inf", "1E5", "1_0", "1 2", "1.2.3", "1,250", "5 cm")),
        *((GAP, typed) for typed in ("²", "A0001", "9" * 21)),
        *((LABEL, typed) for typed in (" ", "x" * 201, "a\x1b[2J", "a\nb", "\ud800")),
        *((COLOUR, typed) for typed in ("", "Gree", "1")),
    ],
)
def test_what_is_in_doubt_is_refused(question, typed):
    with pytest.raises(InputError):
        question.read(typed)


@pytest.mark.parametrize(
    ("question", "lines", "value"),
    [
        (GAP, ["", "A0001", "000123", "4006381333931", "1250.0"], 1250),
        (COLOUR, ["", "y", "3", "A0001", "２"], "Red"),
        (Question("Pins?", "choice", choices=("2", "1")), ["1"], "1"),
    ],
)
def test_the_terminal_asks_again_after_a_stray_scan(monkeypatch, capsys, question, lines, value):
    left = iter(lines)
    monkeypatch.setattr(terminal, "_read_line", lambda meanwhile: next(left))
    assert question.read(terminal.put_at_terminal(question)) == value
    assert capsys.readouterr().err.count(question.text) == len(lines)


def test_a_proof_gives_the_typical_answers(tmp_path):
    with VirtualLine("sum1356m", testplans=write_plans(tmp_path, ASKS), answer=True) as line:
        trial = line.run()
    record = trial.record
    assert (record.verdict, by_name(record)["current_idle"].value, record.notes) == ("PASS", 41.5, ("H-1",))
    rows = [json.loads(row)[1:] for row in trial.trace.splitlines()]
    said = [text for channel, _, text in rows if channel == "operator"]
    assert said == ["Current? 41.5 mA", "Label? H-1", "Colour? Green"]


def test_with_no_typical_answer_or_a_mistake_in_the_call_no_unit_is_blamed(tmp_path):
    code = """
        def test_a(bench): bench.operator.ask_number("Gap?")
        def test_b(bench): bench.operator.ask_choice("Colour?", ["red", "Red"])
        """
    with VirtualLine("sum1356m", testplans=write_plans(tmp_path, code), answer=True) as line:
        first, second, _ = line.run().record.steps
    assert (first.outcome, "no `typical` answer" in first.message) == ("NOT_RUN", True)
    assert (second.outcome, "different texts" in second.message) == ("ERROR", True)


@pytest.mark.campaign
@pytest.mark.parametrize(("reply", "says"), [(None, "nobody was there"), (False, "could not answer")])
def test_no_value_is_incomplete(tmp_path, reply, says):
    job = Job("sum1356m", testplans=write_plans(tmp_path / "plans", ASKS), results=tmp_path)
    with Supervisor(job) as supervisor:
        record = supervisor.run(
            Unit("A1"), lambda event: isinstance(event, Prompt) and supervisor.answer(1, reply)
        )
    assert (record.verdict, says in record.reasons[0].text) == ("INCOMPLETE", True)


@pytest.mark.campaign
@pytest.mark.parametrize("how", ["rig run", "pytest"])
def test_the_answers_are_typed_at_a_terminal_and_journalled(tmp_path, how):
    write_plans(tmp_path / "plans", ASKS + "    bench.operator.ask('Done?')\n")
    with Simulator("sum1356m") as bench, desk(tmp_path, command(how, bench.fixture_path)) as at:
        for asked, typed in [
            ("in mA] ", "forty"),
            ("in mA] ", "４１，５"),
            ("scan] ", "H-7"),
            ("2: Green] ", "2"),
        ]:
            at.sees(asked)
            at.types(f"{typed}\n")
        at.sees("Done?")
        (journal,) = tmp_path.glob("results/journals/*")
        with journal.open() as file:
            events = Follower(file.fileno()).poll()
        at.types("\n")
        assert at.ends() == 0
    assert [event.value for event in events if isinstance(event, ValueAnswer)] == [41.5, "H-7", "Green"]
