"""Checks at the end of every run, so that a failed start or a missed card counts even if no test asks."""

from collections.abc import Callable, Iterator

from rig.errors import UnitError
from rig.modules import Reader
from rig.procedures import check_like_profile, miss_rate
from rig.profile.fingerprint import unexplained
from rig.record.record import Reason, Value, Verdict
from rig.text import joined, phrase, sentence

MOST_MISSED_PERCENT = 2
"""For a limits file that has no `card_miss_rate`."""
_LEARN = "If this unit is known to be good, run `rig learn` with it."


def closing_reasons(reader: Reader, plan: str, judged: Callable[[str], Value | None]) -> Iterator[Reason]:
    """``judged`` gives what a measurement read; True if it is waived, and None if no test judged it."""
    starts, counted = reader.stats.failed_starts, judged("startup_failures")
    if counted is not True and len(starts) > int(counted or 0):
        text = phrase("The unit failed to start: {cause}", cause=sentence(starts[-1]))
        yield _failure("startup_failures", text, "Check the reset circuit and the crystal.")
    rate = miss_rate(reader)
    if judged("card_miss_rate") is None and rate.value > MOST_MISSED_PERCENT:
        text = phrase("The unit misses the card too often: {rate}.", rate=rate.detail)
        yield _failure(
            "card_miss_rate", text, "Check the antenna, its solder joints and its matching capacitors."
        )
    if reader.profile and judged("profile_match") is None:
        try:
            check_like_profile(reader, firmware=plan != "regression")
        except UnitError as error:
            yield _failure(
                "profile_match", joined(["The unit is not like the learnt ones.", str(error)]), _LEARN
            )
    for difference in unexplained(reader.profile, reader.behaviour, reader.commands):
        yield Reason(verdict=Verdict.INCOMPLETE, check="profile_match", text=difference, hint=_LEARN)


def _failure(check: str, text: str, hint: str) -> Reason:
    return Reason(verdict=Verdict.FAIL, check=check, text=text, hint=hint)
