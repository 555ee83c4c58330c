"""The card's way in and out during one run: the read distance, and any gap on the way that does not work."""

import math
from contextlib import suppress
from itertools import dropwhile, pairwise
from statistics import median
from typing import NamedTuple

from rig.bench import Bench
from rig.bench.instruments.protocols import MotorStage
from rig.errors import UnitError
from rig.modules import Reader
from rig.procedures.brackets import wait_for
from rig.procedures.card import bring_card, card_is_in
from rig.procedures.distance import READ_TRIES, WRITE_TRIES, approach, share_of, verify_approach
from rig.procedures.search import Plot
from rig.procedures.sweep import Leg, Try, failed_runs, sweep, try_card
from rig.reading import Reading
from rig.text import joined, phrase, sentence

_BLIND_MM = 4.0
"""A longer stretch with no try, as a stall of the host leaves, is visited afterwards."""
_ICC_FOLLOWS_S = 0.35
_ICC_EARLY_MM = 5.0
"""The module's own look may find the card this much further out than a select does."""
_OUT_OF_RANGE_MM = 5.0
_BEYOND_USUAL = 1.25
_SAFE_MM = 2.0
_PLOT_EVERY_MM = 4.0
_NULL_SHARE = 0.5
"""Where more of the tries work, the card is only missed now and then, which is judged as a rate."""
_MOST_VISITS = 8


class _Doubt(NamedTuple):
    near_mm: float
    far_mm: float
    writes: bool = False
    missed: bool = True
    """False for a stretch that was not watched."""


class Travel:
    """With spacers it tries the card at the two limits only."""

    def __init__(self, bench: Bench, reader: Reader, read_mm: float | None, write_mm: float | None) -> None:
        """The two distances are the unit's limits; None for one that this run does not want."""
        self._bench, self._reader, self._read_mm = bench, reader, read_mm
        self.write_limit_mm = write_mm
        self._stage = bench.stage if isinstance(bench.stage, MotorStage) else None
        self._inward: list[Leg] = []
        self._others: list[Leg] = []
        self._has_come = False

    @property
    def steady_s(self) -> float:
        """For how long the unit answered every command while the card came in."""
        return self._inward[0].seconds if self._inward and self._inward[0].unbroken else 0.0

    def set_off(self) -> None:
        """With a stage and a profile, send the card to a little beyond the range of the learnt units."""
        profile, stage = self._reader.profile, self._stage
        if stage and profile and not self._has_come and (usual_mm := profile.typical.get("read_distance")):
            stage.start_move(min(stage.away_mm, round(max(usual_mm, stage.near_mm) * _BEYOND_USUAL)))

    def come_in(self) -> None:
        """Bring the card close up, trying it on the way. Once a run; nothing is judged yet."""
        bench, reader = self._bench, self._reader
        if self._has_come:
            return
        self._has_come = True
        if self._stage is None:
            approach(bench, reader, self._read_mm, self.write_limit_mm)
            verify_approach(bench, reader)
            return
        self._stage.wait()
        if card_is_in(bench) and try_card(bench, reader, writes=False).selected:
            bring_card(bench, self._stage.away_mm)
        self._sweep_in(self._stage, self._stage.near_mm)

    def come_closest(self) -> None:
        """Go on from close up to the least gap, on a stage."""
        if self._stage is not None:
            bring_card(self._bench)
            self._sweep_in(self._stage, self._stage.closest_mm)

    def move(self, gap_mm: float) -> None:
        """As ``bring_card``, with reads for whatever is left of the move."""
        if self._stage is None:
            bring_card(self._bench, gap_mm)
        else:
            self._others.append(sweep(self._bench, self._reader, self._stage, gap_mm))

    def within_reach(self) -> None:
        """Bring the card close up, unless it stands within the write limit and was read there before."""
        stage = self._bench.stage
        read_mm = (self.worked_mm(writes=False) or 0.0) - _SAFE_MM
        furthest_mm = max(stage.near_mm, min(read_mm, (self.write_limit_mm or 0) + stage.uncertainty_mm))
        if not (stage.gap_mm is not None and stage.arrived and stage.gap_mm <= furthest_mm):
            bring_card(self._bench)

    def leave(self) -> None:
        """Send the card away, and return once it is out of the unit's range. The unit gets no command."""
        stage, found = self._bench.stage, self.read_distance()
        stage.start_move(stage.away_mm)
        if self._stage is None or found is None or found.at_least:
            stage.wait()
            return
        clear_mm = min(stage.away_mm, found.value + (found.uncertainty or 0) + _OUT_OF_RANGE_MM)
        while self._stage.left_s > 0 and (short_mm := clear_mm - self._stage.locate().gap_mm) > 0:
            self._bench.clock.sleep(max(0.2, short_mm / self._stage.speed_mm_s))
        if self._stage.left_s <= 0:
            stage.wait()

    def read_distance(self, plot: Plot | None = None) -> Reading | None:
        """Where the card began to be read on its way in; None unless that decides the limit."""
        tries = [each for each in self._tries if each.writes is None]
        needs_mm, doubt_mm = self._read_mm or 0.0, self._bench.stage.uncertainty_mm
        outside = self._outside(tries)
        if not (self._inward and self._inward[0].unbroken and len(outside) > 1 and tries[len(outside) :]):
            return None
        last, first = outside[-1], tries[len(outside)]
        # One failed try may be a chance miss, so only the one before it can fail a unit.
        if not (first.near_mm - doubt_mm >= needs_mm or outside[-2].far_mm + doubt_mm < needs_mm):
            return None
        if plot:
            plot(last.gap_mm, 0.0)
            plot(first.gap_mm, 1.0)
        low_mm = first.selected_mm if last.selected is None else first.near_mm
        middle_mm, half_mm = (low_mm + last.far_mm) / 2, (last.far_mm - low_mm) / 2
        return Reading(round(middle_mm, 3), round(half_mm + doubt_mm, 3), "mm")

    def worked_mm(self, *, writes: bool) -> float | None:
        """The furthest gap at which a read, or a write, worked on the way in."""
        gaps = (each.near_mm for each in self._tries if each.worked and (each.writes is not None) == writes)
        return max((math.floor(gap_mm * 10) / 10 for gap_mm in gaps), default=None)

    def plot_tries(self, plot: Plot, *, writes: bool) -> None:
        """Plot the way in, from where the card was first read: each write, or a read every few mm."""
        tries = list(dropwhile(lambda each: not each.worked, self._tries))
        if writes:
            marks = [(each.gap_mm, each.worked) for each in tries if each.writes is not None]
        else:
            # A write begins with a select, and only that counts as a read.
            reads = [(each.gap_mm, each.worked or bool(each.writes and each.selected)) for each in tries]
            marks = list({(round(mark[0] / _PLOT_EVERY_MM), mark[1]): mark for mark in reads}.values())
        for gap_mm, worked in marks:
            plot(gap_mm, float(worked))

    def check_every_gap(self, *, icc: bool) -> bool:
        """Stop wherever a try inside the limits failed or none was made, and try there again.

        With ``icc``, also wherever ICC disagreed with the reads.
        """
        bench = self._bench
        for each in (each for leg in (*self._inward, *self._others) for each in leg.tries if each.wrong):
            if each.writes is not None:
                # Noted again, so that a worn block is checked on the reference reader.
                bench.cards.count_write(each.writes, 0)
            raise UnitError(phrase("at {gap:g} mm {seen}", gap=each.gap_mm, seen=each.wrong))
        doubts, stats = self._doubts(), self._reader.stats
        for doubt in doubts[:_MOST_VISITS]:
            self._visit(doubt)
        stats.card_misses += sum(doubt.missed for doubt in doubts)
        for gap_mm in self._icc_doubts()[:_MOST_VISITS] if icc else ():
            self._check_icc_at(gap_mm)
        return True

    @property
    def _tries(self) -> list[Try]:
        return [each for leg in self._inward for each in leg.tries]

    def _sweep_in(self, stage: MotorStage, to_mm: float) -> None:
        within_mm = self.write_limit_mm - stage.uncertainty_mm if self.write_limit_mm else 0.0
        self._inward.append(sweep(self._bench, self._reader, stage, to_mm, within_mm))

    def _outside(self, tries: list[Try]) -> list[Try]:
        """The tries up to the unit's range. A null beyond the limit shortens the range to its inner side."""
        count = next((at for at, each in enumerate(tries) if each.worked), len(tries))
        for run in failed_runs(tries[count:]):
            if len(run) > 1 and run[-1].near_mm > (self._read_mm or 0.0):
                count = tries.index(run[-1]) + 1
        return tries[:count]

    def _doubts(self) -> list[_Doubt]:
        if self._stage is None:
            return []
        stage = self._stage
        within_mm = max(stage.near_mm, (self._read_mm or 0.0) - stage.uncertainty_mm)
        tries = self._tries
        runs = [run for leg in (*self._inward, *self._others) for run in failed_runs(leg.tries)]
        doubts = [
            _Doubt(
                min(each.near_mm for each in run),
                max(each.far_mm for each in run),
                any(each.writes is not None for each in run),
            )
            for run in runs
        ]
        # A slow unit leaves wide spaces between its tries, and so only wider ones count.
        usual_mm = median([each.far_mm - each.near_mm for each in tries if each.worked] or [0.0])
        blind_mm = max(_BLIND_MM, 3 * usual_mm)
        sharp = [each.gap_mm for each in tries if each.far_mm - each.near_mm <= blind_mm]
        for near_mm, far_mm in pairwise(sorted([stage.closest_mm, *sharp, within_mm])):
            if far_mm - near_mm > blind_mm:
                doubts.append(_Doubt(near_mm, far_mm, missed=False))
        # Only a few are visited, and a null is wider than a chance miss.
        doubts.sort(key=lambda doubt: doubt.near_mm - doubt.far_mm)
        return [
            doubt._replace(near_mm=max(doubt.near_mm, stage.closest_mm), far_mm=min(doubt.far_mm, within_mm))
            for doubt in doubts
            if doubt.near_mm < within_mm
        ]

    def _visit(self, doubt: _Doubt) -> None:
        bench, width_mm = self._bench, doubt.far_mm - doubt.near_mm
        steps = max(3, round(width_mm / _BLIND_MM) + 1)
        gaps = [round(doubt.near_mm + width_mm * (step + 0.5) / steps, 1) for step in range(steps)]
        for gap_mm in gaps:
            bring_card(bench, gap_mm)
            may_write = doubt.writes and gap_mm <= (self.write_limit_mm or 0) - bench.stage.uncertainty_mm
            for writes in (False, True) if may_write else (False,):
                if self._share(writes=writes) <= _NULL_SHARE:
                    what = "the card is not written at {gap} mm" if writes else "no card is read at {gap} mm"
                    way = "On the way, tries failed from {near:.0f} to {far:.0f} mm."
                    way = phrase(way, near=doubt.near_mm, far=doubt.far_mm) if doubt.missed else ""
                    raise UnitError(joined([sentence(phrase(what, gap=f"{gap_mm:g}")), way]))

    def _share(self, *, writes: bool) -> float:
        def works() -> bool:
            return try_card(self._bench, self._reader, writes=writes).worked

        with suppress(UnitError):
            return share_of(self._reader, works, WRITE_TRIES if writes else READ_TRIES)
        return 0.0

    def _check_icc_at(self, gap_mm: float) -> None:
        """At the edge of the range, where selects disagree among themselves, ICC may show either."""
        bench = self._bench
        bring_card(bench, gap_mm)
        seen = {self._reader.find_card() is not None for _ in range(READ_TRIES)}
        if not wait_for(bench, lambda: bench.icc() in seen):
            wrong = "ICC shows no card, and the unit reads it"
            if True not in seen:
                wrong = "ICC shows a card, and the unit reads none"
            raise UnitError(phrase("at {gap:g} mm {seen}", gap=gap_mm, seen=wrong))

    def _icc_doubts(self) -> list[float]:
        """The middle of each stretch on which ICC should have followed the reads, and had not."""
        tries = self._tries
        first = next((each for each in tries if each.selected), None)
        if first is None or first.selected is None:
            return []
        wrong = [
            each.gap_mm
            for each in tries
            if (each.icc is True and each.near_mm > first.far_mm + _ICC_EARLY_MM)
            or (each.icc is False and each.worked and each.began > first.selected + _ICC_FOLLOWS_S)
        ]
        # ICC lags behind the card, so the place may lie further out than where it showed.
        one_each = {round(gap_mm / _BLIND_MM): gap_mm for gap_mm in wrong}
        return sorted(one_each.values(), reverse=True)
