"""Read and write distance: tried at the limit, and searched for where the number itself is wanted."""

from collections.abc import Callable
from contextlib import suppress

from rig.bench import Bench
from rig.errors import CannotMeasure
from rig.modules import Declined, LinkError, Reader
from rig.modules.values import DistantWrites
from rig.procedures.blocks import write
from rig.procedures.card import begins_with_uid, bring_card, sees_test_card
from rig.procedures.search import Plot, Search
from rig.reading import Reading

READ_TRIES = 5
WRITE_TRIES = 3


def start_approach(bench: Bench, read_mm: float | None) -> None:
    """Send the card to where ``approach`` needs it first, or close up."""
    stage = bench.stage
    with suppress(CannotMeasure):
        stage.start_move(stage.near_mm if read_mm is None else _at_limit(bench, read_mm))


def approach(bench: Bench, reader: Reader, read_mm: float | None, write_mm: float | None) -> None:
    """Try both limits as the card comes in, which saves two trips, and judge nothing yet. Once a run.

    ``read_distance`` and ``write_distance`` take these tries as their first. By then the unit has worked
    close up, so a failure here was one of distance.
    """
    found = reader.approach
    if found.made:
        return
    found.made = True
    # A link error is counted, and says nothing of the distance.
    with suppress(LinkError, CannotMeasure):
        if read_mm is not None:
            found.reads = _go(bench, _at_limit(bench, read_mm)), _read_share(bench, reader)
        if write_mm is not None:
            found.writes = _write_at(bench, reader, _go(bench, _at_limit(bench, write_mm)))


def verify_approach(bench: Bench, reader: Reader) -> None:
    """Read the blocks that ``approach`` wrote back now, so that other tests may use them."""
    try:
        if reader.approach.writes:
            _read_back(bench, reader, reader.approach.writes)
    except (Declined, LinkError):
        reader.approach.writes = None


def read_distance(
    bench: Bench,
    reader: Reader,
    needs_mm: float,
    *,
    search: bool = False,
    plot: Plot | None = None,
    worked_mm: float | None = None,
) -> Reading:
    """The largest gap at which every try selects the card, logs in and reads a block.

    Without ``search``, a unit that works at ``needs_mm`` plus the stage's uncertainty gets "at least" that.
    ``worked_mm`` is a gap at which a try has worked, where a search for a unit that fails can begin.
    """
    finder = _search(bench, reader, lambda gap_mm: _read_share(bench, reader), plot, search=search)
    if reader.approach.reads:
        finder.note(*reader.approach.reads)
        reader.approach.reads = None
    return finder.run(needs_mm, search=search, worked_mm=worked_mm)


def write_distance(
    bench: Bench,
    reader: Reader,
    needs_mm: float,
    *,
    search: bool = False,
    plot: Plot | None = None,
    worked_mm: float | None = None,
) -> Reading:
    """The largest gap at which every try writes a block, as read back there or else close up."""
    torn: set[int] = set()

    def verified(writes: DistantWrites) -> float:
        good = _read_back(bench, reader, writes) if writes.good is None else writes.good
        torn.update(writes.blocks)
        torn.difference_update(good)
        return len(good) / WRITE_TRIES

    finder = _search(bench, reader, lambda mm: verified(_write_at(bench, reader, mm)), plot, search=search)
    if writes := reader.approach.writes:
        reader.approach.writes = None
        finder.note(writes.gap_mm, verified(writes))
    reading = finder.run(needs_mm, search=search, worked_mm=worked_mm)
    for block in sorted(torn):
        bring_card(bench)
        write(bench, reader, block, bench.cards.pattern())
    return reading


def _read_back(bench: Bench, reader: Reader, writes: DistantWrites) -> set[int]:
    acknowledged = {block: data for block, data in writes.blocks.items() if data is not None}

    def as_written() -> set[int]:
        return {block for block, data in acknowledged.items() if reader.read_block(block) == data}

    good: set[int] = set()
    if not bench.stage.manual and bench.stage.gap_mm == writes.gap_mm:
        with suppress(Declined):
            good = as_written()
    if len(good) < len(acknowledged):
        bring_card(bench)
        good = as_written()
    bench.cards.held(*good)
    writes.good = good
    return good


def _search(
    bench: Bench, reader: Reader, share: Callable[[float], float], plot: Plot | None, *, search: bool
) -> Search:
    def settled_share(gap_mm: float) -> float:
        _settle(bench)
        misses = reader.stats.card_misses
        found = share(gap_mm)
        if search and bench.stage.gap_mm == gap_mm > bench.stage.near_mm:
            # A search homes in on the field's edge, where a good unit misses the card too.
            reader.stats.card_misses = misses
        return found

    return Search(bench.stage, settled_share, plot, coarse=reader.link.pace.is_slow)


def _at_limit(bench: Bench, needs_mm: float) -> float:
    return round(needs_mm + bench.stage.uncertainty_mm, 6)


def _go(bench: Bench, gap_mm: float) -> float:
    """The gap reached: a spacer may be higher than asked."""
    bring_card(bench, gap_mm)
    _settle(bench)
    return gap_mm if bench.stage.gap_mm is None else bench.stage.gap_mm


def _settle(bench: Bench) -> None:
    if bench.has("supply"):
        bench.supply.wait_output()


def share_of(reader: Reader, works: Callable[[], bool], tries: int) -> float:
    """A single failure counts as a chance miss if twice as many tries then all work."""
    good = 0
    for done in range(1, tries + 1):
        good += works()
        if done - good > 1 and reader.link.pace.is_slow:
            return good / done
    if good == tries - 1 and all(works() for _ in range(2 * tries)):
        reader.stats.card_misses += 1
        return 1.0
    return good / tries


def _read_share(bench: Bench, reader: Reader) -> float:
    def reads() -> bool:
        with suppress(Declined):
            return sees_test_card(bench, reader) and begins_with_uid(bench, reader.read_block(0))
        return False

    return share_of(reader, reads, READ_TRIES)


def _write_at(bench: Bench, reader: Reader, gap_mm: float) -> DistantWrites:
    writes = DistantWrites(gap_mm)
    # Never a sector's last data block: nothing may have shown yet that the unit writes where it is told.
    blocks = [bench.cards.blocks("distance")[bench.cards.run % 2] for _ in range(WRITE_TRIES)]
    failed: list[int] = []

    def writes_next() -> bool:
        block = blocks.pop(0) if blocks else failed[0]
        with suppress(Declined):
            if sees_test_card(bench, reader):
                writes.blocks[block] = None
                write(bench, reader, block, data := bench.cards.pattern())
                writes.blocks[block] = data
                return True
        failed.append(block)
        return False

    if share_of(reader, writes_next, WRITE_TRIES) < 1 and failed[0] in writes.blocks:
        writes.blocks[failed[0]] = None
    return writes
