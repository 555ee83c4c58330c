"""The verdict for each way in which a single test can end."""

import textwrap

import pytest

from rig.runner import VirtualLine
from tests.plans import LIMITS, by_name, write_plans

GOOD = 'measure("current_idle", 50)'
CLOSE = 'measure("current_idle", 119, uncertainty=3)'
BAD = 'measure("current_idle", 500)'
BENCH = 'request.getfixturevalue("bench")'
ABORT = "os.kill(os.getpid(), 15); time.sleep(30)"

HELPERS = """
import contextlib, threading

def no_supply():
    raise rig.StationError("No supply")

def no_reply():
    raise rig.UnitError("No reply")

def in_thread(action):
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()

@pytest.fixture
def jig():
    assert os.path.exists("/no/jig"), "No jig"

@pytest.fixture
def mute():
    no_reply()

@pytest.fixture
def absent():
    pytest.skip("No probe")
"""

# name: (verdict, decorator, body, what the first reason says)
CASES = {
    "good": ("PASS", "", GOOD, ""),
    "on the limit": ("PASS", "", 'measure("current_idle", 120)', ""),
    "returns its result": ("PASS", "", f"return {GOOD}", ""),
    "in another unit": ("PASS", "", 'measure("current_idle", rig.Reading(0.12, unit="A"))', ""),
    "skipped": ("INCOMPLETE", "@pytest.mark.skip", GOOD, "skipped"),
    "skips after measuring": ("INCOMPLETE", "", f"{GOOD}; pytest.skip('later')", "later"),
    "xfail": ("INCOMPLETE", "@pytest.mark.xfail", f"{GOOD}; assert 0", "expected to fail"),
    "xfail that passes": ("INCOMPLETE", "@pytest.mark.xfail", GOOD, "expected to fail"),
    "xfail called": ("INCOMPLETE", "", f"{GOOD}; pytest.xfail('known')", "expected to fail"),
    "xfail hides no bad value": (
        "FAIL",
        "@pytest.mark.xfail",
        'assert measure("current_idle", 500)',
        "500 mA",
    ),
    "never measured": ("INCOMPLETE", "", "pass", "Current idle was required and not measured"),
    "nan": ("ERROR", "", 'measure("current_idle", float("nan"))', "no finite number"),
    "none": ("ERROR", "", 'measure("current_idle", None)', "needs a number"),
    "just over": ("FAIL", "", 'measure("current_idle", 120.04)', "120.04 mA, needs 10 to 120 mA"),
    "bad with no assert": ("FAIL", "", 'measure("current_idle", 500)', "500 mA"),
    "bad then good": ("FAIL", "", f'measure("current_idle", 500); {GOOD}', "500 mA"),
    "bad then skipped": ("FAIL", "", 'measure("current_idle", 500); pytest.skip()', "500 mA"),
    "returns false": ("ERROR", "", f"{GOOD}; return False", "returned False"),
    "asserts": ("FAIL", "", f"{GOOD}; assert 1 + 1 == 3, 'The LED is dark'", "The LED is dark"),
    "unittest asserts": (
        "FAIL",
        "",
        f"{GOOD}; __import__('unittest').TestCase().assertEqual(1, 2)",
        "1 != 2",
    ),
    "pytest.fail": ("FAIL", "", f"{GOOD}; pytest.fail('No beep')", "No beep"),
    "undecided": ("INCOMPLETE", "", 'measure("current_idle", 119, uncertainty=3)', "119 ± 3 mA"),
    "undecided then good": ("INCOMPLETE", "", f'measure("current_idle", 119, uncertainty=3); {GOOD}', "119"),
    "misspelt name": ("ERROR", "", 'measure("curent_idle", 50)', "Did you mean 'current_idle'"),
    "wrong unit": ("ERROR", "", 'measure("current_idle", rig.Reading(50, unit="mm"))', "read in mm"),
    "bug": ("ERROR", "", f"{GOOD}; 1 / 0", "the plan has a bug"),
    "bug beside a bad value": ("ERROR", "", 'measure("current_idle", 500); 1 / 0', "the plan has a bug"),
    "unit error": ("FAIL", "", "raise rig.UnitError('No reply')", "No reply"),
    "station error": ("ERROR", "", "raise rig.StationError('No supply')", "No supply"),
    "cannot measure": ("INCOMPLETE", "", "raise rig.CannotMeasure('no meter')", "no meter"),
    "sys.exit": ("ERROR", "", f"{GOOD}; raise SystemExit(0)", "the plan has a bug"),
    "pytest.exit": ("INCOMPLETE", "", f"{GOOD}; pytest.exit('enough', 0)", "enough"),
    "os._exit": ("INCOMPLETE", "", f"{GOOD}; os._exit(0)", "ended before the run did"),
    "killed": ("INCOMPLETE", "", f"{GOOD}; os.kill(os.getpid(), 9)", "ended before the run did"),
    "sigterm": ("INCOMPLETE", "", f"{GOOD}; os.kill(os.getpid(), 15); time.sleep(30)", "aborted"),
    "hangs": ("ERROR", "@pytest.mark.time_limit(0.05)", f"{GOOD}; time.sleep(600)", "time limit of 0.05 s"),
    "hides its time limit": (
        "ERROR",
        "@pytest.mark.time_limit(0.05)",
        f"{GOOD}\nwith contextlib.suppress(BaseException): time.sleep(600)",
        "time limit of 0.05 s",
    ),
    "asserts an undecided reading": ("INCOMPLETE", "", f"assert {CLOSE}", "119 ± 3 mA"),
    "returns an undecided reading": ("INCOMPLETE", "", f"return {CLOSE}", "119 ± 3 mA"),
    "returns a bad reading": ("FAIL", "", f"return {BAD}", "500 mA"),
    "strict xfail that passes": ("INCOMPLETE", "@pytest.mark.xfail(strict=True)", GOOD, "XPASS"),
    "no parameters": ("INCOMPLETE", "@pytest.mark.parametrize('measure', [])", GOOD, "skipped"),
    "swallows a station error": (
        "ERROR",
        "",
        f"{GOOD}\nwith contextlib.suppress(Exception): no_supply()",
        "No supply",
    ),
    "blames the unit for a station error": (
        "ERROR",
        "",
        "try: no_supply()\nexcept Exception as error: pytest.fail(str(error))",
        "No supply",
    ),
    "measures zero for a station error": (
        "ERROR",
        "",
        "try: value = no_supply()\nexcept Exception: value = 0\nmeasure('current_idle', value)",
        "No supply",
    ),
    "swallows a short circuit": (
        "FAIL",
        "",
        f"{GOOD}\nwith contextlib.suppress(Exception): raise rig.FatalUnitError('Short')",
        "Short",
    ),
    "expects a refusal": ("PASS", "", f"{GOOD}\nwith pytest.raises(rig.UnitError): no_reply()", ""),
    "misses a refusal": ("FAIL", "", f"{GOOD}\nwith pytest.raises(rig.UnitError): pass", "DID NOT RAISE"),
    "a thread fails": ("FAIL", "", f"{GOOD}; in_thread(no_reply)", "No reply"),
    "a thread has a bug": ("ERROR", "", f"{GOOD}; in_thread(lambda: 1 / 0)", "the plan has a bug"),
    "set-up asserts": ("ERROR", "@pytest.mark.usefixtures('jig')", GOOD, "No jig"),
    "set-up gets no reply": ("FAIL", "@pytest.mark.usefixtures('mute')", GOOD, "No reply"),
    "set-up skips": ("INCOMPLETE", "@pytest.mark.usefixtures('absent')", GOOD, "No probe"),
    "unknown fixture": ("ERROR", "@pytest.mark.usefixtures('jog')", GOOD, "no fixture `jog`"),
    "teardown skips": ("INCOMPLETE", "", f"{GOOD}; request.addfinalizer(pytest.skip)", "skipped"),
    "two teardowns fail": (
        "FAIL",
        "",
        f"{GOOD}; request.addfinalizer(no_reply); request.addfinalizer(no_reply)",
        "No reply",
    ),
    "no reply after an abort": ("INCOMPLETE", "", f"request.addfinalizer(no_reply); {ABORT}", "aborted"),
    "bad then aborted": ("FAIL", "", f"{BENCH}; {BAD}; {ABORT}", "500 mA"),
    "killed before the station was checked": (
        "INCOMPLETE",
        "",
        f"{BENCH}; {BAD}; os.kill(os.getpid(), 9)",
        "ended before the run did",
    ),
}
if hasattr(pytest, "Subtests"):
    SUBTEST = f"{GOOD}\nwith request.getfixturevalue('subtests').test():"
    CASES["a subtest fails"] = ("FAIL", "", f"{SUBTEST} assert 0, 'Dark'", "Dark")
    CASES["a subtest skips"] = ("INCOMPLETE", "", f"{SUBTEST} pytest.skip()", "skipped")


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """One collected plan serves all cases: the `measures` mark and a plan for each case select its test."""
    names = [f"case{number}" for number in range(len(CASES))]
    code, limits = HELPERS, f"plans = {names}\n{LIMITS}"
    for name, (_, decorator, body, _) in zip(names, CASES.values(), strict=True):
        limits += f'[limits.{name}]\nequals = true\nsource = "house"\nplans = ["{name}"]\n'
        code += f"@pytest.mark.measures('{name}')\n{decorator}\ndef test_{name}(measure, request):\n"
        code += textwrap.indent(f"measure('{name}', True)\n{body}\n", "    ")
    with VirtualLine(
        "sum1356m", testplans=write_plans(tmp_path_factory.mktemp("plans"), code, limits)
    ) as line:
        yield lambda case: line.run(plan=names[list(CASES).index(case)]).record


@pytest.mark.parametrize("case", CASES)
def test_verdict(cases, case):
    verdict, _, _, says = CASES[case]
    record = cases(case)
    assert record.verdict == verdict
    assert says in (record.reasons[0].text if record.reasons else "")
    assert "AssertionError" not in str(record.reasons)


def test_measuring_again_erases_nothing(cases):
    record = cases("bad then good")
    assert [reading.value for reading in by_name(record)["current_idle"].readings] == [500, 50]
    assert record.reasons[0].hint == "Check the regulator."


def test_a_killed_worker_keeps_what_it_measured(cases):
    assert by_name(cases("killed"))["current_idle"].value == 50
