"""What one known-good unit has shown, and whether it may be learnt from."""

from dataclasses import dataclass
from typing import Self

from rig.procedures.purse import OR_A_CLONE
from rig.profile.behaviour import Behaviour
from rig.record.events import Seen
from rig.record.record import Reason, Record, Verdict


@dataclass(frozen=True)
class Lesson:
    record: Record
    trace: bytes
    behaviour: Behaviour
    card_tries: int

    @classmethod
    def of(cls, record: Record, trace: bytes, seen: Seen | None) -> Self:
        """``seen`` is the journal's event of that name, which a broken run lacks."""
        if seen is None:
            return cls(record, trace, Behaviour(), 0)
        return cls(record, trace, seen.behaviour, seen.card_tries)

    @property
    def objections(self) -> list[Reason]:
        """Why nothing is learnt from it. That it cannot be judged without a profile is no objection."""
        excused = [reason for reason in self.record.reasons if reason.check == "profile_match"]
        return [reason for reason in self.record.reasons if reason not in (*excused, *self.clone_doubts)]

    @property
    def clone_doubts(self) -> list[Reason]:
        """A purse wrapped round, as a clone card's does, and there is no reference reader to ask."""
        return [reason for reason in self.record.reasons if OR_A_CLONE in reason.text]

    @property
    def verdict(self) -> Verdict:
        return self.objections[0].verdict if self.objections else Verdict.PASS
