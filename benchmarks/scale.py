"""How the store scales from 10,000 to 100,000 units: python -m benchmarks.scale

Both sizes are measured in turn within one run, so a busy machine slows them alike. The stores take about
2.5 GB in a temporary folder, which is deleted. Exit 1 if a target is missed.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

from rig.analysis import render_statistics, summarise
from rig.settings.central import CentralSettings
from rig.store import Selection, Store, open_archive
from rig.store.central import Uploader, set_up
from tests.record.samples import SETTINGS, START, TRACE, draft, fill

MEASUREMENTS = 35
MAX_TIME_RATIO, MAX_MEMORY_RATIO, MAX_PAGE_S = 1.5, 1.2, 2.0
PRODUCTION = Selection(simulated=False, kind="production")
# The child reports its own peak: the figure that wait() gives includes the parent's.
EXPORT = """
import atexit, pathlib, re
from rig.cli import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main()
"""


def production(units):
    """Four slots, lots of 5,000, and 3 % failures, each of which is tested again."""
    chance = random.Random(1)
    runs = {
        verdict: [draft(verdict=verdict, seed=n, size=MEASUREMENTS) for n in range(500)]
        for verdict in ("PASS", "FAIL")
    }
    for unit in range(units):
        verdicts = ["FAIL", chance.choice(["PASS", "FAIL"])] if chance.random() < 0.03 else ["PASS"]
        for again, verdict in enumerate(verdicts):
            fields = {
                "id": str(uuid.uuid4()),
                "serial": f"A{unit:07d}",
                "slot": unit % 4 + 1,
                "lot": f"L{unit // 5000}",
                "firmware": "1.4",
                "started_at": START + timedelta(seconds=20 * unit + 10 * again),
            }
            yield chance.choice(runs[verdict]).model_copy(update=fields)


def medians(action, subjects, rounds):
    """Seconds for each subject, taking turns."""
    times = [[] for _ in subjects]
    for _ in range(rounds):
        for subject, taken in zip(subjects, times, strict=True):
            start = time.perf_counter()
            action(subject)
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def export_memory_mb(results, format):
    output = results.with_suffix(".wsjf") if format == "wsjf" else os.devnull
    command = [
        sys.executable,
        "-c",
        EXPORT,
        "export",
        "--format",
        format,
        "--results",
        results,
        "--output",
        output,
    ]
    return int(subprocess.run(command, check=True, capture_output=True).stdout) / 1024


def report(what, small, large, *, ratio=None, most=None):
    met = (ratio is None or large / small <= ratio) and (most is None or large <= most)
    target = f"ratio {ratio} or less" if ratio else f"under {most}" if most else ""
    print(
        f"{what:34}{small:10.2f}{large:10.2f}{large / small:8.2f}  {target}{'' if met else '  MISSED'}",
        flush=True,
    )
    return met


def measure_local(folders, sizes, formats):
    chance = random.Random(2)
    run = draft(size=MEASUREMENTS, started_at=START + timedelta(days=400), lot="next")

    def save(store):
        id = uuid.uuid4()
        store.save(
            run.model_copy(update={"id": str(id), "serial": f"B{id.hex[:7]}"}), TRACE + id.bytes, SETTINGS
        )

    def look_up(subject):
        store, size = subject
        assert list(store.records(Selection(serial=f"A{chance.randrange(size):07d}")))

    with ExitStack() as stack:
        stores = [stack.enter_context(Store(folder)) for folder in folders]
        yield report("Statistics page, s", *medians(page, stores, 5), most=MAX_PAGE_S)
        looking = medians(look_up, list(zip(stores, sizes, strict=True)), 1000)
        yield report("Look up a serial number, ms", *(1000 * s for s in looking), ratio=MAX_TIME_RATIO)
        yield report("Save a unit, ms", *(1000 * s for s in medians(save, stores, 200)), ratio=MAX_TIME_RATIO)
    yield report("Database, MB", *((folder / "records.sqlite").stat().st_size / 1e6 for folder in folders))
    for format in formats:
        memory = (export_memory_mb(folder, format) for folder in folders)
        yield report(f"Export {format}, peak memory, MB", *memory, ratio=MAX_MEMORY_RATIO)


def measure_central(folders):
    from tests.store.central.postgres import Postgres

    with Postgres() as server:
        names, rates, sizes = [server.new_database() for _ in folders], [], []
        for folder, name in zip(folders, names, strict=True):
            set_up(server.url(name))
            start = time.perf_counter()
            with Uploader(folder, CentralSettings(url=server.url(name))) as uploader:
                rates.append(uploader.upload().records / (time.perf_counter() - start))
            # The server would do this by itself within minutes.
            server.sql(name, "VACUUM ANALYZE")
            sizes.append(server.sql(name, "SELECT pg_database_size(current_database())")[0][0] / 1e6)
        yield report("Central: upload, records/s", *rates)
        yield report("Central: database, MB", *sizes)
        archives = [open_archive(Path(), server.url(name)) for name in names]
        yield report("Central: statistics page, s", *medians(page, archives, 5), most=MAX_PAGE_S)


def page(archive):
    assert "</html>" in render_statistics(summarise(archive, PRODUCTION))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, nargs=2, default=[10_000, 100_000], metavar=("SMALL", "LARGE"))
    parser.add_argument("--formats", nargs="*", default=["csv"], choices=["csv", "junit", "stdf", "wsjf"])
    parser.add_argument("--central", action="store_true", help="also upload to a PostgreSQL of its own")
    parser.add_argument("--dir", type=Path, help="a folder on the disk to measure")
    given = parser.parse_args()
    # It would outrank the address of this run's own server.
    os.environ.pop("RIG_CENTRAL_URL", None)
    with tempfile.TemporaryDirectory(prefix="rig-scale-", dir=given.dir) as scratch:
        folders = [Path(scratch, name) for name in ("small", "large")]
        for folder, size in zip(folders, given.units, strict=True):
            fill(folder, production(size))
        heading = f"Units of {MEASUREMENTS} measurements"
        print(f"{heading:34}{given.units[0]:10,}{given.units[1]:10,}   ratio  target")
        met = list(measure_local(folders, given.units, given.formats))
        met += measure_central(folders) if given.central else []
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
