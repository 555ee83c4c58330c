"""The commands outside the transaction, each with a short check of its effect."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from rig.bench import Bench
from rig.errors import UnitError
from rig.modules import CardRefused, Feature, NoCard, Reader
from rig.modules.framing import spaced
from rig.modules.values import MadeUpKey, WatchMode
from rig.procedures.blocks import inverted
from rig.procedures.card import bring_card, check_card, check_kind, check_uid, keyed_block, refuses
from rig.procedures.card_states import REPORT_WITHIN_S, first_report, is_halted
from rig.procedures.conditions.transaction import Failed, Transaction
from rig.procedures.recovery import restarts
from rig.text import phrase

T = TypeVar("T")

_LOOKS_S = 0.1
_WAITS = "waits_for_card_to_enter"
_EEPROM_BYTES = 16


@dataclass(frozen=True)
class OtherCommands:
    bench: Bench
    reader: Reader
    transaction: Transaction
    wants: Callable[[str], bool]
    """A command is sent only if the run also wants the measurement that is its own check."""

    def quick(self) -> None:
        """Those that are harmless and take a few exchanges."""
        self._each(
            card_type=self._card_type,
            card_halt=self._halt,
            card_field_off=self._field,
            card_seek=self._seek,
            compact_search=partial(self._watch, "uid", self.bench.cards.uid),
        )

    def slow(self) -> None:
        self._each(
            card_wrong_key=self._wrong_key,
            identity_firmware=self._firmware,
            compact_search=partial(self._watch, "presence", True),
            compact_list=self._card_list,
            card_stored_keys=self._store_key,
            eeprom_read=self._read_eeprom,
            eeprom_rules=self._write_eeprom,
            sleep_idle=self._idle,
            reset_software=self._reset,
        )

    def settings(self) -> None:
        """Those that change the link for good. The caller sets it back."""
        self._each(
            baud_change=self._change_baud,
            link_checksum_mode=self._switch_checksum,
            reset_defaults=self._defaults,
        )

    def _each(self, **checks: Callable[[], None]) -> None:
        for name, check in checks.items():
            if self.wants(name):
                check()

    @property
    def _reports_card_in_place(self) -> bool:
        return not self.reader.behaviour.has_gone(_WAITS)

    def _card_type(self) -> None:
        with self.transaction.command("requests for the card's type"):
            check_kind(self.bench, self.reader.card_kind())

    def _halt(self) -> None:
        reader, step = self.reader, self.transaction.step
        if not reader.has(Feature.SELECT_NOT_HALTED):
            with step("reads"):
                reader.read_block(self.transaction.place.data, self.transaction.place.key)
        with self.transaction.command("halts"):
            halted = self._halts()
        never_wakes = reader.profile and reader.profile.goes("auto_request_wakes_halted_card") is False
        if not halted and reader.field_state[1] and not never_wakes:
            with step("halts"), reader.field(on=True, auto_request=False):
                halted = self._halts()
        if not halted:
            # A halt may be missed like any other exchange.
            raise Failed("halts", "a halted card still answers", declined=True)
        with step("selects after a halt"):
            check_uid(self.bench, reader)

    def _halts(self) -> bool:
        self.reader.halt()
        return is_halted(self.reader, self.transaction.place.data, self.transaction.place.key)

    def _field(self) -> None:
        reader, auto_request = self.reader, self.reader.field_state[1]
        with self.transaction.command("field switches"):
            reader.set_field(False)
            with reader.bare():
                if not refuses(reader.select):
                    raise UnitError("the unit reaches the card with its field switched off")
            reader.set_field(True, auto_request=auto_request)
            check_uid(self.bench, reader)

    def _seek(self) -> None:
        reader = self.reader
        if self._reports_card_in_place:
            with self.transaction.command("seeks"):
                reader.start_seek()
                check_card(self.bench, self._report(reader.wait_seek))

    def _watch(self, mode: WatchMode, expected: bool | bytes) -> None:
        if self._reports_card_in_place:
            with self.transaction.command("compact commands"), self.reader.watch(mode) as next_event:
                if (report := self._report(next_event)) != expected:
                    got = spaced(report) if isinstance(report, bytes) else report
                    raise UnitError(phrase('"{mode}" gave {got}', mode=mode, got=got))

    def _report(self, next_report: Callable[[float], T | None]) -> T:
        """The unit looks for the card by itself, so the time allows for one more look."""
        limit_s = self.transaction.reply_s
        report = next_report(limit_s + _LOOKS_S if limit_s else REPORT_WITHIN_S + self.reader.patience_s)
        never_waits = self.reader.profile and self.reader.profile.goes(_WAITS) is False
        if report is None and not never_waits:
            # One missed exchange can have hidden that this module reports only a card that enters.
            gap_mm = self.bench.stage.gap_mm
            after_entering = first_report(self.bench, self.reader, next_report, arrival=True)
            bring_card(self.bench, gap_mm)
            report = None if self._reports_card_in_place else after_entering
        if report is None:
            raise NoCard("the card was not reported in time")
        return report

    def _card_list(self) -> None:
        self._watch("enrol", True)
        self._watch("check", True)
        self._watch("remove", True)
        self._watch("check", False)

    def _wrong_key(self) -> None:
        reader, (block, purse, _, right) = self.reader, self.transaction.place
        key = MadeUpKey(self.bench.cards.pattern(6), right.kind)
        commands: dict[str, Callable[[], object]] = {
            "read": partial(reader.read_block, block, key),
            "write": partial(reader.write_block, block, bytes(16), key),
            "purse initialisation": partial(reader.init_value, purse, 0, key),
            "purse read": partial(reader.read_value, purse, key),
            "increment": partial(reader.increment, purse, 1, key),
            "decrement": partial(reader.decrement, purse, 1, key),
        }
        if reader.has(Feature.BACKUP_VALUE):
            commands["backup"] = partial(reader.backup_value, purse, block, key)
        if reader.has(Feature.READ_SECTOR):
            commands["sector read"] = partial(reader.read_sector, block // 4, key)
        with self.transaction.command("refusals"):
            if not refuses(commands["read"], CardRefused):
                raise UnitError("a wrong key was accepted")
            with reader.bare():
                for name in (name for name, command in commands.items() if not refuses(command)):
                    seen = phrase("a {command} without the right key was answered as a success", command=name)
                    raise UnitError(seen)

    def _firmware(self) -> None:
        before = self.reader.behaviour.firmware
        with self.transaction.command("requests for the version"):
            text, self.reader.behaviour.firmware = self.reader.firmware(), before
            if before and text != before:
                raise UnitError(phrase("the version was {old}, and is now {new}", old=before, new=text))

    def _store_key(self) -> None:
        """A wrong key first, so that one left from before cannot pass for the right one."""
        reader, (block, right, _) = self.reader, keyed_block()
        for key in (MadeUpKey(inverted(right.secret)), right):
            with self.transaction.command("writes of a key"):
                opens = not refuses(partial(reader.read_block, block, reader.store_key(0, key)), CardRefused)
                if opens != (key == right):
                    raise UnitError("the key in slot 0 is not the one that was stored last")

    def _read_eeprom(self) -> None:
        reader, address = self.reader, self.reader.eeprom_size - _EEPROM_BYTES
        with self.transaction.command("EEPROM reads"):
            blank = reader.read_eeprom(address, _EEPROM_BYTES) == b"\xff" * _EEPROM_BYTES
        with self.transaction.command("EEPROM blank checks"):
            if reader.eeprom_is_blank(address, _EEPROM_BYTES) != blank:
                raise UnitError("the blank check disagrees with the bytes that were read")

    def _write_eeprom(self) -> None:
        reader, command = self.reader, self.transaction.command
        address, pattern = reader.eeprom_size - _EEPROM_BYTES, self.bench.cards.pattern(_EEPROM_BYTES)
        for data in (pattern, inverted(pattern)):
            with command("EEPROM writes"):
                reader.write_eeprom(address, data, force=True)
            with command("EEPROM writes or reads"):
                if (read := reader.read_eeprom(address, _EEPROM_BYTES)) != data:
                    due, got = spaced(data), spaced(read)
                    raise UnitError(phrase("{due} was written, and {got} is read", due=due, got=got))
        with command("EEPROM writes"):
            if not refuses(partial(reader.write_eeprom, address, pattern)):
                raise UnitError("a plain write to written bytes was answered as a success")
        self._read_eeprom()
        with command("EEPROM erases"):
            reader.erase_eeprom(address)
            if reader.read_eeprom(address, _EEPROM_BYTES).strip(b"\xff"):
                raise UnitError("an erased sector is not blank")

    def _idle(self) -> None:
        with self.transaction.command("idle commands"):
            self.reader.idle()
            self.reader.wait_ready()
            check_uid(self.bench, self.reader)

    def _reset(self) -> None:
        reader = self.reader
        with self.transaction.command("resets"):
            if not (reader.has(Feature.FIELD_CONTROL) and self.transaction.history.is_plain):
                reader.reset()
            elif not restarts(reader, reader.reset):
                raise UnitError("the unit did not restart")

    def _change_baud(self) -> None:
        with self.transaction.command("changes of baud rate"):
            self.reader.change_baud(max(set(self.reader.baud_rates) - {self.reader.baud}))

    def _switch_checksum(self) -> None:
        with self.transaction.command("changes of checksum mode"):
            self.reader.set_checksum(not self.reader.checksum)
            self.reader.wait_ready()

    def _defaults(self) -> None:
        with self.transaction.command("returns to the defaults"):
            self.reader.restore_defaults()
