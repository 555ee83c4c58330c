"""A product's last steps: its shipping state for a unit that has passed, and no key left in any other."""

from contextlib import suppress
from typing import TYPE_CHECKING

from rig.errors import RigError, UnitError
from rig.plugin.steps import OwnStep
from rig.procedures import configuring, make_ready, power_cycle
from rig.procedures.whole_run import miss_rate, rare_events
from rig.record import events as ev
from rig.record.record import SHIP_MEASUREMENTS
from rig.record.verdict import build_record, is_trial
from rig.runner.product import ARRIVAL, EEPROM, KEYS, LINK
from rig.settings.product import Configuration
from rig.text import phrase

if TYPE_CHECKING:
    from rig.plugin.run import Run

_ARRIVING = OwnStep("product::arrival", "Check how the unit arrived", (ARRIVAL,))
_CONFIGURING = OwnStep(
    "product::shipping_state",
    "Write the product's shipping state, and check it",
    (LINK, KEYS, EEPROM),
    time_limit_s=180,
)
_KEY_NOTES = {
    "shown": "The product's key slots were overwritten, so the unit holds none of its keys.",
    "acknowledged": "The unit says that it has overwritten the product's key slots. That was not checked.",
    "untouched": "The product's key slots could not be overwritten, so any earlier keys are still there.",
}


class ProductRun:
    def __init__(self, run: "Run", wanted: Configuration) -> None:
        self._run = run
        self._wanted = wanted
        self._keys_written = False
        for secret in wanted.keys.values():
            run.log.secrets.add(secret, even_if_public=True)

    def steps(self) -> list[OwnStep]:
        """Those that this run has."""
        limits = self._run.tally.limits
        return [step for step in (_ARRIVING, _CONFIGURING) if step.measures_any(limits)]

    def check_arrival(self) -> None:
        """Before the unit is set back to its defaults. One that never answered has failed for that."""
        run = self._run
        if _ARRIVING in self.steps() and (self._has_answered() or self._has_passed()):
            run.take_own(_ARRIVING, self._arrival)

    def finish(self) -> None:
        run = self._run
        if _CONFIGURING not in self.steps():
            if self._wanted.differs_from_module and self._shipping_state() == "confirmed":
                # What was confirmed is the module's defaults.
                run.log.add(ev.ShippingState(state="not configured"))
            return
        if self._has_passed():
            run.log.add(ev.ShippingState(state="not confirmed"))
            run.take_own(_CONFIGURING, self._configure)
            # A trial leaves no record that the unit passed, so the unit must not keep a key.
            if self._has_passed(but_for=()) and not (self._wanted.keys and is_trial(run.log.events())):
                run.log.add(ev.ShippingState(state="confirmed"))
                return
        if run.hardware.open_reader is not None:
            run.log.add(ev.ShippingState(state="not configured"))
            if self._wanted.keys:
                self._take_keys_out()

    def _has_passed(
        self, but_for: tuple[str, ...] = (*SHIP_MEASUREMENTS, _ARRIVING.name, _CONFIGURING.name)
    ) -> bool:
        """By the very rules that give the verdict, were the run to end now."""
        run = self._run
        ended = [ev.ShippingState(state="confirmed"), ev.RunEnded(at_s=0.0, safe=True)]
        reasons = build_record([*run.log.events(), *ended]).reasons
        waiting = [each for each in reasons if each.verdict == "INCOMPLETE" and each.check in but_for]
        return len(waiting) == len(reasons) and not (run.log.failure or run.watch.stop_asked)

    def _shipping_state(self) -> str:
        return build_record(self._run.log.events()).shipping_state

    def _has_answered(self) -> bool:
        reader = self._run.hardware.open_reader
        return reader is not None and reader.link.has_ever_answered

    def _arrival(self) -> None:
        hardware, measure = self._run.hardware, self._run.measure
        if not self._has_answered():
            make_ready(hardware.bench(), hardware.reader())
        shipping = hardware.reader().shipping
        wrong = shipping.arrived_at
        measure(ARRIVAL, not wrong, detail=phrase("answers at {settings}", settings=wrong) if wrong else "")
        if shipping.arrived_as_product:
            measure.note("The unit arrived with the product's link settings.")

    def _configure(self) -> None:
        run, wanted, measure = self._run, self._wanted, self._run.measure
        bench, reader = run.hardware.bench(), run.hardware.reader()
        before = rare_events(reader)
        reader._bar({"special": "the product's shipping state has no trailer to write"})
        if measure.wants(KEYS):
            try:
                configuring.try_key_slots(bench, reader, wanted)
                configuring.try_key_bits(bench, reader, wanted)
            except UnitError as error:
                measure(KEYS, False, detail=str(error))
                return
        configuring.write_settings(bench, reader, wanted)
        if wanted.keys:
            # On the disk first, so that the record of a run that is cut off says so too.
            run.log.add(ev.HoldsKeys(may=True))
            run.log.sync()
            if run.log.failure:
                raise run.log.failure
            self._keys_written = True
            configuring.write_keys(bench, reader, wanted, run.log.unseen)
        found = power_cycle(bench, reader)
        if LINK in run.tally.limits:
            measure.until_decided(LINK, lambda: configuring.check_link(found, wanted))
        configuring.check_link(found, wanted)
        if wanted.eeprom:
            measure.until_decided(EEPROM, lambda: configuring.check_eeprom(reader, wanted))
        if wanted.keys:
            measure.until_decided(KEYS, lambda: configuring.check_keys_replaced(bench, reader, wanted))
        self._send_card_away()
        if rare_events(reader) != before:
            self._count_again()

    def _count_again(self) -> None:
        """The plan counted lost replies and missed cards before this step, and these count too."""
        run, reader = self._run, self._run.hardware.reader()
        stats = reader.stats
        if run.measure.wants("link_errors"):
            run.measure("link_errors", stats.errors, detail=stats.problems[-1] if stats.problems else "")
        if run.measure.wants("card_miss_rate"):
            run.measure("card_miss_rate", miss_rate(reader))
        run.close_tally()

    def _take_keys_out(self) -> None:
        """Also from a unit that this run has not configured, since an earlier run may have."""
        run, wanted = self._run, self._wanted
        bench, reader = run.hardware.bench(), run.hardware.reader()
        had_keys = self._keys_written or reader.shipping.arrived_as_product
        how = "untouched"

        def erase() -> None:
            nonlocal how
            reader._bar({"special": "erasing a key writes no trailer"})
            with suppress(RigError, KeyboardInterrupt):
                configuring.erase_keys(bench, reader, wanted)
                how = "acknowledged"
                if not run.watch.stop_asked and configuring.keys_are_gone(bench, reader, wanted):
                    how = "shown"
            self._send_card_away()

        if self._has_answered():
            run.log.add(ev.Checking())
            run.closing_step("Taking the product's keys out", erase)
        run.measure.note(_KEY_NOTES[how])
        run.log.add(ev.HoldsKeys(may=had_keys and how != "shown"))

    def _send_card_away(self) -> None:
        stage = self._run.hardware.bench().stage
        with suppress(RigError):
            stage.start_move(stage.away_mm)
