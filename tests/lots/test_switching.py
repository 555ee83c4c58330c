import pytest

from rig.errors import InputError
from rig.lots import actions
from rig.lots.documents import Closing, Decision, Lot, Switch
from rig.lots.sampling import Severity, Standard, sampling_plan
from rig.lots.switching import standing
from tests.lots.inspector import SERIALS

# Two units a lot, and one failure rejects.
TINY = sampling_plan(len(SERIALS), "6.5", "S-1")


def walk(story, standard=Standard.Z1_4, aql="1.0"):
    """A digit is a lot of 1,000 with so many failures; r is consent, t tightens, s is a resubmitted lot."""
    events = []
    for step in story.replace(" ", ""):
        if step in "rt":
            events.append(
                Switch.model_construct(to=Severity("reduced" if step == "r" else "tightened"), reason="")
            )
            continue
        failed = 9 if step == "s" else int(step)
        plan = sampling_plan(1000, aql, "II", standing(events).severity, standard)
        decision = Decision.REJECTED if failed >= plan.reject else Decision.ACCEPTED
        lot = Lot.model_construct(plan=plan, resubmitted=step == "s")
        events.append((lot, Closing.model_construct(decision=decision, failed=failed)))
    return standing(events)


@pytest.mark.parametrize(
    ("story", "severity"),
    [
        ("", "normal"),
        ("9 000 9", "tightened"),
        ("9 0000 9", "normal"),
        ("9 s", "normal"),
        ("99 0000", "tightened"),
        ("99 00000", "normal"),
        ("99 00000 9", "normal"),
        ("99 0000 2 0000", "tightened"),
        ("99 9090909", "tightened"),
        ("99 909090909", "stopped"),
        ("99 99999 00000", "stopped"),
        ("99 99999 t 9999", "tightened"),
        ("0" * 20, "normal"),
        ("r 1", "reduced"),
        ("r 2", "normal"),
        ("r 9", "normal"),
    ],
)
def test_the_rules(story, severity):
    now = walk(story)
    assert ("stopped" if now.stopped else now.severity) == severity


@pytest.mark.parametrize(
    ("story", "standard", "aql", "earned"),
    [
        ("0" * 9, Standard.Z1_4, "1.0", False),
        ("9" + "2" * 10, Standard.Z1_4, "1.0", True),
        ("99" + "0" * 14, Standard.Z1_4, "1.0", False),
        ("1" * 10, Standard.ISO_2859, "1.0", True),
        ("1" * 9 + "2" + "0" * 9, Standard.ISO_2859, "1.0", False),
        ("0" * 14, Standard.ISO_2859, "0.65", False),
        ("1" * 15, Standard.ISO_2859, "0.65", True),
    ],
)
def test_what_earns_reduced_inspection(story, standard, aql, earned):
    assert (not walk(story, standard, aql).obstacle_to_reduced) == earned


def severities(inspector, story, prefix="L", **fields):
    closed = (
        inspector.whole_lot(f"{prefix}{at}", int(bad), TINY, **fields)[0] for at, bad in enumerate(story)
    )
    return "".join(state.lot.plan.severity[0] for state in closed)


def switch(inspector, to):
    actions.switch(inspector.store, "Acme", "sum1356m", Severity(to), "QA", "Agreed")


def test_a_supplier_goes_from_normal_to_tightened_and_back_and_on_to_reduced(inspector):
    assert severities(inspector, "1010") == "nnnt"
    assert inspector.open("other", TINY, supplier="Other").lot.plan.severity == "normal"
    for to, message in (("normal", "five lots in a row"), ("reduced", "only normal")):
        with pytest.raises(InputError, match=message):
            switch(inspector, to)
    assert severities(inspector, "0000" + "0" * 9, "M") == "tttt" + "n" * 9
    with pytest.raises(InputError, match="9 of the 10"):
        switch(inspector, "reduced")
    assert severities(inspector, "00", "N") == "nn"
    switch(inspector, "reduced")
    assert severities(inspector, "010", "O") == "rrn"


def test_a_stop_holds_until_a_person_restarts(inspector):
    switch(inspector, "tightened")
    assert severities(inspector, "11111") == "ttttt"
    with pytest.raises(InputError, match="is stopped"):
        inspector.open("next")
    switch(inspector, "tightened")
    assert inspector.open("next").lot.plan.severity == "tightened"


def test_a_rehearsal_never_sets_the_severity_of_real_units(inspector):
    assert severities(inspector, "110", simulated=True) == "nnt"
    rehearsal = inspector.open("next")
    with pytest.raises(InputError, match="--real"):
        inspector.admit(rehearsal.sample[0], "next")
    assert inspector.open("real", simulated=False).lot.plan.severity == "normal"
