"""What follows from a plan as a whole: its collection, its limits, and the order of its tests."""

import textwrap

import pytest

from rig.errors import InputError
from rig.pages import translate
from rig.runner import VirtualLine
from rig.settings import Settings
from rig.settings.unit import UnitSettings
from tests.plans import LIMITS, by_name, write_plans

GOOD = 'measure("current_idle", 50)'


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
