"""Following a worker to its end, with the real-time deadline that no plan can switch off."""

import time
from collections.abc import Callable

from rig.record import events as ev
from rig.record.journal import Follower
from rig.record.record import Reason, Verdict
from rig.runner.order import Ending
from rig.runner.processes import Worker
from rig.text import phrase

_POLL_S = 0.03
_QUICK_POLL_S = 0.005
_BETWEEN_STEPS_S = 150.0
_GRACE_S = 10.0
_DIED = Reason(
    verdict=Verdict.INCOMPLETE, text="The test process ended before the run did.", hint="Test the unit again."
)


def follow(
    worker: Worker, follower: Follower, on_event: Callable[[ev.Event], None]
) -> tuple[list[ev.Event], Ending]:
    """The run's events and the worker's last message, once the worker has ended or been killed."""
    doing, allowed_s, deadline = "The run", _BETWEEN_STEPS_S, time.monotonic() + _BETWEEN_STEPS_S
    wait_s = _QUICK_POLL_S
    # Pauses nest: a person in the debugger can call what prompts.
    pauses = 0
    while True:
        ended = worker.channel.poll(wait_s)
        fresh = follower.poll()
        # While steps end in quick succession, keep up with them, so that little is left to do at the end.
        quick = any(isinstance(event, ev.RunBegan | ev.StepEnded) for event in fresh)
        wait_s = _QUICK_POLL_S if quick else _POLL_S
        for event in fresh:
            match event:
                case ev.StepBegan():
                    doing, allowed_s = event.title, event.time_limit_s + _GRACE_S
                    deadline, pauses = time.monotonic() + allowed_s, 0
                case ev.Checking() | ev.StepEnded():
                    doing, allowed_s = "The run", _BETWEEN_STEPS_S
                    deadline, pauses = time.monotonic() + allowed_s, 0
                case ev.Prompt() | ev.Paused():
                    pauses += 1
                case ev.Answer() | ev.Resumed():
                    pauses = max(pauses - 1, 0)
                    deadline = time.monotonic() + allowed_s
            on_event(event)
        if ended:
            try:
                return follower.events, worker.channel.recv()
            except (EOFError, OSError):
                worker.kill()
                return [*follower.events, ev.Problem(reason=_DIED)], Ending()
        if not pauses and time.monotonic() > deadline:
            worker.kill()
            worker.channel.poll(_GRACE_S)
            follower.poll()
            text = phrase("{title} did not end within its time limit, and was stopped by force.", title=doing)
            hint = "The unit was not judged; tell the test engineer."
            overdue = Reason(verdict=Verdict.ERROR, text=text, hint=hint)
            return [*follower.events, ev.Problem(reason=overdue)], Ending()
