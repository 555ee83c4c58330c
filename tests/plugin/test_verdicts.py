"""The verdict rules, on small plans."""

import textwrap

import pytest

from rig.errors import InputError
from rig.pages import translate
from rig.runner import VirtualLine
from rig.settings import Settings
from rig.settings.unit import UnitSettings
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


def run(folder, code, limits=LIMITS, *, starts=True, **options):
    with VirtualLine(
        "sum1356m", testplans=write_plans(folder, textwrap.dedent(code), limits, starts=starts)
    ) as line:
        return line.run(**options).record


def test_unittest_classes(tmp_path):
    record = run(
        tmp_path,
        """
        import unittest

        class Led(unittest.TestCase):
            def test_a(self): self.assertEqual(1, 1)
            def test_b(self): self.assertEqual("dark", "lit")
            def test_c(self): self.skipTest("No sensor")
            @unittest.expectedFailure
            def test_d(self): self.fail()
            def test_e(self): return False
        """,
        starts=False,
    )
    assert [step.outcome for step in record.steps] == ["PASS", "FAIL", "NOT_RUN", "NOT_RUN", "ERROR"]


def test_a_test_hidden_by_its_namesake_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Two tests are named test_unit\.py::test_led"):
        run(tmp_path, "def test_led(): assert 0\ndef test_led(): pass\n")


def test_what_a_conftest_drops_or_fails_is_no_pass(tmp_path):
    conftest = """
        import pytest

        def pytest_collection_modifyitems(items):
            items[:] = [item for item in items if item.name != "test_pin[1]"]

        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_makereport(item, call):
            report = yield
            if (item.name, call.when) == ("test_pin[2]", "teardown"):
                report.outcome, report.longrepr = "failed", "A soft check failed."
            return report
        """
    (tmp_path / "conftest.py").write_text(textwrap.dedent(conftest))
    record = run(tmp_path, f"@pytest.mark.parametrize('pin', [1, 2])\ndef test_pin(measure, pin): {GOOD}\n")
    assert [reason.text for reason in record.reasons] == [
        "test_unit.py::test_pin[1] was left out of the run.",
        "Pin (2) did not pass. A soft check failed.",
    ]


def test_a_helpers_assert_holds_under_pythonoptimize(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    (tmp_path / "helper.py").write_text("def check(): assert 0\n")
    assert run(tmp_path, f"import helper\ndef test_a(measure): {GOOD}; helper.check()\n").verdict == "FAIL"


def test_a_check_with_no_limit_is_printed_as_not_applicable(tmp_path):
    code = f"def test_a(measure): {GOOD}\n@pytest.mark.measures('baud_*')\ndef test_baud_change(): assert 0\n"
    record = run(tmp_path, code)
    assert (record.verdict, record.not_applicable) == ("PASS", ("Baud change",))


def test_a_test_whose_limit_no_module_has_is_not_dropped_unseen(tmp_path):
    code = f"def test_a(measure): {GOOD}\n@pytest.mark.measures('led_lit')\ndef test_led(): assert 0\n"
    with VirtualLine("sum1356m", testplans=write_plans(tmp_path, code)) as line:
        record = line.run().record
        assert (record.verdict, record.not_applicable) == ("INCOMPLETE", ())
        assert "no limits file has led_lit" in record.reasons[0].text
        (tmp_path / "limits" / "sm132.toml").write_text(LIMITS.replace("current_idle", "led_lit"))
        record = line.run().record
    assert (record.verdict, record.not_applicable) == ("PASS", ("Led",))


def test_a_reading_with_a_unit_needs_a_limit_with_one(tmp_path):
    code = "def test_a(measure): measure('startup_time', rig.Reading(0.9, unit='s'))\n"
    record = run(
        tmp_path, f"{code}def test_b(measure): {GOOD}\n", LIMITS.replace('unit = "ms"', ""), starts=False
    )
    assert (record.verdict, "its limit has no `unit`" in record.reasons[0].text) == ("ERROR", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "says"),
    [
        ("def test_led(): assert (1 == 2, 'Dark')\n", "line 4 can never fail"),
        ("@pytest.mark.cards('4K')\ndef test_card(): pass\n", "one of s50, s70, ultralight"),
        ("GAP = gap\n", "'gap' is not defined. Correct line 4"),
    ],
)
def test_a_slip_in_a_plan_is_refused_with_its_place(tmp_path, code, says):
    with pytest.raises(InputError, match=says):
        run(tmp_path, code)


def test_the_title_of_a_failed_check_does_not_read_as_its_finding(tmp_path):
    limits = f'{LIMITS}[limits.sound]\ntitle = "No short circuit"\nequals = true\nsource = "house"\n'
    record = run(tmp_path, "def test_a(measure): measure('sound', False, detail='it draws 1 A')\n", limits)
    assert record.reasons[0].text == "Failed “No short circuit”: it draws 1 A."
    assert translate(record.reasons[0].text, "zh").startswith("“无短路”检查不合格：")


def test_until_decided_tries_three_times(tmp_path):
    record = run(
        tmp_path,
        """
        def test_both(measure):
            currents = iter([rig.Reading(119, 3), rig.Reading(118, 3), rig.Reading(116, 3)])
            assert measure.until_decided("current_idle", lambda: next(currents))
            measure.until_decided("startup_time", lambda: rig.Reading.between(490, 510))
        """,
        starts=False,
    )
    current, startup = record.measurements
    assert (current.outcome, current.value, len(current.readings)) == ("PASS", 116, 3)
    assert (startup.outcome, len(startup.readings), record.verdict) == ("UNDECIDED", 3, "INCOMPLETE")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("later", "verdict"), [("raise rig.StationError('No supply')", "ERROR"), ("1 / 0", "FAIL")]
)
def test_a_station_fault_outranks_only_a_failure_that_it_could_have_caused(tmp_path, later, verdict):
    record = run(tmp_path, f"def test_a(measure): measure('current_idle', 500)\ndef test_b(): {later}\n")
    assert record.verdict == verdict
    assert {reason.verdict for reason in record.reasons} == {"FAIL", "ERROR"}


def test_what_depends_on_a_failure_is_not_run_and_is_no_further_reason(tmp_path):
    record = run(
        tmp_path,
        """
        @pytest.mark.measures("startup_time")
        def test_starts(measure):
            "It starts."
            raise rig.UnitError("No reply")

        @pytest.mark.needs("startup_*")
        def test_current(measure):
            measure("current_idle", 0)
        """,
        starts=False,
    )
    assert [step.outcome for step in record.steps] == ["FAIL", "NOT_RUN"]
    assert [reason.text for reason in record.reasons] == ["It starts: No reply."]


def test_a_fatal_fault_ends_the_run(tmp_path):
    record = run(tmp_path, "def test_short(): raise rig.FatalUnitError('Short circuit')\n")
    assert (record.verdict, by_name(record)["startup_time"].outcome) == ("FAIL", "NOT_RUN")


def test_a_plans_own_fixtures_are_torn_down_after_an_abort(tmp_path):
    record = run(
        tmp_path,
        """
        @pytest.fixture(scope="module")
        def heater(measure):
            yield
            measure.note("heater off")

        def test_hot(heater):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(30)
        """,
    )
    assert (record.verdict, record.notes) == ("INCOMPLETE", ("heater off",))


@pytest.mark.slow
@pytest.mark.parametrize(("allowed", "verdict"), [(False, "PASS"), (True, "FAIL")])
def test_an_opt_in(tmp_path, allowed, verdict):
    limits = LIMITS.replace("high = 120", 'high = 120\nrequires = "sleep"')
    code = "def test_asleep(measure): measure('current_idle', 500)\n"
    record = run(tmp_path, code, limits, settings=Settings(unit=UnitSettings(sleep=allowed)))
    assert record.verdict == verdict
    assert ("Current idle: the settings do not allow sleep" in record.not_tested) != allowed


@pytest.mark.slow
def test_house_limits_are_provisional_until_accepted(tmp_path):
    code = f"def test_current(measure): {GOOD}\n"
    assert [each.provisional for each in run(tmp_path, code).measurements] == [False, True]
    accepted = run(tmp_path, code, f'accepted_by = "Test engineering"{LIMITS}')
    assert [each.provisional for each in accepted.measurements] == [False, False]


def test_tests_are_grouped_by_card(tmp_path):
    marks = ["cards('s70')", "last", "cards('ultralight')", "cards('s70')", "unpowered"]
    code = "".join(f"@pytest.mark.{mark}\ndef test_{number}(): pass\n" for number, mark in enumerate(marks))
    assert [step.name[-1] for step in run(tmp_path, code, starts=False).steps] == list("40321")


@pytest.mark.slow
def test_a_plan_that_cannot_be_interrupted_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr("rig.runner.deadline._GRACE_S", 0.3)
    record = run(
        tmp_path,
        """
        @pytest.mark.time_limit(0.05)
        def test_stubborn():
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            time.sleep(600)
        """,
    )
    assert (record.verdict, "stopped by force" in record.reasons[0].text) == ("ERROR", True)
