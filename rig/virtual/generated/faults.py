"""The faults: what a product can see go wrong, and with which operations."""

from collections.abc import Collection
from dataclasses import dataclass

from rig.virtual.generated import operations as ops
from rig.virtual.generated.operations import SM, SS, SUM
from rig.virtual.traits import MODELS


@dataclass(frozen=True)
class FaultKind:
    words: str
    """A sentence with places for the operation and the fault's numbers."""
    operations: Collection[str]
    """Empty for a fault that stands by itself, whatever the unit is asked."""
    numbers: tuple[str, ...] = ()
    """The keys of a description that give its size or position."""
    models: tuple[str, ...] = MODELS


_FRAMED = set(ops.OPERATIONS) - ops.COMPACT - {"start", "reset"}
_REFUSABLE = _FRAMED - {"any", "version", "seek"}
_UNDOABLE = {
    *ops.WRITES_CARD, *ops.SETTINGS, "login", "seek", "halt", "field", "store_key",
    "eeprom_write", "eeprom_erase",
}  # fmt: skip
_PLACED = {*ops.WRITES_CARD, "read", "purse_read", "store_key", "eeprom_read", "eeprom_write"} - {"backup"}
_ECHOED = {*ops.WRITES_CARD, "read", "purse_read", "purse"}

FAULT_KINDS = {
    "refused": FaultKind("{operation} is refused", _REFUSABLE),
    "not_done": FaultKind("{operation} is acknowledged and not made", _UNDOABLE),
    "failure_hidden": FaultKind(
        "{operation} that fails is answered as a success",
        {"write", "purse_init", "eeprom_write", "eeprom_check"},
    ),
    "bit_flipped": FaultKind(
        "{operation} has bit {bit} of byte {byte} inverted", ops.DATA_BYTES, ("byte", "bit")
    ),
    "bit_stuck": FaultKind(
        "{operation} has bit {bit} of byte {byte} stuck at {level}", ops.DATA_BYTES, ("byte", "bit", "level")
    ),
    "byte_lost": FaultKind("{operation} has 00 in place of byte {byte}", ops.DATA_BYTES, ("byte",)),
    "wrong_place": FaultKind("{operation} goes to a neighbouring address", _PLACED),
    "done_twice": FaultKind("{operation} is made twice", ops.CHANGES_PURSE),
    "harms_other": FaultKind(
        "{operation} also overwrites the block whose number differs in bit {bit}", ops.WRITES_BLOCK, ("bit",)
    ),
    "wrong_code": FaultKind("the reply to {operation} has a wrong code", _FRAMED | {"card_list"}),
    "wrong_length": FaultKind("the reply to {operation} has a wrong length byte", _FRAMED),
    "wrong_checksum": FaultKind("the reply to {operation} has a wrong checksum", _FRAMED),
    "reply_cut": FaultKind("the reply to {operation} lacks its last byte", _FRAMED),
    "wrong_echo": FaultKind("the reply to {operation} names another block", _ECHOED, models=(SM,)),
    "wrong_result": FaultKind(
        "{operation} is made, and its reply has bit {bit} of byte {byte} inverted",
        ops.WRITES_CARD,
        ("byte", "bit"),
        (SM,),
    ),
    "wrong_type": FaultKind(
        "the reply to {operation} names another type of card", {"select", "seek", "card_type"}, (), (SM, SS)
    ),
    "no_reply": FaultKind("{operation} is carried out and not answered", _FRAMED | ops.COMPACT),
    "late": FaultKind("{operation} takes {delay_ms:g} ms longer", _FRAMED | {"start"}, ("delay_ms",)),
    "hangs": FaultKind("{operation} hangs the unit", _FRAMED | {"start", "reset"}),
    "restarts": FaultKind("{operation} restarts the unit", _FRAMED),
    "no_card": FaultKind("no card is seen", ()),
    "extra_current": FaultKind("the unit draws {ma:g} mA more", (), ("ma",)),
    "high_current": FaultKind("the current rises to {ma:g} mA", (), ("ma",)),
    "icc_misses_card": FaultKind("ICC shows no card though one is there", (), models=(SUM,)),
    "icc_false_card": FaultKind("ICC shows a card though none is there", (), models=(SUM,)),
}

CURRENT = frozenset({"extra_current", "high_current"})
ICC = frozenset({"icc_misses_card", "icc_false_card"})
GARBLES_DATA = frozenset({"bit_flipped", "bit_stuck", "byte_lost"})
ALTERS_CONTENTS = GARBLES_DATA | {"not_done", "wrong_place", "done_twice", "harms_other"}
SHOWS_ON_FAILURE = frozenset({"no_reply", "late", "hangs", "restarts", "failure_hidden"})
"""The other faults of an operation show only where it would have succeeded."""


def fits(model: str, fault: str, operation: str) -> bool:
    """Whether this model's protocol has room for the fault in that operation."""
    kind = FAULT_KINDS[fault]
    possible = model in kind.models if model in MODELS else kind.models == MODELS and fault not in _IN_FRAME
    if not possible or not kind.operations:
        return possible and not operation
    if operation not in kind.operations or operation not in ops.operations_of(model):
        return False
    if operation == "login" and not ops.logs_in_apart(model):
        return fault == "refused"
    if (fault, operation) == ("refused", "field") and model not in MODELS:
        return False
    return (model, fault, operation) not in _NOT_IN_PROTOCOL


_IN_FRAME = ("wrong_code", "wrong_length")
"""These need a frame's layout, which a twin from another package does not tell."""
_NOT_IN_PROTOCOL = {
    (SM, "refused", "field"),
    (SS, "wrong_type", "select"),
    (SS, "wrong_checksum", "set_checksum"),
    (SS, "wrong_checksum", "restore_defaults"),
}
