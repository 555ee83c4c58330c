"""What `rig learn` tries beyond the plans: ways that no check meets, and how often the card is missed."""

from functools import partial

from rig.bench import Bench
from rig.modules import Feature, Reader
from rig.modules.selection import works
from rig.modules.sounding import needs_pause
from rig.procedures.card import bring_card, check_uid
from rig.procedures.card_states import auto_request_wakes, check_seek, first_report
from rig.procedures.readiness import make_ready

_MOST_READS, _READING_S = 500, 4.0
_REPEATS_WITHIN_S = 0.5


def survey(bench: Bench, reader: Reader, *, may_idle: bool) -> None:
    """It writes one scratch block. Run it only on a unit that has shown that it writes where it is told."""
    bring_card(bench)
    needs_pause(reader.link)
    until = bench.clock.now() + _READING_S
    for _ in range(_MOST_READS):
        if bench.clock.now() < until:
            reader.read_block(0)
    if reader.has(Feature.SELECT_NOT_HALTED):
        _try_halted_card(reader)
    if reader.has(Feature.SEEK):
        check_seek(bench, reader)
    if reader.has(Feature.COMPACT):
        with reader.watch("presence") as next_event:
            first_report(bench, reader, next_event, arrival=True)
            again = [next_event(_REPEATS_WITHIN_S) for _ in range(2)]
        reader.behaviour.saw("compact_repeats", again == [True, True])
    check_uid(bench, reader)
    bench.cards.count_write(block := bench.cards.block("data"))
    reader.explore(block, may_idle=may_idle)
    make_ready(bench, reader)


def _try_halted_card(reader: Reader) -> None:
    def command_wakes() -> bool:
        reader.select()
        reader.halt()
        with reader.bare():
            return works(partial(reader.read_block, 0))

    auto_request_wakes(reader)
    with reader.field(on=True, auto_request=False):
        reader.behaviour.saw("commands_wake_halted_card", command_wakes() or command_wakes())
