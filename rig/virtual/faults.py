"""The catalogue of what can be wrong with the station while the unit is good."""

from dataclasses import dataclass

from rig.virtual.traits import MODELS


@dataclass(frozen=True)
class Fault:
    name: str
    cause: str
    part: str = ""
    """The part of the fixture that it needs."""
    after_s: float | None = None
    """Counted from the unit's first power-up; None if it is there from the start."""
    models: tuple[str, ...] = MODELS
    on_wires: bool = True
    """False if only virtual time can act it out."""
    may_pass: bool = False
    """A station can get over it, so PASS is a right verdict beside ERROR."""

    def can_meet(self, model: str) -> bool:
        """``models`` names only built-in ones. Any other is reached through a serial adapter."""
        return model in self.models or model not in MODELS


FAULTS = {
    fault.name: fault
    for fault in (
        Fault("supply_off_line", "The supply's network cable is out.", "supply"),
        Fault("supply_timeout", "The supply stops answering in mid-run.", "supply", 1.0),
        Fault(
            "supply_late_reply",
            "One reply of the supply comes after its time-out.",
            "supply",
            0.5,
            may_pass=True,
        ),
        Fault("supply_drops_command", "The supply ignores one command.", "supply", 0.5, may_pass=True),
        Fault("supply_switched_off", "Somebody switches the supply's output off in mid-run.", "supply", 2.0),
        Fault("supply_false_trip", "The supply's over-voltage protection trips in mid-run.", "supply", 2.0),
        Fault("calibration_lapsed", "The supply is past its calibration date.", "supply"),
        Fault("fixture_short", "The wiring is shorted between the supply and the load switch.", "supply"),
        Fault(
            "load_switch_stuck_on", "The load switch has failed closed, so the unit is never off.", "power"
        ),
        Fault("empty_socket", "No unit is in the socket."),
        Fault("unit_lifted", "The unit is lifted in mid-run.", "seated", 2.0),
        Fault("adapter_missing", "The serial adapter is not plugged in.", models=("sum1356m", "ssrfid")),
        Fault(
            "adapter_unplugged", "The serial adapter is pulled in mid-run.", "", 2.0, ("sum1356m", "ssrfid")
        ),
        Fault("lines_lost", "The GPIO chip stops answering in mid-run.", "power", 2.0),
        Fault("stage_alarm", "The stage hits a limit switch in mid-run.", "stage", 1.5),
        Fault("stage_unplugged", "The stage's cable is pulled in mid-run.", "stage", 1.5),
        Fault("stage_not_homed", "The stage has lost its position and cannot find its switch.", "stage"),
        Fault("card_missing", "There is no card in the holder."),
        Fault("card_falls_off", "The card drops out of its holder in mid-run.", "", 3.0),
        Fault("card_wrong", "The card in the holder is not the enrolled one."),
        Fault("card_worn", "The card's blocks are past their endurance."),
        Fault("card_locked", "The card's scratch sectors have been given other keys."),
        Fault("reference_dead", "The reference reader does not answer.", "reference", may_pass=True),
        Fault(
            "clock_step",
            "The calendar clock steps back by a day in mid-run.",
            "",
            0.3,
            on_wires=False,
            may_pass=True,
        ),
        Fault(
            "host_stall",
            "The computer stalls for 0.7 s, three times, once during start-up.",
            "",
            0.1,
            may_pass=True,
        ),
    )
}
