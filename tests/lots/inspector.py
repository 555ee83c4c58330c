"""Lots tested with sample records in place of a bench."""

import itertools

from rig.lots import actions, admit
from rig.lots.sampling import sampling_plan
from rig.sheets.packing import PackingList
from tests.record.samples import SETTINGS, draft

SERIALS = tuple(f"SN{number:04d}" for number in range(1, 51))


class Inspector:
    """By default a lot has 50 units at AQL 6.5: the plan is 8/1/2."""

    def __init__(self, store):
        self.store = store
        self._count = itertools.count(1)

    def open(self, lot_id="L1", plan=None, listed=True, supplier="Acme", **delivery):
        delivery = actions.Delivery(id=lot_id, model="sum1356m", supplier=supplier, **delivery)
        packing = PackingList("list.csv", "ab" * 32, SERIALS, ()) if listed else None
        return actions.open_lot(self.store, delivery, plan or sampling_plan(len(SERIALS), "6.5"), packing)

    def admit(self, serial, lot_id="L1", model="sum1356m", plan="incoming", simulated=False):
        return admit(self.store, lot_id, model, serial, plan=plan, simulated=simulated)

    def record(self, serial, verdict="PASS", lot_id="L1", **fields):
        record = draft(
            serial, verdict, seed=next(self._count), **{"plan": "incoming", "lot": lot_id, **fields}
        )
        return self.store.save(record, b"", SETTINGS)

    def close(self, lot_id="L1", settings=SETTINGS, **options):
        state, report, self.cautions = actions.close_lot(self.store, lot_id, settings, **options)
        return state, report

    def whole_lot(self, lot_id, failures=0, plan=None, **fields):
        """Returns the closed lot's progress, and the path of its report."""
        for place, serial in enumerate(self.open(lot_id, plan).sample):
            self.record(serial, "FAIL" if place < failures else "PASS", lot_id, **fields)
        return self.close(lot_id)
