"""Purse arithmetic, each result compared with our own sum and with the raw value block."""

import struct
from collections.abc import Callable
from functools import partial

from rig.bench import Bench
from rig.errors import CannotMeasure, UnitError
from rig.modules import CardRefused, Reader
from rig.modules.framing import spaced
from rig.modules.mifare import VALUE_MAX, VALUE_MIN
from rig.modules.selection import works
from rig.procedures.blame import reference_reader
from rig.procedures.blocks import write
from rig.procedures.card import bring_card, refuses
from rig.text import phrase

OR_A_CLONE = (
    "the unit lets it wrap round, or the card is a clone that does. "
    "Use a genuine card, or add a reference reader."
)
_TRIES = 3


def check_purse(bench: Bench, reader: Reader) -> bool:
    """Carries and borrows through every byte, amounts that hold AA, and through zero both ways."""
    return _restart_if_refused(bench, reader, _check_arithmetic)


def _check_arithmetic(bench: Bench, reader: Reader) -> None:
    block, _ = bench.cards.purse_blocks()
    # The top byte is new in each run, so that an old balance cannot pass for this one.
    top = (1 + bench.cards.pattern(1)[0] % 0x3F) << 24
    balance = _initialise(bench, reader, block, top + 0x00AAFFAA)
    for amount in (+0x0055AA56, -0x0000AAAB, -(top + 0x02AA00AA), +0x03AABBAA):
        if balance + amount < 0 and not reader.values_are_signed:
            balance = _overdraw(bench, reader, block, balance, -amount)
            continue
        bench.cards.count_write(block)
        change = reader.increment if amount > 0 else reader.decrement
        check_reported(change(block, abs(amount)), balance + amount)
        _expect(reader, block, balance + amount, f"{balance} {'+' if amount > 0 else '-'} {abs(amount)}")
        balance += amount
    bench.cards.held(block)


def check_reported(reported: int | None, balance: int) -> None:
    """Some modules answer a purse change with the new balance."""
    if reported not in (None, balance):
        seen = phrase("the reply to a purse change gives the balance as {got}", got=reported)
        raise UnitError(phrase("{seen}, not {due}", seen=seen, due=balance))


def purse_block(balance: int, read: bytes) -> bytes:
    """What should have been read. The writer chooses the address byte, which stands with its inverse."""
    return struct.pack("<iii", balance, ~balance, balance) + bytes([read[12], read[12] ^ 0xFF] * 2)


def _overdraw(bench: Bench, reader: Reader, block: int, balance: int, amount: int) -> int:
    """Take the balance below zero, or to zero if the module always refuses that. Returns the new balance."""
    for refusals in range(_TRIES):
        bench.cards.count_write(block)
        if not refuses(lambda: reader.decrement(block, amount), CardRefused):
            reader.stats.card_misses += refusals
            _expect(reader, block, balance - amount, f"{balance} - {amount}")
            reader.behaviour.saw("refuses_overdraft", False)
            return balance - amount
        _expect(reader, block, balance, "a refused decrement")
    bench.cards.count_write(block)
    reader.decrement(block, balance)
    _expect(reader, block, 0, f"{balance} - {balance}")
    reader.behaviour.saw("refuses_overdraft", True)
    return 0


def check_backup(bench: Bench, reader: Reader) -> bool:
    """A negative balance is copied to another block, and stays in its own."""
    return _restart_if_refused(bench, reader, _check_backup)


def _check_backup(bench: Bench, reader: Reader) -> None:
    block, backup = bench.cards.purse_blocks()
    balance = _initialise(bench, reader, block, -1 - int.from_bytes(bench.cards.pattern(3)))
    bench.cards.count_write(backup)
    reader.backup_value(block, backup)
    _expect(reader, backup, balance, "its backup")
    _expect(reader, block, balance, "a backup from it")
    bench.cards.held(block, backup)


def check_not_a_value(bench: Bench, reader: Reader) -> bool:
    """A block that is no value block is neither read as one nor changed."""
    block, _ = bench.cards.purse_blocks()
    # Both plain copies of the value agree, and only its inverse is wrong.
    data = bench.cards.pattern(4) * 3 + bytes([block, block ^ 0xFF] * 2)
    write(bench, reader, block, data)
    if not refuses(lambda: reader.read_value(block), CardRefused):
        seen = phrase("the unit read a value from block {n}, which holds {data}", n=block, data=spaced(data))
        raise UnitError(seen)
    if not refuses(lambda: reader.increment(block, 1), CardRefused):
        seen = phrase("the unit acknowledged an increment of block {n}, which is no value block", n=block)
        raise UnitError(seen)
    if (read := reader.read_block(block)) != data:
        seen = phrase("block {n} reads {got}", n=block, got=spaced(read))
        raise UnitError(phrase("{seen} after a refused increment, not {due}", seen=seen, due=spaced(data)))
    bench.cards.held(block)
    return True


def check_overflow(bench: Bench, reader: Reader) -> bool:
    """A sum beyond either end is refused and changes nothing, unless the card is a clone that wraps round."""
    block, _ = bench.cards.purse_blocks()
    wrapped = [end for end in (VALUE_MAX, VALUE_MIN) if _wraps(bench, reader, block, end)]
    if wrapped:
        if bench.reference is None:
            raise CannotMeasure(phrase("The balance went beyond {n}: {why}", n=wrapped[0], why=OR_A_CLONE))
        with reference_reader(bench) as reference:
            card_wraps = all(_wraps(bench, reference, block, end) for end in wrapped)
        bring_card(bench)
        if not card_wraps:
            seen = phrase("the unit took the balance beyond {end}, which this card refuses", end=wrapped[0])
            raise UnitError(seen)
    return True


def _restart_if_refused(bench: Bench, reader: Reader, check: Callable[[Bench, Reader], None]) -> bool:
    """A purse change is never sent twice, so after a refusal the whole check restarts with a new balance."""
    for refusals in range(_TRIES):
        try:
            check(bench, reader)
            break
        except CardRefused:
            if refusals == _TRIES - 1 or not (reader.witness and reader.witness.place == "near"):
                raise
    if refusals and reader.witness:
        block, _ = bench.cards.purse_blocks()
        if any(works(partial(_initialise, bench, reader, block, 0)) for _ in range(_TRIES)):
            for _ in range(refusals):
                reader.witness.missed("increment", lambda: works(lambda: reader.increment(block, 1)), block)
    return True


def _wraps(bench: Bench, reader: Reader, block: int, end: int) -> bool:
    if not works(partial(_initialise, bench, reader, block, end)):
        _initialise(bench, reader, block, end)
        reader.stats.card_misses += 1
    bench.cards.count_write(block)
    change = reader.increment if end == VALUE_MAX else reader.decrement
    refused = refuses(lambda: change(block, 1), CardRefused)
    _expect(reader, block, end if refused else ~end, phrase("a step beyond {end}", end=end))
    return not refused


def _initialise(bench: Bench, reader: Reader, block: int, balance: int) -> int:
    bench.cards.count_write(block)
    reader.init_value(block, balance)
    _expect(reader, block, balance, "initialising it")
    return balance


def _expect(reader: Reader, block: int, balance: int, after: str) -> None:
    raw = reader.read_block(block)
    if raw != purse_block(balance, raw):
        seen = phrase("after {step}, block {n} holds {got}", step=after, n=block, got=spaced(raw))
        raise UnitError(phrase("{seen}, which is no purse of {due}", seen=seen, due=balance))
    if (value := reader.read_value(block)) != balance:
        seen = phrase("the unit reads {got} from a purse that holds {due}", got=value, due=balance)
        raise UnitError(phrase("after {step}, {seen}", step=after, seen=seen))
