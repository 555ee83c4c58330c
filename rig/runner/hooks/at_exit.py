"""A command that has stored a record delivers what waits before it exits. Its exit code stays as it is."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rig.errors import RigError
from rig.runner.hooks.delivery import Delivery, catch_up, deliveries
from rig.runner.job import Job
from rig.text import joined, show

_PATIENCE_S = 30.0
"""For a long backlog. The rest is left to the next run."""


@contextmanager
def delivering_at_exit(job: Job) -> Iterator[None]:
    if not job.hooks:
        yield
        return
    with deliveries(job.results, job.settings) as everyone:
        before = [each.newest() for each in everyone]
        try:
            yield
        finally:
            with suppress(KeyboardInterrupt, RigError, OSError):
                if before != [each.newest() for each in everyone]:
                    _deliver(everyone)


def _deliver(everyone: list[Delivery]) -> None:
    with suppress(KeyboardInterrupt):
        catch_up(everyone, _PATIENCE_S)
    for standing in (each.standing() for each in everyone):
        if standing.backlog != 0:
            waiting = f"Records that wait for {standing.name}: {standing.backlog}."
            then = "The next run delivers them, and so does `rig sync`."
            show([joined([standing.problem, *((waiting, then) if standing.backlog else ())])], sys.stderr)
