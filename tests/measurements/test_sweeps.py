import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig import InputError
from rig.pages.sweep_plot import sweep_plot
from rig.record import events as ev
from rig.record.limits import load_limits
from rig.record.record import Sample
from rig.record.sweeps import MOST_POINTS
from rig.runner.checklist import require_fitting
from rig.runner.terminal import TerminalDisplay
from rig.settings.unit import UnitSettings
from rig.station.live import Live
from tests.measurements.plan import CURVE, LIMITS, USUAL
from tests.pages.certificate.reading import Page, certificate
from tests.plans import by_name, write_plans
from tests.support import rig


def sweep(points):
    return f"for x, y in {points}: measure('gain', y, x=x)"


def test_it_is_one_measurement_with_every_point(good):
    gain = by_name(good)["gain"]
    assert [(each.x, each.value) for each in gain.readings] == CURVE
    assert [each.x for each in gain.readings if each.outcome == "RECORDED"] == [35]
    assert (gain.outcome, gain.x, gain.value) == ("PASS", 20, -0.5)


def test_a_failure_says_where(bad):
    assert bad.reasons[0].text == (
        "Gain: -1.5 ± 0.1 dB at Frequency = 20 kHz, needs -1 to 1 dB. 1 of 6 points failed."
    )


@pytest.mark.parametrize(
    ("point", "verdict", "said"),
    [
        ("-10.1, x=40.3", "PASS", ""),
        ("-10.2, uncertainty=0.1, x=40.3", "PASS", ""),
        ("-10.0999999, x=40.3", "FAIL", "-10.0999999 dB at Frequency = 40.3 kHz, needs -10.1 dB or less"),
        ("-13.33333, x=50", "FAIL", "-13.33 dB at Frequency = 50 kHz, needs -13.333333 dB or less"),
        ("-10.15, uncertainty=0.1, x=40.3", "INCOMPLETE", "at Frequency = 40.3 kHz"),
        ("5, x=20.000000000000004", "FAIL", "at Frequency = 20 kHz"),
        ("99, x=500", "PASS", ""),
        ("float('nan'), x=35", "ERROR", "Gain, Frequency = 35 kHz: the reading is nan"),
        ("0, x=float('inf')", "ERROR", "one had inf"),
        ("0", "ERROR", "needs a finite number as `x=`"),
        ("rig.Reading(0, unit='V'), x=10", "ERROR", "was read in V"),
    ],
)
def test_each_point_is_judged_as_any_reading_is(run, point, verdict, said):
    record = run(sweep=f"{USUAL['sweep']}\nmeasure('gain', {point})")
    assert record.verdict == verdict
    assert said in " ".join(reason.text for reason in record.reasons)


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ([], "Gain was required and not measured."),
        (CURVE[:-1], "Gain: the sweep covers 10 … 50 kHz, and needs 10 … 70 kHz."),
        (CURVE[1:], "Gain: the sweep covers 20 … 70 kHz, and needs 10 … 70 kHz."),
        ([(10, 0), (30, -3), (70, -30), (99, 0), (5, 0)] * 2, "has 3 points in 10 … 70 kHz, and needs 5."),
        (CURVE[:2] + CURVE[3:], "Gain: the sweep has no point in the mask's band 25 … 30 kHz."),
        ([(100, 0), (200, 0)], "covers 100 … 200 kHz"),
    ],
)
def test_part_of_a_sweep_is_no_pass(run, points, said):
    record = run(sweep=sweep(points))
    assert (record.verdict, by_name(record)["gain"].outcome != "PASS") == ("INCOMPLETE", True)
    assert said in record.reasons[0].text


@pytest.mark.parametrize(
    ("end", "verdict"),
    [
        ("raise rig.UnitError('It fell silent.')", "FAIL"),
        ("raise KeyboardInterrupt", "INCOMPLETE"),
        ("import os; os._exit(1)", "INCOMPLETE"),
    ],
)
def test_one_that_is_broken_off_keeps_its_points(run, end, verdict):
    record = run(sweep=f"{sweep(CURVE[:3])}\n{end}")
    gain = by_name(record)["gain"]
    assert (record.verdict, gain.outcome, len(gain.readings)) == (verdict, "UNDECIDED", 3)


def test_an_undecided_point_can_be_taken_again(run):
    again = "measure.until_decided('gain', [rig.Reading(0, 0.1), rig.Reading(0, 5)].pop, x=15)"
    assert run(sweep=f"{sweep(CURVE[::-1])}\n{again}").verdict == "PASS"


def test_only_a_sweep_takes_an_x(run):
    assert "has no `x_axis`" in run(value="measure('warmth', 1, x=1)").reasons[0].text


@pytest.mark.slow
def test_a_sweep_without_end_is_stopped(run):
    record = run(sweep="while True: measure('gain', 0, x=10)")
    assert (record.verdict, len(by_name(record)["gain"].readings)) == ("ERROR", MOST_POINTS)
    assert "5000 points" in record.reasons[0].text


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("x_axis =", "# ", "needs an `x_axis`"),
        (", points = 5", "", "`limits.gain.x_axis.points` is missing"),
        ("points = 5", "pionts = 5", "Did you mean `points`"),
        ("stop = 70, points", "stop = 5, points", "`start` must be below"),
        ("stop = 70, points", "stop = 60, points", "reaches 70"),
        (", high = 0 }", " }", r"mask\[2\]`: give each band"),
        ("[-10, -20]", "[-10]", "two in square brackets"),
        ("[-10, -20]", '[-10, "x"]', "no number"),
        ("start = 40", "start = 70", "must be below its `stop`"),
        ("start = 40", "start = 20", "no value could pass at 20"),
        ('unit = "dB"', 'unit = "dB"\nlow = -15', "no value could pass at 70"),
        ('unit = "dB"', "allowed = [0, 1]", "no `equals` or `allowed`"),
    ],
)
def test_a_mistake_in_its_limits_is_named(tmp_path, old, new, said):
    write_plans(tmp_path, "", LIMITS.replace(old, new))
    with pytest.raises(InputError, match=said):
        load_limits(tmp_path, "sum1356m", "end-of-line")


def test_a_built_in_check_cannot_become_one(tmp_path):
    write_plans(tmp_path, "", LIMITS.replace("limits.gain", "limits.startup_time"))
    with pytest.raises(InputError, match="Remove `x_axis`"):
        require_fitting(load_limits(tmp_path, "sum1356m", "end-of-line").file, tmp_path)


def test_the_certificate_plots_it_and_prints_its_mask(bad):
    page = Page(certificate(bad))
    assert "Gain Frequency = 20 kHz; 1 of 6 points failed -1.5 ± 0.1 dB -1 … 1 house* FAIL" in page.rows
    assert "10 … 20 kHz: ≥ -1, ≤ 1 dB; 25 … 30 kHz: ≤ 0 dB; 40 … 70 kHz: ≤ -10 → -20 dB" in page.text
    assert ("aria-label", "Gain (dB) / Frequency (kHz)") in page.attributes
    assert page.attributes.count(("stroke-dasharray", "6 3")) == 4
    assert "6 个点中有 1 个不合格" in Page(certificate(bad, language="zh")).text


NUMBERS = st.floats(-1e299, 1e299)


@given(st.lists(st.tuples(NUMBERS, NUMBERS, st.floats(0, allow_infinity=False)), min_size=1, max_size=3))
def test_no_number_keeps_it_from_being_plotted(good, points):
    readings = tuple(Sample(x=x, value=y, uncertainty=u, outcome="PASS") for x, y, u in points)
    gain = by_name(good)["gain"].model_copy(update={"readings": readings, "mask": ()})
    assert sweep_plot(gain, str, 330, 180).endswith("</svg>")


def replayed(record):
    blank = [each.model_copy(update={"readings": (), "x": None}) for each in record.measurements]
    start = ev.Start(record=record.model_copy(update={"measurements": tuple(blank)}), unit=UnitSettings())
    yield ev.RunBegan(start=start)
    for step in record.steps:
        yield ev.StepBegan(name=step.name, title=step.title, time_limit_s=1, at_s=0)
        for each in record.measurements:
            yield from (
                ev.Measured(name=each.name, sample=one) for one in each.readings if one.step == step.name
            )
        yield ev.StepEnded(step=step)


def test_the_terminal_shows_the_bad_points_and_one_line_for_the_rest(bad):
    show = TerminalDisplay(text := io.StringIO())
    for event in replayed(bad):
        show(event)
    assert [line.strip() for line in text.getvalue().splitlines() if "Gain:" in line or "Warmth" in line] == [
        "RECORDED Warmth: 23.5 °C  [no limit]",
        "FAIL   Gain: -1.5 ± 0.1 dB at Frequency = 20 kHz  [-1 to 1 dB]",
        "FAIL   Gain: -1.5 ± 0.1 dB at Frequency = 20 kHz; 1 of 6 points failed  [-1 to 1 dB]",
    ]


def test_the_live_page_shows_each_steps_own_value(bad):
    live = Live(str)
    live.follow(list(replayed(bad)))
    rows = [(row.value, row.limits) for step in live.steps.values() for row in step.rows.values()]
    assert rows == [("23.5", "no limit"), ("-1.5", "-1 … 1"), *((v, "5 … 50") for v in ("10", "70", "30"))]


@pytest.mark.slow
def test_the_engineers_report_has_the_plot_and_every_point(tmp_path):
    code = f"def test_it(measure):\n    {sweep(CURVE)}\n"
    plans = write_plans(tmp_path / "plans", code, LIMITS, starts=False)
    unit = ("--model", "sum1356m", "--serial", "A1", "--fixture", "virtual")
    rig("run", *unit, "--testplans", plans, "--results", tmp_path / "results")
    (report,) = (path.read_text() for path in (tmp_path / "results" / "reports").rglob("*.html"))
    assert "Frequency (kHz)" in report
    assert all(f"{y} dB at Frequency = {x} kHz" in report for x, y in CURVE)
