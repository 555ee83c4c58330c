"""The one interface to every reader module.

It comes in layers: base.py (the link), selection.py, card_commands.py and cards.py (the card), and here what
only some modules have. A method whose Feature the module lacks raises Unsupported and sends nothing.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import ClassVar

from rig.errors import InputError, UnitError
from rig.interrupts import uninterrupted
from rig.modules.cards import CardAccess
from rig.modules.errors import NoReply
from rig.modules.values import Card, Feature, Key, WatchMode
from rig.profile.behaviour import Situation
from rig.text import joined, phrase

NextEvent = Callable[[float], bool | bytes | None]
Rules = dict[str, Callable[[], bool]]
"""Each rule in words, with what tries it and says whether it holds."""

CARD_RESET_S = 0.01
"""A card without a field for 5.1 ms has forgotten its state (ISO 14443-3)."""


class Reader(CardAccess):
    keeps_keys: ClassVar[bool] = True
    """The datasheet says that stored keys are kept over power-off."""
    eeprom_size: ClassVar[int] = 0
    eeprom_sector_size: ClassVar[int] = 0
    eeprom_protected: ClassVar[range] = range(0)
    """Addresses that hold the module's own settings, and that it refuses to write."""

    _slots_hold_both_kinds: ClassVar[bool] = False
    """Each key slot holds a key A and a key B, and not one key that serves as either."""
    _field_set: tuple[int, tuple[bool, bool]] | None = None
    """The link's ``life`` when the field was last set, and the field and auto-request that were set."""

    @property
    def field_was_set(self) -> bool:
        """False while the field and auto-request are as the unit itself set them when it started."""
        return self._field_set is not None and self._field_set[0] == self.link.life

    @property
    def field_state(self) -> tuple[bool, bool]:
        """The field and auto-request, as last set since the unit started. No module can be asked."""
        if self._field_set and self.field_was_set:
            return self._field_set[1]
        return not self.behaviour.has_gone("field_off_at_start"), self.has(Feature.AUTO_REQUEST)

    def set_field(self, on: bool, *, auto_request: bool = False) -> None:
        """FIELD_CONTROL; a module without it has its field on, so only ``on=False`` is Unsupported there."""
        if auto_request:
            self._require(Feature.AUTO_REQUEST)
        if self.has(Feature.FIELD_CONTROL) or not on:
            was_on = self.field_state[0] and self._card_seen_at > self.link.awake_at
            self._set_field(on, auto_request)
            self._halted &= on
            if on and not was_on:
                self._field_on_at = self.ports.clock.now()
            self._field_set = self.link.life, (on, auto_request)

    @contextmanager
    def field(self, on: bool, *, auto_request: bool = False) -> Iterator[None]:
        """``set_field`` for a while. Afterwards it is as before, unless the unit has been restarted."""
        before = self.field_state
        self.set_field(on, auto_request=auto_request)
        life = self.link.life

        def put_back() -> None:
            if self.link.life == life and self.field_state != before:
                self.set_field(before[0], auto_request=before[1])

        try:
            yield
        except Exception:
            with suppress(Exception):
                put_back()
            raise
        put_back()

    def card_kind(self) -> str:
        """CARD_KIND: the kind of the card in the field, as in ``Card.kind``."""
        raise self._lacks(Feature.CARD_KIND)

    def halt(self) -> None:
        """HALT: halt the selected card. Any later operation outside ``bare`` selects, which may wake it."""
        raise self._lacks(Feature.HALT)

    def start_seek(self) -> None:
        """SEEK: have the module select the next card to come. Any other command ends the search."""
        raise self._lacks(Feature.SEEK)

    def wait_seek(self, wait_s: float) -> Card | None:
        """SEEK: the card that ``start_seek`` found; None if none has come yet."""
        raise self._lacks(Feature.SEEK)

    def read_pages(self, page: int) -> bytes:
        """PAGES: 16 bytes of an Ultralight, from this page on."""
        raise self._lacks(Feature.PAGES)

    def write_page(self, page: int, data: bytes, *, allow_special: bool = False) -> None:
        """PAGES: write 4 bytes. Pages 0 to 3, whose bits are set for good, need ``allow_special``."""
        raise self._lacks(Feature.PAGES)

    def store_key(self, slot: int, key: Key) -> Key:
        """STORED_KEYS: keep a key in one of the ``key_slots``, for good; the Key that names it there."""
        self._check_slot(slot)
        if key.slot is not None:
            raise InputError("A stored key cannot be read back or copied. Give the key's bytes.")
        self._about_to_send(key)
        with uninterrupted():
            self._store_key(slot, key)
        kind = key.kind if self._slots_hold_both_kinds else "A"
        self.shipping.keys_stored.pop((slot, kind), None)
        if key.secret != Key().secret:
            self.shipping.keys_stored[slot, kind] = self.link.turn
        return Key.stored(slot, key.kind)

    def firmware(self) -> str:
        """FIRMWARE: the version text."""
        raise self._lacks(Feature.FIRMWARE)

    def change_baud(self, baud: int) -> None:
        """BAUD_CHANGE: move unit and host to one of ``baud_rates``, for good.

        If the unit does not follow, this raises and the host stays at the old rate.
        """
        self._require(Feature.BAUD_CHANGE)
        if baud not in self.baud_rates:
            rates = ", ".join(map(str, self.baud_rates))
            raise InputError(f"The {self.title} has no rate of {baud!r} baud. Choose one of {rates}.")
        with uninterrupted():
            self.ports.uart.try_baud(baud)
            self._change_baud(baud)

    def set_checksum(self, on: bool) -> None:
        """CHECKSUM_MODE: switch unit and host, for good."""
        raise self._lacks(Feature.CHECKSUM_MODE)

    def restore_defaults(self) -> None:
        """RESTORE_DEFAULTS: the module's own command for its shipping rate and mode; the host follows."""
        raise self._lacks(Feature.RESTORE_DEFAULTS)

    def reset(self) -> None:
        """SOFT_RESET: reset by command; returns once the unit has answered."""
        raise self._lacks(Feature.SOFT_RESET)

    def idle(self) -> None:
        """IDLE: save power until the next command or ping."""
        raise self._lacks(Feature.IDLE)

    def sleep(self) -> None:
        """SLEEP: only the reset line or a power cycle ends it."""
        raise self._lacks(Feature.SLEEP)

    def read_inputs(self) -> int:
        """IO_PORTS: two bits."""
        raise self._lacks(Feature.IO_PORTS)

    def write_outputs(self, bits: int) -> int:
        """IO_PORTS: set two bits; the state that the module reports."""
        raise self._lacks(Feature.IO_PORTS)

    def read_eeprom(self, address: int, count: int) -> bytes:
        """EEPROM: any number of bytes."""
        raise self._lacks(Feature.EEPROM)

    def write_eeprom(self, address: int, data: bytes, *, force: bool = False) -> None:
        """EEPROM: one write of up to 250 bytes.

        The module declines one that crosses a sector's end, touches a protected address or, unless forced,
        finds a byte that is not blank.
        """
        raise self._lacks(Feature.EEPROM)

    def erase_eeprom(self, address: int) -> None:
        """EEPROM: erase the sector that holds this address, however the firmware numbers its sectors."""
        raise self._lacks(Feature.EEPROM)

    def eeprom_is_blank(self, address: int, count: int) -> bool:
        """EEPROM: the module's own check that every byte is FF."""
        raise self._lacks(Feature.EEPROM)

    def watch(self, mode: WatchMode) -> AbstractContextManager[NextEvent]:
        """COMPACT: ``with reader.watch("uid") as next_event:``, then ``next_event(wait_s)``, or None.

        "presence" gives True when a card comes and False when it leaves, and "uid" its 4 bytes. "enrol",
        "check" and "remove" give the authorisation list's yes or no; the first and last write the EEPROM.
        """
        raise self._lacks(Feature.COMPACT)

    def time_unfinished_frame(self, timeout_s: float = 8.0) -> float | None:
        """FRAME_TIMEOUT: send half a frame; the seconds until the module gives up on it, or None."""
        raise self._lacks(Feature.FRAME_TIMEOUT)

    def rejects_unknown_command(self) -> bool:
        """REJECTS_UNKNOWN: send a harmless byte that is no command; whether the module says so."""
        raise self._lacks(Feature.REJECTS_UNKNOWN)

    def rules(self) -> Rules:
        """What the datasheet says of the active bus that no other method shows. The card is close up.

        Trying them writes nothing to the card, and may change the checksum mode, which the host follows.
        """
        return {}

    def explore(self, block: int, *, may_idle: bool) -> None:
        """Try the module's own open points that no plan meets, on a scratch block of the card close up."""

    def restore_shipping(self) -> list[str]:
        """Find a running unit and undo what ``touched`` names, and any other rate or mode; what was done.

        Touched key slots get the transport key and touched EEPROM bytes are blanked. ``touched`` stays, for
        ``shipping_faults`` after a power cycle.
        """
        found = self.find()
        done = []
        for slot, kind in sorted(self.touched.key_slots):
            self.store_key(slot, Key(kind=kind))
            done.append(f"key {kind} of slot {slot} overwritten")
        for span in self._eeprom_left_written():
            self.write_eeprom(span.start, b"\xff" * len(span), force=True)
            done.append(f"EEPROM {span.start:04X}-{span[-1]:04X} blanked")
        if not found.as_shipped:
            if self.has(Feature.RESTORE_DEFAULTS):
                self.restore_defaults()
            else:
                self.change_baud(self.ratings.baud)
            done.append(f"set back from {found}")
        return done

    def shipping_faults(self) -> list[str]:
        """How a running unit differs from its shipping state; writes nothing. Keys cannot be read back."""
        try:
            found = self.find()
            faults = [] if found.as_shipped else [phrase("answers at {settings}", settings=found)]
            written = self._eeprom_left_written()
        except UnitError as error:
            return [str(error)]
        spans = (f"{span.start:04X}-{span[-1]:04X}" for span in written)
        return faults + [phrase("EEPROM {span} is not blank", span=span) for span in spans]

    def _situation(self) -> Situation | None:
        return super()._situation() if self.field_state[0] else "field_off"

    def _switch_on_after_start(self) -> bool:
        if self.field_was_set or not self._may_go("field_off_at_start"):
            return False
        self.behaviour.saw("field_off_at_start", True)
        self.set_field(True)
        return True

    def _wake_by_field(self) -> bool:
        if self.has(Feature.SELECT_NOT_HALTED) or not self.has(Feature.FIELD_CONTROL):
            return False
        with self.field(on=False):
            self.ports.clock.sleep(CARD_RESET_S)
        return True

    def _eeprom_left_written(self) -> list[range]:
        """The touched addresses that are not blank, in spans that one write can take."""
        return []

    def _stayed_behind(self, old_baud: int) -> NoReply:
        """The unit is silent after a baud change. Goes back to the old rate, and says whether it is there."""
        silent = phrase("The module does not answer at {rate} baud after the change", rate=self.baud)
        self.link.set_baud(old_baud)
        answers = self.ping() or self.ping()
        where = phrase("it still answers at {rate}." if answers else "nor does it at {rate}.", rate=old_baud)
        return self.link.fault(NoReply(joined([silent, where], "; ")))

    def _set_field(self, on: bool, auto_request: bool) -> None:
        raise self._lacks(Feature.FIELD_CONTROL)

    def _store_key(self, slot: int, key: Key) -> None:
        raise self._lacks(Feature.STORED_KEYS)

    def _change_baud(self, baud: int) -> None:
        raise self._lacks(Feature.BAUD_CHANGE)
