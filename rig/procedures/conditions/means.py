"""The table's values as far as this module, fixture and run can have them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rig.bench import Bench
from rig.bench.instruments.protocols import MotorStage
from rig.modules import Feature, Reader
from rig.procedures.conditions.table import ANY_COUNT, BYTE_RANGES, JUST_STARTED, SWITCHED_ON, Level, Levels


@dataclass(frozen=True)
class Means:
    bench: Bench
    reader: Reader
    wants: Callable[[str], bool]
    """A condition is left out with the measurement that is its own check: waived, or not in this plan."""
    limit_mm: float | None
    """The largest gap at which the unit must write; None if there is none to try."""

    def values(self, levels: Levels) -> dict[str, list[Level]]:
        """Each condition with the values that can be had, which may be none."""
        bench, reader, wants = self.bench, self.reader, self.wants
        stores = reader.has(Feature.STORED_KEYS) and wants("card_stored_keys")
        has_i2c = reader.has(Feature.I2C) and bench.ports.can_switch and wants("port_switch_card")
        fields = {"no auto-request": Feature.AUTO_REQUEST, SWITCHED_ON: Feature.FIELD_CONTROL}
        found: dict[str, Iterable[Level | None]] = {
            "supply": map(self._volts, levels.supply),
            "port": (port for port in levels.port if port == "uart" or has_i2c),
            "baud": (rate for word in levels.baud for rate in self._rates(word)),
            "checksum": levels.checksum if wants("link_checksum_mode") else (),
            "key": (key for key in levels.key if stores or not key.startswith("stored")),
            "gap": map(self._gap_mm, levels.gap),
            "sector": levels.sector,
            "block": levels.block,
            "data": (
                each for word in levels.data for each in (BYTE_RANGES if word == "every byte" else [word])
            ),
            "field": (state for state in levels.field if state not in fields or reader.has(fields[state])),
            "idle_s": levels.idle_s,
            "commands": (each for each in levels.commands if each != JUST_STARTED or self.switches_power),
        }
        return {name: [each for each in dict.fromkeys(found[name]) if each is not None] for name in found}

    def table(self, levels: Levels) -> dict[str, list[Level]]:
        """As ``values``, with the module's own state for a condition that would have no value."""
        values = self.values(levels)
        plain: dict[str, Level] = {
            "supply": self.bench.ratings.nominal_v,
            "port": "uart",
            "baud": self.reader.baud,
            "checksum": bool(self.reader.checksum),
            "gap": self.bench.stage.near_mm,
            "field": "as started",
            "commands": ANY_COUNT,
        }
        return {name: each or [plain[name]] for name, each in values.items()}

    @property
    def switches_power(self) -> bool:
        return self.bench.power.means != "operator"

    def _volts(self, level: str | float) -> float | None:
        power = self.bench.power
        if level == "nominal":
            return self.bench.ratings.nominal_v
        if not (self.bench.has("supply") and self.wants("card_supply_corners")):
            return None
        low_v, high_v = power.corner("low"), power.corner("high")
        if isinstance(level, str):
            return low_v if level == "low" else high_v
        return level if low_v <= level <= high_v else None

    def _rates(self, level: str | int) -> list[int]:
        reader = self.reader
        if not (reader.has(Feature.BAUD_CHANGE) and self.wants("baud_change")):
            return []
        rates = sorted(reader.baud_rates)
        if not self.switches_power and reader.behaviour.has_gone("rate_changes_at_next_start"):
            # Each further rate would cost the operator two prompts.
            rates = [rate for rate in rates if rate in (reader.baud, reader.ratings.baud)]
        if level == "shipping":
            return [reader.ratings.baud]
        return rates[-1:] if level == "fastest" else [rate for rate in rates if level in ("all", rate)]

    def _gap_mm(self, level: str | float) -> float | None:
        stage = self.bench.stage
        if level == "near":
            return stage.near_mm
        if not isinstance(stage, MotorStage):
            return None
        # Here the true gap is inside the limit, so a unit that fails does not meet it.
        furthest_mm = max(stage.near_mm, round((self.limit_mm or 0) - stage.uncertainty_mm, 6))
        if isinstance(level, str):
            return stage.closest_mm if level == "closest" else furthest_mm
        return level if stage.closest_mm <= level <= furthest_mm else None
