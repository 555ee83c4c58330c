"""The start-up time, finely enough to show a few milliseconds between two builds.

The plan's bracket is as wide as a poll and its reply, which at 9600 baud is a quarter of a quick start. Here
the polls of each power-up come a little later than those of the last, and the earliest reply counts.
"""

from rig.bench import Bench
from rig.firmware.snapshot import Quantity
from rig.modules import Reader
from rig.procedures import make_ready
from rig.procedures.brackets import until_answer

NAME = "startup_first_reply"
_STEP_S = 0.002
_STEPS = 5
_RESOLUTION_MS = 3.0
"""One step, and a millisecond for the host to notice the reply."""


def survey_startup(bench: Bench, reader: Reader, count: int) -> dict[str, Quantity]:
    """Nothing where no load switch gives a sharp edge, or the unit does not start."""
    if bench.power.means != "switch":
        return {}
    # A card that is there on one day and not on another would change the length of the reply.
    bench.stage.start_move(bench.stage.away_mm)
    make_ready(bench, reader)
    bench.stage.wait()
    values_ms = []
    for _ in range(count):
        times_s = [_first_reply_s(bench, reader, step * _STEP_S) for step in range(_STEPS)]
        if not (answered_s := [each for each in times_s if each is not None]):
            return {}
        values_ms.append(round(min(answered_s) * 1000, 2))
    title = "Power-up to the earliest reply"
    return {
        NAME: Quantity(
            title=title, unit="ms", kind="fastest", values=values_ms, uncertainties=[_RESOLUTION_MS] * count
        )
    }


def _first_reply_s(bench: Bench, reader: Reader, delay_s: float) -> float | None:
    bench.power.off()
    edge = bench.power.on()
    bench.ports.wait_ready()
    bench.clock.sleep(delay_s)
    return until_answer(bench.clock, reader, edge).high_s
