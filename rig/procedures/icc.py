"""The ICC pin's delay. The field is switched, since where a moving card enters it differs among units."""

from rig.bench import Bench, Edge
from rig.modules import Reader
from rig.procedures.brackets import WITHIN_S, Bracket, edge_of, until_true
from rig.procedures.card import bring_card
from rig.reading import Reading

_HOLDS = "icc_holds_with_field_off"
_KNOWN_TO_HOLD_S = 0.5


def time_icc(bench: Bench, reader: Reader, *, card: bool) -> Reading:
    """How long ICC takes to show a card, or none. The card is close up."""
    first, timed = (_clear, _show) if card else (_show, _clear)
    bracket = first(bench, reader) if bench.icc() == card else None
    if bracket is None or bracket.high_s is not None:
        bracket = timed(bench, reader)
    return bracket.reading("" if bracket.high_s is not None else "ICC does not change")


def clear_icc(bench: Bench, reader: Reader) -> bool:
    """Leave the card close up and the field off, and say whether ICC has come to show no card."""
    return _clear(bench, reader).high_s is not None


def _switch(bench: Bench, reader: Reader, on: bool) -> Edge:
    return edge_of(bench.clock, lambda: reader.set_field(on, auto_request=True))


def _show(bench: Bench, reader: Reader) -> Bracket:
    return until_true(bench.clock, bench.icc, _switch(bench, reader, True))


def _clear(bench: Bench, reader: Reader) -> Bracket:
    """A module may stop looking while its field is off. Then the card leaves, and the field comes on."""

    def is_clear() -> bool:
        return not bench.icc()

    expected = reader.behaviour.has_gone(_HOLDS) or (reader.profile and reader.profile.goes(_HOLDS))
    within_s = _KNOWN_TO_HOLD_S if expected else WITHIN_S
    bracket = until_true(bench.clock, is_clear, _switch(bench, reader, False), within_s)
    if bracket.high_s is not None:
        reader.behaviour.saw(_HOLDS, False)
        return bracket
    bring_card(bench, bench.stage.away_mm)
    if not is_clear():
        bracket = until_true(bench.clock, is_clear, _switch(bench, reader, True))
        _switch(bench, reader, False)
        if bracket.high_s is not None:
            reader.behaviour.saw(_HOLDS, True)
    bring_card(bench)
    return bracket
