"""Finding the gap beyond which something stops working, in as few moves as the stage calls for."""

from collections.abc import Callable
from contextlib import suppress

from rig.bench.instruments import Stage
from rig.errors import CannotMeasure, UnitError
from rig.reading import Reading
from rig.text import phrase

Plot = Callable[[float, float], None]
"""Takes each gap in mm, with the share of tries that worked there."""

_STAGE_STEP_MM = 0.2
_COARSE_STEP_MM = 2.5
_SPACER_STEP_MM = 5.0


class Search:
    """Keeps the largest gap at which every try worked, and the smallest at which one did not."""

    def __init__(
        self, stage: Stage, share: Callable[[float], float], plot: Plot | None = None, *, coarse: bool = False
    ) -> None:
        """``coarse`` is for a unit whose tries take long."""
        self._step_mm = _COARSE_STEP_MM if coarse else _STAGE_STEP_MM
        self._stage = stage
        self._share = share
        self._plot = plot
        self._works_mm: float | None = None
        self._fails_mm: float | None = None

    def note(self, gap_mm: float, share: float) -> None:
        if self._plot:
            self._plot(gap_mm, share)
        if share == 1:
            self._works_mm = gap_mm
        else:
            self._fails_mm = gap_mm

    def run(self, needs_mm: float, *, search: bool, worked_mm: float | None = None) -> Reading:
        stage, margin_mm = self._stage, self._stage.uncertainty_mm
        self._attempt(needs_mm + margin_mm)
        if self._fails_mm is None and search:
            self._attempt(stage.away_mm)
        elif self._works_mm is None:
            # The gap that decides the verdict comes first, since spacers may not allow many more.
            self._attempt(max(stage.near_mm, needs_mm - margin_mm - _STAGE_STEP_MM / 2))
        if self._works_mm is None and worked_mm is not None:
            self._attempt(worked_mm)
        if worked_mm is not None and not search and (self._fails_mm or needs_mm) + margin_mm < needs_mm:
            # The unit has failed, so a rough figure will do.
            self._step_mm = _COARSE_STEP_MM
        # A search ends at the highest spacer that the fixture has.
        with suppress(CannotMeasure):
            self._bisect()
        if self._works_mm is None:
            self._attempt(stage.near_mm)
        if self._works_mm is None:
            raise UnitError(phrase("it fails even at {gap:g} mm", gap=stage.near_mm))
        if self._fails_mm is None:
            return Reading(self._works_mm, margin_mm, "mm", at_least=True)
        low_mm, high_mm = self._works_mm, self._fails_mm
        # Rounded, so that a gap of the limit plus the uncertainty meets the limit here as it does on paper.
        middle_mm, half_mm = round((low_mm + high_mm) / 2, 6), round((high_mm - low_mm) / 2 + margin_mm, 6)
        detail = phrase("every try worked at {near:g} mm, and not at {far:g} mm", near=low_mm, far=high_mm)
        return Reading(middle_mm, half_mm, "mm", detail=detail)

    def _bisect(self) -> None:
        step_mm, digits = (_SPACER_STEP_MM, 0) if self._stage.manual else (self._step_mm, 2)
        while self._fails_mm is not None:
            from_mm = self._stage.near_mm if self._works_mm is None else self._works_mm
            middle_mm = round((from_mm + self._fails_mm) / 2, digits)
            if self._fails_mm - from_mm <= step_mm or not self._attempt(middle_mm):
                return

    def _attempt(self, gap_mm: float) -> bool:
        """False if the fixture has no gap there that would narrow the bracket."""
        if not self._narrows(gap_mm := round(gap_mm, 6)):
            return False
        self._stage.start_move(gap_mm)
        # A spacer may be higher than asked.
        gap_mm = gap_mm if self._stage.gap_mm is None else self._stage.gap_mm
        if not self._narrows(gap_mm):
            return False
        self._stage.wait()
        self.note(gap_mm, self._share(gap_mm))
        return True

    def _narrows(self, gap_mm: float) -> bool:
        above = self._works_mm is None or gap_mm > self._works_mm
        return above and (self._fails_mm is None or gap_mm < self._fails_mm)
