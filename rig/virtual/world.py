"""The whole virtual bench: slots, instruments, the operator's hands and the station's faults, with no I/O."""

import random
from functools import partial

from rig.errors import InputError
from rig.virtual.attached import Attached
from rig.virtual.cards import ENDURANCE_WRITES, PREPARED_TRAILER, Classic, make_card, trailer_of
from rig.virtual.faults import FAULTS
from rig.virtual.instruments import VirtualSupply, make_supply
from rig.virtual.options import Options
from rig.virtual.slot import LINES, Abuse, Feed, Slot
from rig.virtual.timeline import Timeline

STALL_S = 0.7
_PRELUDE_S = 3.0
"""What is always powered has been so for this long when the bench opens."""


class World:
    def __init__(self, options: Options, now: float = 0.0) -> None:
        self.options = options
        self.timeline = Timeline(now - _PRELUDE_S)
        self.abuses: list[Abuse] = []
        self.supplies: list[Attached] = []
        self.stall_s = 0.0
        """A stall that the connection has yet to act out."""
        self.calendar_step_s = 0.0
        self.slots = [
            Slot(self.timeline, options, number, feed, self.abuses)
            for number, feed in enumerate(self._feeds(), 1)
        ]
        for slot in self.slots:
            slot.neighbours = [other for other in self.slots if other is not slot and not options.shielded]
            if options.seated:
                slot.seat(options.seed + slot.number - 1, options.defects)
            if options.powered:
                self._power(slot)
        self.timeline.run(now)
        self._prelude_busy_s = [slot.any_busy.total_s() for slot in self.slots]
        self._plan_faults()

    def slot(self, number: int) -> Slot:
        if not 1 <= number <= len(self.slots):
            raise InputError(f"The virtual bench has no slot {number}. Use 1 to {len(self.slots)}.")
        return self.slots[number - 1]

    def busy_s(self, number: int) -> float:
        slot = self.slot(number)
        self.collect_busy()
        return slot.any_busy.total_s() - self._prelude_busy_s[number - 1]

    def busy_parts_s(self, number: int) -> dict[str, float]:
        """How long each part has been busy. The stage's time is its travel, to the end of its last move."""
        slot = self.slot(number)
        self.collect_busy()
        grbl = slot.holder.grbl
        return {
            "unit": slot.busy.total_s(),
            "supply": slot.supply_busy.total_s(),
            "stage": grbl.moving_s if grbl else 0.0,
        }

    def collect_busy(self) -> None:
        """Move the instruments' logs to the slots that they serve, where they take no more room."""
        served = [
            (slot, link.device)
            for slot in self.slots
            for link in (slot.feed and slot.feed.attached, slot.meter_link, slot.holder.stage)
            if link
        ]
        for slot, device in served:
            slot.any_busy.add(device.busy)
            if slot.feed and device is slot.feed.supply:
                slot.supply_busy.add(device.busy)
        for _, device in served:
            device.busy.clear()

    def obey(self, number: int, picture: str) -> bool:
        """Do, or look at, what a prompt's picture asks for, as a careful operator would."""
        slot = self.slot(number)
        holder, (subject, _, detail) = slot.holder, picture.partition(":")
        if subject == "card":
            if detail not in holder.cards or slot.faults & {"card_missing", "card_falls_off", "card_wrong"}:
                return False
            holder.mount(holder.cards[detail])
        elif subject == "gap":
            holder.place(float(detail))
        elif subject == "power":
            slot.switch_by_hand(detail == "on")
        elif picture == "confirm:card":
            return holder.card in holder.cards.values()
        elif picture == "confirm:unit":
            return slot.unit is not None
        return True

    def inject(self, fault: str, number: int = 1) -> None:
        self.options.require_means_for(fault)
        slot = self.slot(number)
        slot.faults.add(fault)
        if fault.startswith("supply_") and slot.feed:
            self._spoil_supply(fault, slot.feed)
        elif fault.startswith("stage_"):
            self._spoil_stage(fault, slot)
        elif fault.startswith("card_"):
            self._spoil_card(fault, slot)
        elif fault in ("empty_socket", "unit_lifted"):
            slot.lift()
        elif fault.startswith("adapter_"):
            slot.uart.set_present(False)
        elif fault == "reference_dead" and slot.reference:
            slot.reference.unplug()
        elif fault == "clock_step":
            self.calendar_step_s -= 86_400
        elif fault == "host_stall":
            chance = random.Random(self.options.seed)
            for delay_s in (0.0, chance.uniform(2, 4), chance.uniform(5, 7)):
                self.timeline.after(delay_s, partial(setattr, self, "stall_s", STALL_S))
        slot.settle()

    def _feeds(self) -> list[Feed | None]:
        options = self.options
        if not options.has("supply"):
            return [None] * options.slots
        feeds: list[Feed | None] = []
        while len(feeds) < options.slots:
            supply = make_supply(options.supply, options.noise_seed + 100 * len(feeds))
            supply.after_change = partial(self._supply_changed, supply)
            self.supplies.append(Attached(self.timeline, supply))
            # Every supply's first two channels reach 5.5 V.
            channels = supply.channels[: 2 if options.shared_supply else 1]
            feeds += [Feed(self.supplies[-1], supply, channel) for channel in channels]
        return feeds[: options.slots]

    def _supply_changed(self, supply: VirtualSupply, now: float) -> None:
        for slot in self.slots:
            if slot.feed and slot.feed.supply is supply:
                self.timeline.at(now, slot.follow_supply)

    def _power(self, slot: Slot) -> None:
        if slot.feed:
            slot.feed.supply.preset(slot.feed.channel, slot.model.rated.nominal_v, 0.5, on=True)
        slot.switch_by_hand(True)
        slot.set_pins(dict(LINES[line] for line in ("power", "sps", "bus_enable")))
        slot.follow_supply()

    def _plan_faults(self) -> None:
        first = self.slots[0]

        def start_the_clocks() -> None:
            first.on_power = lambda: None
            for name in self.options.faults:
                if (after_s := FAULTS[name].after_s) is not None:
                    chosen_s = self.options.fault_after_s
                    self.timeline.after(after_s if chosen_s is None else chosen_s, partial(self.inject, name))

        first.on_power = start_the_clocks
        for name in self.options.faults:
            if FAULTS[name].after_s is None:
                self.inject(name)
        if first.powered:
            first.on_power()

    def _spoil_supply(self, fault: str, feed: Feed) -> None:
        if fault == "supply_off_line":
            feed.attached.hang_up()
        elif fault == "supply_timeout":
            feed.supply.silent = True
        elif fault == "supply_late_reply":
            feed.supply.late_s = 2.5
        elif fault == "supply_drops_command":
            feed.supply.drop_commands = 1
        elif fault == "supply_false_trip":
            feed.supply.trip_on_over_voltage(feed.channel, self.timeline.now)
        else:
            feed.supply.press_off(feed.channel, self.timeline.now)

    def _spoil_stage(self, fault: str, slot: Slot) -> None:
        grbl, stage = slot.holder.grbl, slot.holder.stage
        assert grbl is not None
        assert stage is not None
        if fault == "stage_unplugged":
            stage.hang_up()
        else:
            grbl.homing_fails = fault == "stage_not_homed"
            grbl.alarm(self.timeline.now)
        stage.pump()

    def _spoil_card(self, fault: str, slot: Slot) -> None:
        holder = slot.holder
        if fault in ("card_missing", "card_falls_off", "card_wrong"):
            holder.mount(make_card("s50", 9, prepared=False) if fault == "card_wrong" else None)
            return
        for card in holder.cards.values():
            for block in range(len(card.memory)):
                if fault == "card_worn":
                    card.writes[block] = ENDURANCE_WRITES
                elif isinstance(card, Classic) and block == trailer_of(block) and block > 7:
                    card.memory[block] = PREPARED_TRAILER
