"""End of line on the virtual bench: good units, failing units, and a bench with a slow supply and stage."""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.station import report
from rig.runner import Job, Supervisor, Unit, VirtualLine
from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.virtual import MODELS

ROTATION, FAILING_UNITS = 20, 3
MAX_CYCLE_S, MAX_OVER_TRAVEL = 10.0, 1.25
HANDLING_S = 2.0
SLOW_BENCH = {"supply": "dp832", "stage_speed_mm_s": 500 / 60}
STOPPING = Settings(line=LineSettings(stop_at_first_failure=True))


def on_wires(model, units, defects=(), settings=None):
    """Each unit's time from the scan to the stored record. The card parks while the unit is changed."""
    with tempfile.TemporaryDirectory() as results:
        job = Job(model, results=Path(results), settings=settings or Settings())
        with Supervisor(job) as supervisor:
            for number in range(units):
                supervisor.simulator.seat(defects=defects)
                time.sleep(HANDLING_S)
                began = time.perf_counter()
                record = supervisor.run(Unit(f"A{number}"))
                yield time.perf_counter() - began
                assert record.verdict == ("FAIL" if defects else "PASS"), record.reasons


def on_virtual_time(line, model, **options):
    """The median cycle, and the median busy time of each part."""
    trials = [line.run(model=model, noise_seed=number, **options) for number in range(ROTATION)]
    assert all(trial.record.verdict == "PASS" for trial in trials)
    parts = {
        part: statistics.median(trial.busy_parts_s[part] for trial in trials)
        for part in trials[0].busy_parts_s
    }
    return statistics.median(trial.record.duration_s for trial in trials), parts


def report_cycle(what, times_s):
    times_s = list(times_s)
    median_s = statistics.median(times_s)
    figure = f"{median_s:.2f} s, from {min(times_s):.2f} to {max(times_s):.2f}"
    report(what, figure, f"{MAX_CYCLE_S:g} s", median_s <= MAX_CYCLE_S)


def main():
    for model in MODELS:
        report_cycle(f"{model} good unit", on_wires(model, ROTATION))
        report_cycle(f"{model} detuned antenna", on_wires(model, FAILING_UNITS, ["antenna_detuned"]))
        stopped = on_wires(model, FAILING_UNITS, ["antenna_detuned"], STOPPING)
        report_cycle(f"{model} detuned antenna, stopping at the first failure", stopped)
    with VirtualLine(MODELS[0]) as line:
        for model in MODELS:
            cycle_s, parts = on_virtual_time(line, model)
            busiest = max(parts, key=parts.get)
            each = ", ".join(f"{part} {seconds:.1f} s" for part, seconds in parts.items())
            times = f"{cycle_s / parts[busiest]:.2f} times the busiest part"
            print(f"{model} on virtual time: {cycle_s:.1f} s, {times} ({each})")
            cycle_s, parts = on_virtual_time(line, model, **SLOW_BENCH)
            ratio = cycle_s / parts["stage"]
            figure = f"{cycle_s:.1f} s for {parts['stage']:.1f} s of travel, {ratio:.2f} times"
            report(f"{model} with a DP832 and 500 mm/min", figure, MAX_OVER_TRAVEL, ratio <= MAX_OVER_TRAVEL)


if __name__ == "__main__":
    main()
