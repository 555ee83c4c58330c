"""Kills a station at seeded random moments, and checks after each what it left behind.

The tests use a few kills. For many: ``python -m tests.runner.kills 200``
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from rig.runner import Job, Supervisor, Unit
from rig.store import Selection, Store, verify_store
from rig.virtual import Simulator
from tests.plans import write_plans
from tests.support import ROOT

# Short, so that a kill often lands in the saving; every third unit is powered.
PLAN = """
def test_current(request, measure):
    measure("current_idle", 50)
    if os.getpid() % 3 == 0:
        request.getfixturevalue("bench").power.on()
"""


def job_in(folder, fixture):
    return Job("sum1356m", str(fixture), testplans=folder / "plans", results=folder / "results")


def station(folder, fixture):
    """Tests units until it is killed, and prints each id and verdict as an operator would see it."""
    with Supervisor(job_in(Path(folder), fixture)) as supervisor:
        while True:
            record = supervisor.run(Unit("K1"))
            print(record.id, record.verdict, flush=True)


def descendants(pid):
    for task in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, task.read_text().split()):
                yield from descendants(child)
                yield child


def kill_repeatedly(folder, kills, seed=0):
    """Every other kill takes the workers too, as a power cut would. Gives the store's verdicts, counted."""
    chance, shown = random.Random(seed), {}
    write_plans(folder / "plans", PLAN)
    results = folder / "results"
    with Simulator("sum1356m") as bench:
        code = (
            f"from tests.runner.kills import station; station({str(folder)!r}, {str(bench.fixture_path)!r})"
        )
        for number in range(kills):
            with subprocess.Popen(
                [sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE, text=True
            ) as child:
                lines = [child.stdout.readline()]
                assert lines[0], "the station did not start"
                time.sleep(chance.uniform(0, 0.4))
                for pid in [child.pid, *(descendants(child.pid) if number % 2 else ())]:
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                lines += child.stdout.readlines()
            shown |= dict(line.split() for line in lines if line.endswith("\n"))
            assert verify_store(results).ok
            for page in (results / "certificates").rglob("*.html"):
                assert b"</html>" in page.read_bytes()[-600:]
        with Supervisor(job_in(folder, bench.fixture_path)):
            pass
        assert not bench.powered(1)
    assert verify_store(results).ok
    assert not list((results / "journals").glob("*.jsonl")) or all(
        not path.stat().st_size for path in (results / "journals").iterdir()
    )
    with Store(results) as store:
        stored = {record.id: record for record in store.records(Selection())}
    assert {id: stored[id].verdict for id in shown} == shown
    assert all((results / record.certificate).exists() for record in stored.values())
    return Counter(str(record.verdict) for record in stored.values())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        verdicts = kill_repeatedly(Path(scratch), int(sys.argv[1]))
    print(f"{sys.argv[1]} kills; nothing lost; the store verified after each; records: {dict(verdicts)}")
