"""Trying the card again and again while the stage moves, and working out where each try was made."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from math import inf

from rig.bench import Bench
from rig.bench.instruments.protocols import Fix, MotorStage
from rig.modules import Declined, LinkError, Reader
from rig.modules.framing import spaced
from rig.procedures.blocks import write
from rig.procedures.card import begins_with_uid, sees_test_card
from rig.text import phrase

WRITE_EVERY_MM = 2.5
_TRY_EVERY_MM, _LONGEST_PAUSE_S = 0.3, 0.05
_FIX_EVERY_S = 0.2


@dataclass
class Try:
    """A select and a read, or else a write that is read back."""

    began: float
    writes: int | None = None
    """The block, if it is a write."""
    selected: float | None = None
    ended: float = 0.0
    worked: bool = False
    wrong: str = ""
    """What was wrong though it was reported as a success, which no weak field explains."""
    icc: bool | None = None
    near_mm: float = 0.0
    far_mm: float = 0.0
    """The card was between these two gaps throughout."""
    selected_mm: float = 0.0
    """The card was no closer than this when it was selected."""

    @property
    def gap_mm(self) -> float:
        return round((self.near_mm + self.far_mm) / 2, 1)


@dataclass
class Leg:
    """One move of the stage, as far as it was watched."""

    tries: list[Try] = field(default_factory=list)
    unbroken: bool = True
    """Every command was answered properly at its first sending."""

    @property
    def seconds(self) -> float:
        return self.tries[-1].ended - self.tries[0].began if self.tries else 0.0


def sweep(bench: Bench, reader: Reader, stage: MotorStage, to_mm: float, write_within_mm: float = 0.0) -> Leg:
    """Move the card, and return when it is there. Nothing is judged here.

    Inside ``write_within_mm``, a write takes the place of a try every 2.5 mm.
    """
    clock, leg, errors = bench.clock, Leg(), reader.stats.errors
    stage.start_move(to_mm)
    if stage.left_s <= 0:
        stage.wait()
        return leg
    fixes, wrote_mm, took_s = [stage.locate()], inf, 0.0
    inward = fixes[0].gap_mm > to_mm
    # A try that would outlast the move is left out, since the card may be needed at once.
    while stage.left_s > took_s / 2 and reader.stats.errors == errors:
        if clock.now() - fixes[-1].after >= _FIX_EVERY_S:
            fixes.append(stage.locate())
        # By the time that is left, the card is no further out than this.
        furthest_mm = to_mm + stage.left_s * stage.speed_mm_s
        due = inward and furthest_mm <= min(write_within_mm, wrote_mm - WRITE_EVERY_MM)
        writes = due and bool(leg.tries) and leg.tries[-1].selected is not None
        wrote_mm = furthest_mm if writes else wrote_mm
        leg.tries.append(each := try_card(bench, reader, writes=writes))
        took_s = each.ended - each.began
        clock.sleep(min(_TRY_EVERY_MM / stage.speed_mm_s, _LONGEST_PAUSE_S) - took_s)
    leg.unbroken = reader.stats.errors == errors
    stage.wait()
    fixes.append(Fix(clock.now(), clock.now(), to_mm))
    for each in leg.tries:
        first, last = (_gaps_at(fixes, at, stage.speed_mm_s) for at in (each.began, each.ended))
        each.near_mm, each.far_mm = min(*first, *last), max(*first, *last)
        each.selected_mm = min(_gaps_at(fixes, each.selected or each.ended, stage.speed_mm_s))
    return leg


def try_card(bench: Bench, reader: Reader, *, writes: bool) -> Try:
    each = Try(bench.clock.now())
    # A link error is counted, and says nothing of the gap.
    with suppress(Declined, LinkError):
        if sees_test_card(bench, reader):
            each.selected = bench.clock.now()
            each.wrong = _write(bench, reader, each) if writes else _read(bench, reader)
        else:
            each.wrong = "a select reported another UID than the test card's"
        each.worked = not each.wrong
    each.ended = bench.clock.now()
    if bench.has("icc") and reader.field_state == (True, True):
        each.icc = bench.icc()
    return each


def _read(bench: Bench, reader: Reader) -> str:
    first = reader.read_block(0)
    return "" if begins_with_uid(bench, first) else phrase("block 0 read {got}", got=spaced(first))


def _write(bench: Bench, reader: Reader, each: Try) -> str:
    # Never a sector's last data block: nothing may have shown yet that writes go where they should.
    each.writes = block = bench.cards.blocks("distance")[bench.cards.run % 2]
    write(bench, reader, block, data := bench.cards.pattern())
    if (read := reader.read_block(block)) != data:
        got, due = spaced(read), spaced(data)
        return phrase("block {n} read {got} after a write of {due}", n=block, got=got, due=due)
    bench.cards.held(block)
    return ""


def failed_runs(tries: list[Try]) -> list[list[Try]]:
    """Each group of failed tries that followed one another."""
    return [list(run) for worked, run in groupby(tries, key=lambda each: each.worked) if not worked]


def _gaps_at(fixes: list[Fix], at: float, speed_mm_s: float) -> tuple[float, float]:
    """Two gaps between which the card was. It moves one way only, and never faster than the stage's speed."""
    sign = 1 if fixes[-1].gap_mm >= fixes[0].gap_mm else -1
    index = bisect_left(fixes, at, key=lambda fix: fix.after)
    around = fixes[max(0, index - 1) : index + 2]
    least = max(sign * fix.gap_mm - speed_mm_s * max(0.0, fix.after - at) for fix in around)
    most = min(sign * fix.gap_mm + speed_mm_s * max(0.0, at - fix.before) for fix in around)
    return sign * least, sign * most
