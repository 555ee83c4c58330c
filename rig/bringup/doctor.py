"""Checks all that can be checked of a station, part by part, so that one fault hides no other."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from rig.bench import Fixture, Slot, open_panel
from rig.bench.backends import SystemDevices
from rig.bench.instruments import open_meter, open_stage, open_supply
from rig.bench.interfaces import Devices, Operator, no_trace
from rig.bench.lines import Lines
from rig.bench.ports import Ports
from rig.bringup.accuracy import check_accuracy
from rig.bringup.coverage import out_of_reach
from rig.bringup.findings import Findings
from rig.bringup.host import Host, check_clock_and_disk, check_system
from rig.bringup.own_parts import check_extra, check_line_names
from rig.bringup.trial import try_unit
from rig.bringup.usb import explaining_usb
from rig.modules import Reader, driver_for
from rig.profile.file import ProfileFile
from rig.record.limits import Limit, LimitsFile
from rig.record.wording import range_text
from rig.runner.slot_access import SlotAccess
from rig.settings.unit import UnitSettings

CALIBRATION_NOTICE_DAYS = 30
_TRIAL_RANGE_MA = 1.0


@dataclass(frozen=True, kw_only=True)
class Doctor:
    """The caller holds the locks of the slots that it has examined."""

    fixture: Fixture
    driver: type[Reader]
    limits: LimitsFile
    plan: str = "end-of-line"
    unit: UnitSettings = field(default_factory=UnitSettings)
    profile: ProfileFile | None = None
    results: Path
    findings: Findings = field(default_factory=Findings)
    host: Host = field(default_factory=Host)
    devices: Devices = field(default_factory=SystemDevices)

    def examine_station(self) -> None:
        simulated = " It is SIMULATED." if self.fixture.is_simulated else ""
        self.findings.add("ok", "fixture", f"{self.fixture.name}: no pin or device is used twice.{simulated}")
        check_clock_and_disk(self.host, self.results, self.findings)
        for glob in self.fixture.waivers:
            if not any(fnmatchcase(name, glob) for name in self.limits.limits):
                self.findings.add(
                    "warning", "waivers", f"`{glob}` matches no limit. Correct it, or remove it."
                )
        if not self.limits.accepted_by and any(each.source == "house" for each in self._wanted().values()):
            self.findings.add(
                "warning", "limits", "House limits print as provisional. Review them, then set `accepted_by`."
            )
        if uncited := [
            name for name, each in self._wanted().items() if each.source == "datasheet" and not each.section
        ]:
            self.findings.add(
                "warning",
                "limits",
                f"Add the datasheet's `section` to {', '.join(uncited)}.",
            )
        self._profile()

    def _profile(self) -> None:
        if self.profile is None:
            self.findings.add(
                "warning",
                "profile",
                "None has been learnt, so a clone passes and house limits are our guesses. Seat a unit "
                "that is known to be good, and run `rig learn`.",
            )
            return
        learnt = self.profile.profile
        self.findings.add(
            "ok",
            "profile",
            f"{self.profile.sha256[:16]}, learnt on {learnt.learnt_on}.",
        )
        unused = [
            name
            for name, new in learnt.limits.items()
            if (limit := self.limits.limits.get(name))
            and range_text(new.low, new.high) not in (new.replaces, range_text(limit.low, limit.high))
        ]
        if unused:
            self.findings.add(
                "warning",
                "profile",
                f"Its values for {', '.join(unused)} are not used, since the limits file has been "
                "accepted or edited. Copy them there if you want them.",
            )

    def examine_slot(self, number: int, operator: Operator | None = None, *, power: bool = True) -> None:
        slot, findings = self.fixture.slot(number), self.findings
        prefix = f"slot {number} " if len(self.fixture.slots) > 1 else ""
        parts: list[tuple[str, Callable[[Slot, str], None]]] = [
            ("lines", lambda slot, topic: self._lines(number, topic)),
            ("supply", self._supply),
            ("meter", self._meter),
            ("uart", self._uart),
            ("i2c", self._i2c),
            ("stage", self._stage),
            ("reference", self._reference),
            *((role, partial(self._extra, name)) for role, name in self.fixture.extras(number).items()),
        ]
        host_findings = Findings(lambda found: findings.add(found.level, found.topic, found.text))
        check_system(self.host, slot, host_findings)
        # A console or a modem's commands could reach a powered unit.
        sound = not host_findings.count("problem")
        for topic, examine in parts:
            works = False
            with findings.checking(prefix + topic):
                examine(slot, prefix + topic)
                works = True
            sound = sound and works
        if power and sound:
            self._with_unit(number, operator, prefix)
        elif power:
            findings.add(
                "warning", prefix + "unit", "Unit and card were not tried. Put the problems right first."
            )
        self._calibration(number, prefix + "calibration")
        self._coverage(slot, prefix)

    def _wanted(self) -> Mapping[str, Limit]:
        return {
            name: limit
            for name, limit in self.limits.limits.items()
            if limit.in_plan(self.plan)
            and (limit.requires in (None, "profile") or getattr(self.unit, limit.requires))
            and limit.waiver(name, self.fixture.waiver) is None
        }

    def _lines(self, number: int, topic: str) -> None:
        slot = self.fixture.slot(number)
        check_line_names(slot, self.findings, topic)
        with closing(Lines.claim(slot.lines, self.devices, no_trace)) as lines:
            lines.check()
        with open_panel(self.fixture, number, devices=self.devices) as panel:
            panel.pressed()
        if slot.lines.wired():
            self.findings.add("ok", topic, "Claimed, and in the safe state.")

    def _supply(self, slot: Slot, topic: str) -> None:
        if slot.supply:
            config = self.fixture.instruments[slot.supply.instrument]
            with explaining_usb(config):
                supply = open_supply(config, slot.supply.channel, self.devices)
            with closing(supply):
                supply.output_off()
                self.findings.add("ok", topic, f"{supply.identity}, channel {slot.supply.channel}.")
                check_accuracy(supply, config, self._wanted(), self.findings, topic)
                # With the output off, this tries the dialect and the channel's range on nothing.
                ratings = self.driver.ratings
                limit_ma = supply.limit_for(ratings.current_limit_ma)
                supply.configure(ratings.max_v, limit_ma, max_v=ratings.max_v)
                supply.set_volts(ratings.nominal_v)

    def _meter(self, slot: Slot, topic: str) -> None:
        if slot.meter:
            config = self.fixture.instruments[slot.meter.instrument]
            with explaining_usb(config):
                meter = open_meter(config, self.devices)
            with closing(meter):
                self.findings.add("ok", topic, f"{meter.identity}.")
                check_accuracy(meter, config, self._wanted(), self.findings, topic)
                meter.set_range(_TRIAL_RANGE_MA)
                meter.read_current()

    def _extra(self, name: str, slot: Slot, topic: str) -> None:
        check_extra(self.fixture, name, self.findings, topic)

    def _uart(self, slot: Slot, topic: str) -> None:
        if not self.driver.ratings.own_usb_port:
            with Ports.serial(slot.uart.port, self.driver.ratings.baud, devices=self.devices):
                self.findings.add("ok", topic, f"{slot.uart.port} opens.")

    def _i2c(self, slot: Slot, topic: str) -> None:
        if slot.i2c:
            with closing(self.devices.i2c(slot.i2c.bus)):
                self.findings.add("ok", topic, f"Bus {slot.i2c.bus} opens.")

    def _stage(self, slot: Slot, topic: str) -> None:
        if slot.stage:
            with closing(open_stage(slot.stage, self.devices)) as stage:
                for gap_mm in (stage.far_mm, stage.near_mm):
                    stage.start_move(gap_mm)
                    stage.wait()
                self.findings.add(
                    "ok", topic, f"Homed, and moves from {stage.far_mm:g} to {stage.near_mm:g} mm."
                )

    def _reference(self, slot: Slot, topic: str) -> None:
        if slot.reference:
            driver = driver_for(slot.reference.model)
            baud = slot.reference.baud or driver.ratings.baud
            with Ports.serial(slot.reference.port, baud, devices=self.devices) as ports:
                driver(ports).wait_ready()
                self.findings.add("ok", topic, f"The {driver.title} answers.")

    def _with_unit(self, number: int, operator: Operator | None, prefix: str) -> None:
        access = SlotAccess(self.fixture, number, None, self.results / "cards", self.devices, operator)
        # A lapsed calibration has a finding of its own, and must not hide the others.
        opening = access.open_unit(self.driver, self.profile, need_calibration=False)
        with self.findings.checking(prefix + "unit"), opening as (bench, reader):
            try_unit(bench, reader, self.findings, prefix)

    def _calibration(self, number: int, topic: str) -> None:
        slot = self.fixture.slot(number)
        today = self.devices.clock.utc().astimezone().date()
        ammeters = [use.instrument for use in (slot.supply, slot.meter) if use]
        for name in (*ammeters, *self.fixture.extras(number).values()):
            due = self.fixture.instruments[name].calibration_due
            renew = "Have it calibrated, and enter the new date as `calibration_due`."
            if due is None:
                self.findings.add("warning", topic, f"{name} has no date. Enter it as `calibration_due`.")
            elif due < today:
                self.findings.add("problem", topic, f"That of {name} ran out on {due}. {renew}")
            elif (due - today).days <= CALIBRATION_NOTICE_DAYS:
                self.findings.add("warning", topic, f"That of {name} runs out on {due}. {renew}")
            else:
                self.findings.add("ok", topic, f"{name} is due on {due}.")

    def _coverage(self, slot: Slot, prefix: str) -> None:
        if not slot.cards:
            self.findings.add("problem", prefix + "card", "No test card is enrolled. Run `rig card prepare`.")
        missing = out_of_reach(slot, self._wanted(), own_usb_port=self.driver.ratings.own_usb_port)
        for reason in dict.fromkeys(missing.values()):
            names = ", ".join(name for name, why in missing.items() if why == reason)
            self.findings.add(
                "problem",
                prefix + "coverage",
                f"{reason}, so no unit could pass {names}. Equip the fixture, or list these under [waivers].",
            )
