"""A recall query and a shipment of 1,000 units, with 100,000 stored: python -m benchmarks.shipping

Nine in ten of the units have left in earlier shipments. Those that ship now have the record and certificate
of a whole end-of-line test. The store takes about 3 GB in a temporary folder. Exit 1 if a target is missed.
"""

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
import uuid
from datetime import timedelta
from pathlib import Path

from benchmarks.scale import production
from rig.control.documents import Shipment, ShippedUnit
from rig.control.ledger import Ledger
from rig.control.recall import recall
from rig.record.record import Instrument
from rig.runner import VirtualLine
from rig.store import Selection, Store
from tests.record.samples import SETTINGS, START, TRACE, fill
from tests.support import rig

MAX_S = 2.0
ROUNDS = 3
SUPPLIES = ("MY59001001", "MY59001002")


def instruments(slot):
    """Two slots share a supply, and all four a meter."""
    supply = f"Keysight Technologies,E36312A,{SUPPLIES[slot % 2]},2.1.0"
    return (
        Instrument(role="supply", name="psu", identity=supply),
        Instrument(role="meter", name="dmm", identity="Keysight Technologies,34461A,MY57200417,A.03.01"),
        Instrument(role="stage", name=f"stage{slot}", identity="Grbl 1.1h"),
    )


def prepare(results, units, box):
    """Gives the serial numbers of each shipment that is still to be made."""
    earlier, used = units - ROUNDS * box, {slot: instruments(slot) for slot in range(1, 5)}
    fill(results, (run.model_copy(update={"instruments": used[run.slot]}) for run in production(earlier)))
    with VirtualLine("sum1356m") as line:
        whole = line.run().record
    with Store(results) as store:
        passed = [
            ShippedUnit(serial=run.serial, model=run.model, record=run.id)
            for run in store.summaries(Selection(verdict="PASS"), limit=units * 9 // 10)
        ]
        for first in range(0, len(passed), box):
            id, listed = f"EARLIER-{first // box}", passed[first : first + box]
            Shipment.now(store, "", id=id, token=id, by="packer", simulated=False, units=listed).add(
                store, id
            )
        serials = [f"A{unit:07d}" for unit in range(earlier, units)]
        for unit, serial in enumerate(serials, earlier):
            fields = {"id": str(uuid.uuid4()), "serial": serial, "station": SETTINGS.name, "simulated": False}
            fields |= {"started_at": START + timedelta(seconds=20 * unit), "instruments": used[unit % 4 + 1]}
            store.save(whole.model_copy(update=fields), TRACE, SETTINGS)
    return [serials[first : first + box] for first in range(0, len(serials), box)]


def time_recall(results, units):
    """All that passed on one supply in the later four fifths of the time, and what they shipped in."""
    since = START + timedelta(seconds=20 * units // 5)
    start = time.perf_counter()
    with Store(results) as store:
        found = recall(Ledger(store), Selection(simulated=False, since=since), instrument=SUPPLIES[0])
    taken = time.perf_counter() - start
    assert 0.35 * units < len(found.serials) < 0.45 * units
    assert found.shipped
    return taken, f"{len(found.serials):,} units, in {len(found.shipped)} shipments"


def time_shipment(results, serials):
    """The whole command, from the start of Python to the customer's folder on the disk."""
    listed = results.with_name("serials.txt")
    listed.write_text("\n".join(serials))
    start = time.perf_counter()
    done = rig("ship", serials[0], "--serials", listed, "--by", "packer", "--json", cwd=results.parent)
    taken = time.perf_counter() - start
    assert done.returncode == 0, done.stdout + done.stderr
    pages = list((results.parent / json.loads(done.stdout)["folder"]).glob("certificates/*.html"))
    assert len(pages) == len(serials)
    return taken, f"{len(pages):,} units, {sum(page.stat().st_size for page in pages) / 1e6:.0f} MB"


def report(what, rounds):
    times = [taken for taken, _ in rounds]
    median = statistics.median(times)
    spread = f"{min(times):.2f} to {max(times):.2f}"
    missed = "" if median < MAX_S else "  MISSED"
    print(f"{what:14}{median:6.2f} s ({spread}), {rounds[0][1]}; target under {MAX_S} s{missed}", flush=True)
    return not missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=100_000)
    parser.add_argument("--dir", type=Path, help="a folder on the disk to measure")
    given = parser.parse_args()
    os.environ.pop("RIG_CENTRAL_URL", None)
    with tempfile.TemporaryDirectory(prefix="rig-shipping-", dir=given.dir) as scratch:
        results = Path(scratch, "results").absolute()
        boxes = prepare(results, given.units, given.units // 100)
        print(f"{given.units:,} units stored; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
        met = [
            report("Recall query", [time_recall(results, given.units) for _ in range(ROUNDS)]),
            report("Shipment", [time_shipment(results, serials) for serials in boxes]),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
