"""Which units a station takes while it tests a lot's sample."""

from dataclasses import dataclass

from rig import lots
from rig.errors import InputError
from rig.runner import Job
from rig.station.rules import Refused
from rig.store import Store


@dataclass(frozen=True)
class Sampling:
    lot: str
    store: Store
    job: Job
    simulated: bool

    def check_open(self) -> None:
        """Refused unless the lot is open, and is for this model and plan."""
        state = lots.lot_status(self.store, self.lot)
        if state.closing or (state.lot.model, state.lot.test_plan) != (self.job.model, self.job.plan):
            self.admit("", running=0)  # Raises, with the reason.

    def admit(self, serial: str, *, running: int) -> None:
        """`running` counts the lot's units that are under test."""
        job = self.job
        try:
            state = lots.admit(
                self.store, self.lot, job.model, serial, plan=job.plan, simulated=self.simulated
            )
        except InputError as error:
            raise Refused(str(error)) from None
        if not state.lot.listed and 0 < len(state.remaining) <= running:
            raise Refused("The last units of the sample are being tested. Wait for their verdicts.")
