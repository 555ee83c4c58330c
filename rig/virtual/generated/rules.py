"""Which descriptions are real defects: those that can occur on the model, and that no open point allows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rig.virtual.generated import operations as ops
from rig.virtual.generated.conditions import Occasion
from rig.virtual.generated.faults import CURRENT, FAULT_KINDS, GARBLES_DATA, ICC, fits
from rig.virtual.generated.operations import NEAREST_MM, SM, SS, SUM
from rig.virtual.models import model_named

if TYPE_CHECKING:
    from rig.virtual.generated.malfunction import Malfunction

_BAUD = {"baud", "baud_from", "baud_to"}
_GAP = {"further_than_mm", "closer_than_mm", "card"}
_BLOCK = {"block_bit", "place", "sector", "sector_from", "sector_to"}
_OF_LINK = {SUM: {"port"}, SM: _BAUD, SS: _BAUD | {"checksum"}}
_SIGN_BIT = (3, 7)
_KEY_A_IN_SECTOR = range(48, 54)
"""Where the last of four blocks is a trailer, these bytes read as zeros from a good unit too."""


def objection(defect: "Malfunction") -> str:
    """The first reason why it is no defect of its model, or an empty text."""
    model, fault, operation = defect.model, defect.fault, defect.operation
    if not fits(model, fault, operation):
        fitting = [name for name in ("", *ops.OPERATIONS) if fits(model, fault, name)]
        if not fitting:
            return f"the {model} cannot have the fault {fault}"
        if fitting == [""]:
            return f"the fault {fault} takes no `operation`"
        return f"on the {model}, the fault {fault} needs one of these as `operation`: {', '.join(fitting)}"
    possible = conditions_for(model, fault, operation)
    for name, _ in defect.when.given:
        if name not in possible:
            return f"on the {model}, {operation or fault} cannot depend on `{name}` with this fault"
    checks = (_ranges, _positions, _history, _contradictions)
    return next((reason for check in checks for reason in check(defect)), "")


def conditions_for(model: str, fault: str, operation: str) -> set[str]:
    """The keys of `when` that can bear on this fault."""
    names = {"below_v", "above_v", *_OF_LINK.get(model, ())}
    if fault == "failure_hidden":
        return names
    if operation == "start":
        return names | _GAP
    names.add("after_commands")
    if model == SUM and fault not in ICC:
        names.add("auto_request")
    if operation:
        return names | _conditions_of_command(model, operation)
    if fault in CURRENT and "field" in ops.commands_of(model):
        names.add("field")
    return names if fault == "icc_false_card" else names | _GAP


def _conditions_of_command(model: str, operation: str) -> set[str]:
    names = set() if operation in ops.COMPACT else {"idle_s", "after", "first"}
    if operation in ops.ON_CARD:
        names |= _GAP - {"card"}
    elif "field" in ops.commands_of(model):
        names.add("field")
    if operation == "any":
        # A first command that goes unanswered is only a start that takes a moment longer.
        names = names - {"first"} | _GAP
    if operation in ops.KEYED:
        names |= {"key", "key_bit", *_BLOCK}
    if operation in ops.ON_EEPROM:
        names.add("eeprom_sector")
    if operation in ops.PURSE:
        names |= {"negative", "amount_from", "contains", "data_bit"}
    elif operation in ("read", "read_sector", "write", "write_page", "eeprom_read", "eeprom_write"):
        names |= {"contains", "fill", "data_bit"}
    return names


def blocks_struck(defect: "Malfunction") -> list[int]:
    """The blocks of a 4K card for which the conditions on the address hold and the fault has an effect."""
    blocks = list(range(0, 256, 4 if defect.operation == "read_sector" else 1))
    any_block = defect.operation in ("read", "read_sector", "login") and defect.fault != "wrong_place"
    zeroes = defect.fault == "byte_lost" or (defect.fault, defect.level) == ("bit_stuck", 0)
    if defect.operation == "read_sector" and zeroes and defect.byte in _KEY_A_IN_SECTOR:
        blocks = [block for block in blocks if ops.holds_data(block + 3)]
    return [
        block
        for block in blocks
        if (any_block or ops.holds_data(block))
        and (defect.fault != "harms_other" or ops.holds_data(block ^ 1 << defect.bit))
        and defect.when.holds(occasion_with(block=block), "address")
    ]


def occasion_with(block: int = 0, key: str = "A", secret: bytes = b"") -> Occasion:
    """An occasion for testing only the conditions on address and key. Any key may be a stored one."""
    return Occasion(
        5.0, "uart", 0, False, True, True, None, 0, key=key, stored_key=True, secret=secret, block=block
    )


def _ranges(defect: "Malfunction") -> Iterator[str]:
    when, rated = defect.when, model_named(defect.model).rated
    if not (when.above_v or rated.min_v) < (when.below_v or rated.max_v) or not all(
        rated.min_v < volts < rated.max_v for volts in (when.below_v, when.above_v) if volts
    ):
        yield f"the supply's threshold must lie between {rated.min_v:g} and {rated.max_v:g} V"
    rates = [rate for rate in (when.baud_from, when.baud, when.baud_to) if rate is not None]
    if not set(rates) <= set(rated.bauds) or rates != sorted(rates):
        yield f"the baud rate must be one of {', '.join(map(str, rated.bauds))}"
    reach_mm = ops.reach_mm(defect.model, defect.operation)
    if max(NEAREST_MM, when.further_than_mm or 0) >= min(reach_mm, when.closer_than_mm or reach_mm):
        yield f"the gap must include some of {NEAREST_MM} to {reach_mm} mm"
    if when.key == "stored" and "store_key" not in ops.commands_of(defect.model):
        yield f"the {defect.model} stores no keys"
    for name in {"delay_ms", "ma"}.intersection(FAULT_KINDS[defect.fault].numbers):
        if not getattr(defect, name):
            yield f"the fault {defect.fault} needs `{name}`"
    if defect.fault == "high_current" and defect.ma <= rated.max_ma:
        yield f"a current of up to {rated.max_ma:g} mA is allowed"


def _positions(defect: "Malfunction") -> Iterator[str]:
    when, size = defect.when, ops.DATA_BYTES.get(defect.operation, 4)
    numbers = FAULT_KINDS[defect.fault].numbers
    if ("byte" in numbers and defect.byte >= size) or (when.data_bit and when.data_bit.byte >= size):
        yield f"the data has only the bytes 0 to {size - 1}"
    if when.key_bit and when.key_bit.byte >= 6:
        yield "a key has only the bytes 0 to 5"
    named = [(when.data_bit.byte, when.data_bit.bit)] if when.data_bit else []
    if defect.fault in GARBLES_DATA and "bit" in numbers:
        named.append((defect.byte, defect.bit))
    if defect.operation in ops.CHANGES_PURSE and _SIGN_BIT in named:
        yield "a card ignores the highest bit of an amount"
    if defect.operation in ops.KEYED and not blocks_struck(defect):
        yield "no block that this can happen to has such an address"


def _history(defect: "Malfunction") -> Iterator[str]:
    model, operation, after = defect.model, defect.operation, defect.when.after
    if after is None:
        return
    if after != "failure" and after not in ops.commands_of(model):
        yield f"`after` must be failure, or one of: {', '.join(ops.commands_of(model))}"
    if after == "failure":
        if operation in ops.ON_CARD - {"select", "card_type", "seek"}:
            yield "after a failure the card must be selected again"
    elif (
        defect.fault == "refused"
        and operation in ops.ON_CARD
        and not (ops.logs_in_apart(model) and operation in ops.KEYED)
    ):
        yield "a module may need a new request between two card commands"
    elif operation == "write_page" and after != "read":
        yield "an Ultralight takes only reads and page writes"


def _contradictions(defect: "Malfunction") -> Iterator[str]:
    when, fault = defect.when, defect.fault
    if when.field is False and "gap" in when.families:
        yield "no card is in a field that is off"
    if fault == "wrong_checksum" and when.checksum is False:
        yield "there is no checksum while that mode is off"
    at_defaults = when.checksum is False and when.baud == model_named(defect.model).typical.baud
    if at_defaults and (fault, defect.operation) == ("not_done", "restore_defaults"):
        yield "the settings are already the defaults"
    if fault in ("bit_stuck", "byte_lost"):
        filled = bytes([when.fill or 0]) * 64
        if when.fill is not None and defect.garbled(filled) == filled:
            yield "the fault leaves such data as it is"
        bit = when.data_bit
        same_bit = bit and (bit.byte, bit.bit, bit.level) == (defect.byte, defect.bit, defect.level)
        sign_kept = when.negative and (defect.byte, defect.bit, defect.level) == (*_SIGN_BIT, 1)
        if fault == "bit_stuck" and (same_bit or sign_kept):
            yield "the fault leaves such data as it is"
