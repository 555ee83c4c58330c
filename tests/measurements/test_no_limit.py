import pytest
import tomlkit

from rig import InputError
from rig.record.limits import load_limits
from rig.runner import VirtualLine
from tests.measurements.plan import LIMITS
from tests.pages.certificate.reading import Page, certificate
from tests.plans import by_name, write_plans
from tests.testplans.running import copy_plans


def test_it_is_recorded_and_never_counted_as_passed(good):
    warmth = by_name(good)["warmth"]
    assert (good.verdict, good.waivers, warmth.value, warmth.outcome) == ("PASS", (), 23.5, "RECORDED")
    page = Page(certificate(good))
    assert "Warmth 23.5 °C no limit not judged" in page.rows
    assert "4 of 4 values and checks passed; 1 recorded and not judged" in page.text
    assert "Every measurement listed below" not in page.text


def test_alone_it_makes_no_pass(run):
    record = run(limits=LIMITS.partition("[limits.gain]")[0], sweep="", case="")
    assert (record.verdict, record.reasons[0].text) == (
        "INCOMPLETE",
        "Values were recorded, but none was judged.",
    )


@pytest.mark.parametrize(
    ("body", "verdict"),
    [("", "INCOMPLETE"), ("measure('warmth', float('nan'))", "ERROR"), ("measure('warmth', 'hot')", "ERROR")],
)
def test_it_must_still_be_taken_and_be_a_number(run, body, verdict):
    record = run(value=body)
    assert (record.verdict, record.reasons[0].check) == (verdict, "warmth")


@pytest.mark.parametrize("value", ["v1.2", False])
def test_without_a_unit_it_may_be_of_any_kind(run, value):
    record = run(limits=LIMITS.replace('unit = "°C"', ""), value=f"measure('warmth', {value!r})")
    assert (record.verdict, by_name(record)["warmth"].value) == ("PASS", value)


def test_it_does_not_excuse_a_test_that_returns_false(tmp_path):
    code = "def test_it(measure):\n    measure('warmth', 1)\n    return False\n"
    folder = write_plans(tmp_path, code, LIMITS, starts=False)
    with VirtualLine("sum1356m", testplans=folder) as line:
        assert "returned False" in line.run().record.reasons[0].text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('source = "house"', "write `record_only = true`"),
        ('source = "house"\nrecord_only = false', "write `record_only = true`"),
        ("record_only = true\nhigh = 0", "has no limit"),
        ("record_only = true\nequals = false", "has no limit"),
        ("high = 3", "`limits.warmth.source` is missing"),
    ],
)
def test_forgotten_numbers_do_not_make_one(tmp_path, keys, said):
    write_plans(tmp_path, "", LIMITS.replace("record_only = true", keys))
    with pytest.raises(InputError, match=said):
        load_limits(tmp_path, "sum1356m", "end-of-line")


def unjudged_plans(folder, model, chosen):
    path = copy_plans(folder) / "limits" / f"{model}.toml"
    document = tomlkit.parse(path.read_text()).unwrap()
    for name in filter(chosen, document["limits"]):
        kept = {
            k: v for k, v in document["limits"][name].items() if k not in ("low", "high", "equals", "allowed")
        }
        document["limits"][name] = {**kept, "record_only": True}
    path.write_text(tomlkit.dumps(document))
    return folder


@pytest.mark.slow
def test_a_built_in_check_made_into_one_is_reduced_coverage(tmp_path):
    names = {"current_field_on", "card_halt"}
    with VirtualLine(
        "sum1356m", testplans=unjudged_plans(tmp_path / "p", "sum1356m", names.__contains__)
    ) as line:
        record = line.run().record
    assert (record.verdict, {waiver.name for waiver in record.waivers}) == ("PASS", names)
    assert {by_name(record)[name].outcome for name in names} == {"RECORDED"}


@pytest.mark.campaign
@pytest.mark.parametrize("model", ["sum1356m", "sm132", "ssrfid"])
def test_no_built_in_test_trips_over_a_missing_limit(tmp_path, model):
    with VirtualLine(model, testplans=unjudged_plans(tmp_path / "p", model, bool)) as line:
        trial = line.run()
    assert trial.abuses == ()
    assert [reason.text for reason in trial.record.reasons] == ["Values were recorded, but none was judged."]
