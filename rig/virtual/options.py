"""How a virtual bench is built. The same options serve in process and on wires."""

import difflib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from rig.errors import InputError
from rig.profile.file import Profile, load_profile
from rig.virtual.cards import KINDS
from rig.virtual.defects import BUILDS, DEFECTS, defect_named, defects_of
from rig.virtual.faults import FAULTS
from rig.virtual.instruments import METERS, STAGES, SUPPLIES
from rig.virtual.kinds import AMOUNTS, amounts_in
from rig.virtual.models import BUILT_IN, model_named
from rig.virtual.traits import OPEN_POINTS

MAX_SLOTS = 4
PARTS = sorted({part for model in BUILT_IN.values() for part in model.parts})


@dataclass(frozen=True)
class Options:
    model: str
    slots: int = 1
    seed: int = 0
    """Chooses the unit; 0 is the typical one. Further slots get the seeds after it."""
    noise_seed: int = 0
    """The same unit, with other noise in it and in the instruments."""
    defects: Collection[str] = ()
    """For the unit in every slot: names from DEFECTS or BUILDS, `generated:SEED`, or `FILE:NAME`."""
    faults: Collection[str] = ()
    """Names from FAULTS, for the first slot."""
    fault_after_s: float | None = None
    """When the faults of mid-run begin, counted from the first power-up, in place of their own times."""
    open_points: Collection[str] = ()
    """Names from OPEN_POINTS that go the other way, and amounts such as "reply_ms=150"."""
    hang_command: bool = True
    """The firmware has the debug command 7E."""
    supply: str = "e36312a"
    shared_supply: bool = False
    """Two slots share each supply; otherwise each has its own."""
    meter: str = "34461a"
    stage_speed_mm_s: float = 50.0
    without: Collection[str] = ()
    """Names from PARTS that the fixture lacks."""
    minimal: bool = False
    """Nothing but a serial port: the operator switches the power and moves the card."""
    panel: bool = False
    """A start button and two lamps."""
    waivers: dict[str, str] = field(default_factory=dict)
    cards: Collection[str] = KINDS
    """The kinds at hand. The first is on the stage."""
    blank_cards: bool = False
    """The cards are as bought, and the fixture file does not list them."""
    shielded: bool = True
    rf_group: str = ""
    """What the fixture file declares. Slots that are not shielded need one."""
    contact_ohms: float = 0.0
    """Wear of the socket's supply contact, beyond the drop that the fixture file states."""
    seated: bool = True
    powered: bool = False
    """The unit starts on, on its UART, with a blank card on the antenna."""
    profile: str = ""
    """The path of a profile, whose units the twin is to behave like."""
    stage: str = "grbl"
    """The firmware of the stage's controller: a name from STAGES."""
    stage_homed: bool = True
    """Otherwise the controller has just been switched on."""

    def __post_init__(self) -> None:
        model_named(self.model)
        require_defects(self.model, self.defects)
        require_known("station fault", self.faults, FAULTS)
        names = [point.partition("=")[0] for point in self.open_points]
        require_known("open point", names, [*OPEN_POINTS, *AMOUNTS])
        amounts_in(self.open_points, self.model)
        self.learnt()
        require_known("supply", [self.supply], SUPPLIES)
        require_known("meter", [self.meter], METERS)
        require_known("stage firmware", [self.stage], STAGES)
        require_known("part of the fixture", self.without, PARTS)
        require_known("kind of card", self.cards, KINDS)
        if not 1 <= self.slots <= MAX_SLOTS:
            raise InputError(f"The virtual bench has 1 to {MAX_SLOTS} slots, not {self.slots}.")
        if not (0.1 <= self.stage_speed_mm_s <= 1000 and self.contact_ohms >= 0 and self.cards):
            raise InputError(
                "Give a stage speed of 0.1 to 1000 mm/s, a contact of 0 ohms or more, and a card."
            )
        for name in self.faults:
            self.require_means_for(name)

    def learnt(self) -> Profile | None:
        return load_profile(Path(self.profile), self.model).profile if self.profile else None

    def has(self, part: str) -> bool:
        if part in ("bus_select", "i2c") and "sps" in self.without:
            return False
        if part == "meter_bypass" and "meter" in self.without:
            return False
        if part == "usb_switch" and not self.has("meter_bypass"):
            return False
        if part in ("start", "lamp_pass", "lamp_fail"):
            return self.panel
        return part in model_named(self.model).parts and part not in self.without and not self.minimal

    def require_means_for(self, fault: str) -> None:
        require_known("station fault", [fault], FAULTS)
        part = FAULTS[fault].part
        if not FAULTS[fault].can_meet(self.model) or (part and not self.has(part)):
            raise InputError(
                f"The fault {fault} cannot occur on this bench for the {self.model}. Choose another."
            )


def require_defects(model: str, names: Iterable[str]) -> None:
    for name in names:
        if ":" not in name:
            require_known("defect", [name], {**DEFECTS, **BUILDS, **defects_of(model)})
        if model not in defect_named(name, model).models:
            raise InputError(
                f"The {model} cannot have the defect {name}. See `rig sim --list --model {model}`."
            )


def require_known(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name[:100], list(known), 1)
            choice = f"Use one of: {', '.join(known)}." if len(known) < 16 else "`rig sim --list` lists them."
            raise InputError(
                f"There is no {what} {name[:100]!r}. {f'Did you mean {close[0]}?' if close else choice}"
            )
