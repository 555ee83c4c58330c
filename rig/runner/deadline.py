"""Following a worker to its end, with the real-time deadline that no plan can switch off."""

import math
import time
from collections.abc import Callable

from rig.record.journal import Event, Follower
from rig.record.record import Reason, Verdict
from rig.runner.finish import problem
from rig.runner.processes import Worker

_POLL_S = 0.03
_QUICK_POLL_S = 0.005
_BETWEEN_STEPS_S = 150.0
_GRACE_S = 10.0
_DIED = Reason(
    verdict=Verdict.INCOMPLETE, text="The test process ended before the run did.", hint="Test the unit again."
)


def follow(
    worker: Worker, follower: Follower, on_event: Callable[[Event], None]
) -> tuple[list[Event], object]:
    """The run's events once the worker has ended or been killed, and its last message if it sent one."""
    doing, allowed_s, deadline = "The run", _BETWEEN_STEPS_S, time.monotonic() + _BETWEEN_STEPS_S
    wait_s = _QUICK_POLL_S
    while True:
        ended = worker.channel.poll(wait_s)
        fresh = follower.poll()
        # While steps end in quick succession, keep up with them, so that little is left to do at the end.
        wait_s = _QUICK_POLL_S if any(event["event"] in ("start", "step_end") for event in fresh) else _POLL_S
        for event in fresh:
            if event["event"] == "step":
                doing, allowed_s = event["title"], event["time_limit_s"] + _GRACE_S
            elif event["event"] in ("checking", "step_end"):
                doing, allowed_s = "The run", _BETWEEN_STEPS_S
            if event["event"] in ("prompt", "pause"):
                deadline = math.inf
            elif event["event"] in ("step", "checking", "step_end", "answer", "resume"):
                deadline = time.monotonic() + allowed_s
            on_event(event)
        if ended:
            try:
                return follower.events, worker.channel.recv()
            except (EOFError, OSError):
                worker.kill()
                return [*follower.events, problem(_DIED)], None
        if time.monotonic() > deadline:
            worker.kill()
            worker.channel.poll(_GRACE_S)
            follower.poll()
            text = f"{doing} did not end within its time limit, and was stopped by force."
            hint = "The unit was not judged; tell the test engineer."
            return [*follower.events, problem(Reason(verdict=Verdict.ERROR, text=text, hint=hint))], None
