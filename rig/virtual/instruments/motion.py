"""An axis that accelerates, cruises and brakes. Each move ends at rest."""

import math
from typing import NamedTuple


class _Phase(NamedTuple):
    start: float
    end: float
    x_mm: float
    speed_mm_s: float
    acceleration_mm_s2: float

    def at(self, now: float) -> tuple[float, float]:
        elapsed_s = min(now, self.end) - self.start
        speed_mm_s = self.speed_mm_s + self.acceleration_mm_s2 * elapsed_s
        return self.x_mm + (self.speed_mm_s + speed_mm_s) / 2 * elapsed_s, speed_mm_s


class Motion:
    """It cannot be asked about the past: planning a move drops the phases that are over."""

    def __init__(self, x_mm: float, acceleration_mm_s2: float) -> None:
        self.acceleration_mm_s2 = acceleration_mm_s2
        self.end_mm = x_mm
        self.ends_at = -math.inf
        self._phases: list[_Phase] = []

    def at(self, now: float) -> tuple[float, float]:
        """Position and signed speed."""
        for phase in self._phases:
            if now < phase.end:
                return phase.at(max(now, phase.start))
        return self.end_mm, 0.0

    def move(self, x_mm: float, speed_mm_s: float, now: float) -> None:
        """Queue a move behind those under way."""
        self._phases = [phase for phase in self._phases if phase.end > now]
        self.ends_at = max(self.ends_at, now)
        distance_mm = abs(x_mm - self.end_mm)
        if distance_mm:
            peak_mm_s = min(speed_mm_s, math.sqrt(distance_mm * self.acceleration_mm_s2))
            ramp_s = peak_mm_s / self.acceleration_mm_s2
            sign = math.copysign(1, x_mm - self.end_mm)
            self._append(ramp_s, 0.0, sign * self.acceleration_mm_s2)
            self._append(max(0.0, distance_mm / peak_mm_s - ramp_s), sign * peak_mm_s, 0.0)
            self._append(ramp_s, sign * peak_mm_s, -sign * self.acceleration_mm_s2)
        self.end_mm = x_mm

    def stop(self, now: float, *, abruptly: bool = False) -> None:
        self.end_mm, speed_mm_s = self.at(now)
        self._phases, self.ends_at = [], now
        if speed_mm_s and not abruptly:
            braking_s = abs(speed_mm_s) / self.acceleration_mm_s2
            self._append(braking_s, speed_mm_s, -math.copysign(self.acceleration_mm_s2, speed_mm_s))

    def _append(self, seconds: float, speed_mm_s: float, acceleration_mm_s2: float) -> None:
        phase = _Phase(self.ends_at, self.ends_at + seconds, self.end_mm, speed_mm_s, acceleration_mm_s2)
        self._phases.append(phase)
        self.ends_at, self.end_mm = phase.end, phase.at(phase.end)[0]
