"""Making a blank card a test card. This is the only code that writes a sector trailer."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

import tomlkit
from tomlkit.items import AoT, InlineTable

from rig.bench import Bench
from rig.bench.cards import (
    ACCESS_BYTES,
    KEY_A,
    KEY_B,
    KEYED_BLOCKS,
    KEYED_TRAILER,
    POOLS,
    ZERO_KEY,
    ZERO_KEY_SECTOR,
    ZERO_KEY_TRAILER,
)
from rig.bench.fixture import parse_fixture
from rig.bench.wiring import CardConfig, CardKind
from rig.errors import InputError, StationError
from rig.files import failing_as, read_text, write_atomically
from rig.modules import Card, CardRefused, Feature, Key, Reader
from rig.modules.framing import spaced
from rig.modules.mifare import is_trailer
from rig.modules.selection import works
from rig.modules.uids import uid_of_block_0
from rig.procedures.card import has_zero_key
from rig.procedures.witness import attend

_TRANSPORT_BITS = bytes.fromhex("FF0780")
_FIRST_BLOCK_OF_4K_ONLY = 128
_IN_USE = (
    "Block {block} of this card is not in transport state, so the card is in use elsewhere. "
    "Nothing was written; use a blank card."
)


def prepare_card(bench: Bench, reader: Reader, *, label: str = "", erase: bool = False) -> CardConfig:
    """Give the card in the holder its keys. Nothing is written to a card that may be in use elsewhere."""
    attend(bench, reader, reader.profile, "repeat", any_card=True)
    bench.stage.start_move(bench.stage.near_mm)
    bench.power.on()
    reader.wait_ready(timeout_s=6.0)
    bench.stage.wait()
    card = reader.find_card()
    if card is None:
        raise StationError(
            "The unit sees no card. Put one in the holder, and use a unit that is known to be good."
        )
    kind, true_uid = _identify(reader, card)
    uid = true_uid.hex().upper()
    if uid in bench.cards.other_slots:
        raise InputError(f"The card {uid} belongs to slot {bench.cards.other_slots[uid]}. Use another card.")
    known = next((each for each in bench.cards.enrolled if each.uid == uid), None)
    prepared = kind != "ultralight" and is_prepared(reader)
    if _holds_data(reader, kind, prepared) and not (erase or prepared or known):
        raise InputError(
            f"The card {uid} holds data, which tests would overwrite. Use a blank card, or give --erase."
        )
    if kind != "ultralight":
        _set_keys(reader, uid, KEYED_TRAILER, KEY_A + ACCESS_BYTES + KEY_B, is_prepared)
        _set_keys(reader, uid, ZERO_KEY_TRAILER, Key().secret + ACCESS_BYTES + ZERO_KEY, _opens_with_zeros)
    return CardConfig(kind=kind, uid=uid, label=label or (known.label if known else ""))


def _set_keys(reader: Reader, uid: str, block: int, trailer: bytes, is_set: Callable[[Reader], bool]) -> None:
    if is_set(reader):
        return
    write = partial(reader.write_block, block, trailer, allow_special=True)
    # One refusal may be a missed exchange.
    if not (works(write) or is_set(reader)):
        write()
    if not is_set(reader):
        raise StationError(f"The card {uid} did not take its new keys. Throw it away and use another.")


def _opens_with_zeros(reader: Reader) -> bool:
    return has_zero_key(reader) and works(lambda: reader.read_block(ZERO_KEY_TRAILER - 1, Key.b(ZERO_KEY)))


def is_prepared(reader: Reader) -> bool:
    """Whether the Classic card in the field opens its keyed sector with both keys."""
    try:
        trailer = reader.read_block(KEYED_TRAILER, Key.a(KEY_A))
        reader.read_block(KEYED_BLOCKS[0], Key.b(KEY_B))
    except CardRefused:
        return False
    return trailer[6:9] == ACCESS_BYTES[:3]


def _identify(reader: Reader, card: Card) -> tuple[CardKind, bytes]:
    """From the card's own memory, since modules differ in how they report a UID and a kind."""
    told = card.kind or (reader.card_kind() if reader.has(Feature.CARD_KIND) else None)
    try:
        first = reader.read_block(0)
    except CardRefused:
        if told == "ultralight":
            pages = reader.read_pages(0) if reader.has(Feature.PAGES) else b""
            return "ultralight", pages[:3] + pages[4:8] or card.uid
        if told in (None, "s50", "s70"):
            raise InputError(_IN_USE.format(block=0)) from None
        raise InputError(
            f"This card is of the kind {told!r}. Use a MIFARE Classic 1K or 4K, or an Ultralight."
        ) from None
    uid = uid_of_block_0(first, card.uid)
    if uid is None:
        raise StationError(
            f"The unit reports the UID {card.uid.hex().upper()}, and reads {spaced(first)} from block 0. "
            "Nothing was written; use a unit that is known to be good."
        )
    is_4k = told == "s70" or (told != "s50" and works(lambda: reader.read_block(_FIRST_BLOCK_OF_4K_ONLY)))
    return "s70" if is_4k else "s50", uid


def _holds_data(reader: Reader, kind: CardKind, prepared: bool) -> bool:
    """Also makes sure that every sector that tests use is in transport state."""
    if kind == "ultralight":
        # A new Ultralight has FF FF FF FF in page 4.
        pages = range(4, 16, 4) if reader.has(Feature.PAGES) else ()
        return any(set(reader.read_pages(page)) - {0x00, 0xFF} for page in pages)
    blocks = [block for pool in POOLS[kind].values() for block in pool] + (
        [] if prepared else [*KEYED_BLOCKS]
    )
    holds_data = False
    for group in sorted({block // 4 for block in blocks}):
        try:
            data = reader.read_sector(group)
        except CardRefused:
            data = b""
        has_trailer = is_trailer(4 * group + 3)
        ours = prepared and group == ZERO_KEY_SECTOR and data[54:57] == ACCESS_BYTES[:3]
        if not data or (has_trailer and data[54:57] != _TRANSPORT_BITS and not ours):
            raise InputError(_IN_USE.format(block=4 * group))
        holds_data = holds_data or bool(set(data[:48] if has_trailer else data) - {0x00, 0xFF})
    return holds_data


def enrol(path: Path, slot: int, card: CardConfig) -> None:
    """Enter the card in the fixture file, in place of the slot's card of that kind. Comments stay."""
    document = tomlkit.parse(read_text(path).removesuffix("\n") + "\n")
    _enter(cast(Any, document)["slots"][slot - 1], card)
    text = tomlkit.dumps(document)
    parse_fixture(text, path)
    with failing_as(
        StationError,
        f"The card {card.uid} is prepared, but {path} cannot be written",
        "Check its rights, and run this again.",
    ):
        target = path.resolve()
        if not os.access(target, os.W_OK):
            raise PermissionError(0, "it is read-only")
        newline = "\r\n" if b"\r" in target.read_bytes() else "\n"
        write_atomically(target, text.replace("\n", newline).encode(), mode=target.stat().st_mode & 0o777)


def _enter(slot: Any, card: CardConfig) -> None:
    if "cards" not in slot:
        slot["cards"] = tomlkit.array() if isinstance(slot, InlineTable) else tomlkit.aot()
    cards = slot["cards"]
    entry = next((each for each in cards if each.get("kind", "s50") == card.kind), None)
    is_new = entry is None
    if entry is None:
        entry = tomlkit.table() if isinstance(cards, AoT) else tomlkit.inline_table()
    entry["kind"], entry["uid"] = card.kind, card.uid
    if card.label:
        entry["label"] = card.label
    elif "label" in entry:
        del entry["label"]
    if is_new:
        # The first card is the one that stays in the holder, and plans expect a 1K card there.
        cards.insert(0 if card.kind == "s50" else len(cards), entry)
