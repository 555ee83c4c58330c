"""What the station tells a reader about the test card, and what it does about an exchange that was missed."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Literal

from rig.bench import Bench
from rig.modules import Card, Reader
from rig.modules.selection import Place
from rig.modules.stats import Burst
from rig.profile.file import Profile

OnMiss = Literal["raise", "repeat", "judge"]
Pause = Callable[[], AbstractContextManager[object]]

REPLY_S = 1.0
"""No datasheet gives a reply time. This is ten times what relatives of these modules take."""
_BURST, _LONG_BURST = 100, 300
_MOST_BURSTS = 4
_HOPELESS = 30


def attend(
    bench: Bench,
    reader: Reader,
    profile: Profile | None,
    on_miss: OnMiss,
    *,
    pause: Pause = nullcontext,
    place: Place | None = None,
    any_card: bool = False,
) -> Reader:
    """Make a reader the station's own.

    A missed exchange is raised; or repeated and counted; or, with "judge", also followed by a burst of
    repeats, for which ``pause`` stops the test's time limit. ``place`` is for a reader that the stage does
    not serve, and ``any_card`` for a card that need not be the enrolled one.
    """
    reader.witness = _Witness(bench, reader, on_miss, pause, place, any_card)
    reader.link.pace.reply_s = REPLY_S
    reader.link.replies.may_be_longer = True
    if profile:
        reader.follow(profile)
    return reader


@dataclass
class _Witness:
    bench: Bench
    reader: Reader
    on_miss: OnMiss
    pause: Pause
    fixed_place: Place | None
    any_card: bool
    in_burst: bool = False
    missed_in_repeat: bool = False

    @property
    def card(self) -> Card | None:
        cards = self.bench.cards
        return Card(cards.uid, cards.kind) if cards.enrolled and not self.any_card else None

    @property
    def place(self) -> Place:
        stage = self.bench.stage
        if self.fixed_place or stage.gap_mm is None or not stage.arrived:
            return self.fixed_place or "between"
        if stage.gap_mm >= stage.away_mm:
            return "away"
        return "near" if stage.gap_mm <= stage.near_mm and self.on_miss != "raise" else "between"

    def restart(self) -> None:
        power, volts = self.bench.power, self.bench.power.volts
        power.off()
        power.on(volts)

    def missed(self, what: str, again: Callable[[], bool], writes: int | None = None) -> None:
        stats = self.reader.stats
        if self.in_burst:
            self.missed_in_repeat = True
            return
        stats.card_misses += 1
        if self.on_miss != "judge" or len(stats.bursts) >= _MOST_BURSTS:
            return
        missed, tries, exchanges = 1, 1, stats.card_exchanges
        self.in_burst = True
        try:
            with self.pause():
                # A second miss may be chance too, and only a longer burst tells.
                while tries <= (_BURST if missed == 1 else _LONG_BURST) and missed < _HOPELESS:
                    if writes is not None:
                        self.bench.cards.count_write(writes)
                    self.missed_in_repeat = False
                    missed, tries = missed + (not again() or self.missed_in_repeat), tries + 1
        finally:
            self.in_burst, stats.card_exchanges = False, exchanges
            if tries > _BURST or missed >= _HOPELESS:
                stats.bursts.append(Burst(what, missed, tries))
