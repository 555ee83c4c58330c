"""The description of a defect: a fault, its conditions and its rate."""

from pydantic import Field, field_validator

from rig.files import Table
from rig.virtual.generated import rules, visibility
from rig.virtual.generated.conditions import When
from rig.virtual.generated.faults import FAULT_KINDS
from rig.virtual.generated.operations import OPERATIONS


class Symptom(Table):
    """The part of a description that is the same for every model."""

    fault: str
    operation: str = ""
    when: When = Field(default_factory=When)
    rate: float = Field(1.0, gt=0, le=1)
    """The chance that it shows when its conditions hold: at each command, or at each start."""
    byte: int = Field(0, ge=0, le=63)
    bit: int = Field(0, ge=0, le=7)
    level: int = Field(0, ge=0, le=1)
    delay_ms: float = Field(0.0, ge=0, le=60_000)
    ma: float = Field(0.0, ge=0, le=5000)

    @field_validator("fault")
    @classmethod
    def _known_fault(cls, name: str) -> str:
        if name not in FAULT_KINDS:
            raise ValueError(f"there is no fault {name[:60]!r}. Use one of: {', '.join(FAULT_KINDS)}.")
        return name

    @field_validator("operation")
    @classmethod
    def _known_operation(cls, name: str) -> str:
        if name and name not in OPERATIONS:
            raise ValueError(f"there is no operation {name[:60]!r}. Use one of: {', '.join(OPERATIONS)}.")
        return name

    @property
    def words(self) -> str:
        """Such as "A write is acknowledged and not made, below 4.8 V"."""
        kind = FAULT_KINDS[self.fault]
        numbers = {name: getattr(self, name) for name in kind.numbers}
        fault = kind.words.format(operation=OPERATIONS.get(self.operation), **numbers)
        parts = [fault[0].upper() + fault[1:], " and ".join(self.when.words)]
        if self.rate < 1:
            parts.append(f"1 time in {round(1 / self.rate, 2):g}")
        return ", ".join(filter(None, parts))

    def garbled(self, data: bytes) -> bytes:
        """The data as a fault in one of its bits or bytes leaves it."""
        if self.byte >= len(data):
            return data
        byte, mask = data[self.byte], 1 << self.bit
        if self.fault == "byte_lost":
            byte = 0
        elif self.fault == "bit_stuck":
            byte = byte & ~mask | mask * self.level
        else:
            byte ^= mask
        return data[: self.byte] + bytes([byte]) + data[self.byte + 1 :]


class Malfunction(Symptom):
    """A defect of one model."""

    model: str

    @property
    def objection(self) -> str:
        """Why this can never occur on the model, or is allowed to; empty for a real defect."""
        return rules.objection(self)

    @property
    def hidden(self) -> str:
        """Why no test on the default virtual bench could see it; empty if one could."""
        return visibility.why_hidden(self)
