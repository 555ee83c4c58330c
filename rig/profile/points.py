"""The open points: behaviour on which a datasheet is silent or contradicts itself, so units may differ."""

from dataclasses import dataclass
from typing import Literal

_SUM, _SM, _SS = ("sum1356m",), ("sm132",), ("ssrfid",)
BUILT_IN = (*_SUM, *_SM, *_SS)


@dataclass(frozen=True)
class OpenPoint:
    name: str
    models: tuple[str, ...]
    usual: str
    """The way of our twin, which a profile writes as false."""
    other: str
    """The other way, which a profile writes as true."""
    use: Literal["fingerprint", "learnt", "twin"] = "fingerprint"
    """A "learnt" point is in the profile, but what a run sees of it also depends on the host, so no unit
    fails by it. A "twin" point belongs to the test card or cannot be seen, so only the twin has it."""


_POINTS = (
    OpenPoint(
        "uid_reversed", BUILT_IN, "The UID comes in the order of block 0", "The UID comes last byte first"
    ),
    OpenPoint(
        "event_uid_reversed",
        _SM + _SS,
        "A seek or a compact command reports the UID in the order of a select",
        "A seek or a compact command reports the UID in the opposite order to a select",
    ),
    OpenPoint(
        "long_uid_in_full",
        _SUM + _SS,
        "Of a 7-byte UID only 4 bytes are reported",
        "A 7-byte UID is reported in full",
    ),
    OpenPoint(
        "long_uid_last_part",
        _SUM + _SS,
        "A 7-byte UID that is cut short is reported by its beginning",
        "A 7-byte UID that is cut short is reported by its last 4 bytes",
    ),
    OpenPoint(
        "selected_card_ignores_request",
        BUILT_IN,
        "A card that is selected can be selected again at once",
        "A card that is selected ignores the next request, as in ISO 14443-3",
    ),
    OpenPoint(
        "request_before_each_command",
        _SUM + _SS,
        "One request serves several card commands",
        "Each card command needs a request before it",
    ),
    OpenPoint(
        "command_needs_idle_card",
        _SUM + _SS,
        "A card command works on a card that is selected",
        "A card command makes its own request, which a selected card ignores",
    ),
    OpenPoint(
        "halt_reports_failure",
        _SUM + _SM,
        "A halt that works is answered as a success",
        "A halt that works is answered as a failure",
    ),
    OpenPoint(
        "commands_wake_halted_card",
        _SUM,
        "A card command fails on a halted card",
        "A card command wakes a halted card",
        "learnt",
    ),
    OpenPoint(
        "auto_request_wakes_halted_card",
        _SUM,
        "Auto-request leaves a halted card halted",
        "Auto-request wakes a halted card",
        "learnt",
    ),
    OpenPoint(
        "select_skips_halted_card",
        _SM,
        "A select wakes a halted card",
        "A halted card stays silent until the field has been off",
    ),
    OpenPoint(
        "waits_for_card_to_enter",
        _SM + _SS,
        "A seek or a compact command reports a card that is already there",
        "A seek or a compact command reports only a card that enters the field",
    ),
    OpenPoint(
        "answers_bad_checksum",
        _SUM + _SM,
        "A frame with a bad checksum gets no reply",
        "A frame with a bad checksum is answered as a failure",
    ),
    OpenPoint(
        "greets_at_start",
        BUILT_IN,
        "The module starts in silence",
        "The module sends text as it starts",
        "twin",
    ),
    OpenPoint(
        "bytes_after_reply", BUILT_IN, "Nothing follows a reply", "Stray bytes follow each reply", "learnt"
    ),
    OpenPoint(
        "deaf_after_reply",
        BUILT_IN,
        "The module listens as soon as it has replied",
        "The module misses a command that comes right after its reply",
        "learnt",
    ),
    OpenPoint(
        "queues_commands",
        BUILT_IN,
        "What comes while a slow reply is due is lost",
        "What comes while a slow reply is due is answered too",
        "twin",
    ),
    OpenPoint(
        "checksum_unstuffed",
        _SUM,
        "A checksum of AA is followed by 00",
        "A checksum of AA is not followed by 00",
    ),
    OpenPoint(
        "idle_needs_its_byte",
        _SUM,
        "The idle command is taken without its data byte",
        "The idle command is refused without its data byte",
    ),
    OpenPoint(
        "idle_refuses_its_byte",
        _SUM,
        "The idle command is taken with its data byte",
        "The idle command is refused with its data byte",
    ),
    OpenPoint(
        "quick_port_switch",
        _SUM,
        "The port switches in about 200 ms",
        "The port switches in 5 ms, not in 200 ms",
        "learnt",
    ),
    OpenPoint(
        "reads_sps_as_power_comes",
        _SUM,
        "SPS is read at the end of start-up",
        "SPS is read as the power comes, so a later change costs a port switch after start-up",
        "learnt",
    ),
    OpenPoint(
        "i2c_stretches",
        _SUM,
        "A busy module does not stretch the I2C clock",
        "A busy module stretches the I2C clock and does not refuse the read",
        "learnt",
    ),
    OpenPoint(
        "i2c_busy_reads_ff",
        _SUM,
        "A busy module does not acknowledge an I2C read",
        "A busy module acknowledges an I2C read and sends FF",
        "learnt",
    ),
    OpenPoint(
        "icc_holds_with_field_off",
        _SUM,
        "ICC shows no card once the field is off",
        "ICC keeps its level while the field is off",
    ),
    OpenPoint(
        "keys_lost_at_power_off",
        _SUM,
        "Stored keys are kept over power-off",
        "Stored keys are lost at power-off",
    ),
    OpenPoint(
        "port_commands_silent", _SM, "Commands 91 and 92 are answered", "Commands 91 and 92 get no reply"
    ),
    OpenPoint(
        "s50_reported_as_type_1",
        _SM,
        "A 1K card has the type 02, as in the table",
        "A 1K card has the type 01, as in the example",
    ),
    OpenPoint(
        "failure_length_1",
        _SM,
        "A failed write or purse change has the length 02, as in the examples",
        "A failed write or purse change has the length 01, as in the tables",
    ),
    OpenPoint(
        "login_length_6",
        _SM,
        "The reply to a login has the length 02, as in the examples",
        "The reply to a login has the length 06, as in the table",
    ),
    OpenPoint(
        "misprinted_checksums",
        _SM,
        "A failed decrement or key write has a right checksum",
        "A failed decrement or key write has the wrong checksum that the examples print",
    ),
    OpenPoint("field_off_at_start", _SM, "The field is on after a start", "The field is off after a start"),
    OpenPoint(
        "reset_keeps_field",
        _SM,
        "A reset puts the field as it is after power-up",
        "A reset leaves the field as it was",
    ),
    OpenPoint(
        "reset_answers_first",
        _SM,
        "The reset command is answered after the restart",
        "The reset command is answered before the restart",
        "learnt",
    ),
    OpenPoint(
        "seek_answers_once",
        _SM,
        "A seek is acknowledged before its card is reported",
        "A seek that finds a card at once is answered with the card alone",
    ),
    OpenPoint(
        "reply_at_new_rate",
        _SS,
        "Commands 0E and 0F are answered at the old baud rate",
        "Commands 0E and 0F are answered at the new baud rate",
        "learnt",
    ),
    OpenPoint(
        "reply_in_new_mode",
        _SS,
        "Command 0F is answered in the old checksum mode",
        "Command 0F is answered in the new checksum mode",
        "learnt",
    ),
    OpenPoint(
        "rate_changes_at_next_start",
        _SS,
        "A new baud rate is taken up at once",
        "A new baud rate is taken up at the next start",
    ),
    OpenPoint(
        "refuses_overdraft",
        _SS,
        "A wallet can go below zero, as the card's value is signed",
        "A wallet cannot go below zero, as the manual calls it unsigned",
    ),
    OpenPoint(
        "sectors_from_zero", _SS, "The EEPROM's sectors count from 1", "The EEPROM's sectors count from 0"
    ),
    OpenPoint(
        "erase_reply_names_sector",
        _SS,
        "The reply to an erase has no data, as in the example",
        "The reply to an erase names the sector, as in the table",
    ),
    OpenPoint(
        "failure_length_3",
        _SS,
        "A failure has the length 02, as in the tables",
        "A failure has the length 03, as in the text",
    ),
    OpenPoint(
        "compact_repeats",
        _SS,
        "A compact command reports a card once",
        "A compact command reports a card for as long as it is there",
        "learnt",
    ),
    OpenPoint(
        "purse_wraps",
        BUILT_IN,
        "The test card refuses a value that overflows",
        "The card is a clone whose value wraps round where it should overflow",
        "twin",
    ),
    OpenPoint(
        "card_has_long_uid",
        BUILT_IN,
        "The Classic test cards have 4-byte UIDs",
        "The Classic test cards have 7-byte UIDs",
        "twin",
    ),
)
POINTS = {point.name: point for point in _POINTS}


def points_of(model: str) -> list[OpenPoint]:
    """A module that is not built in has those that all the built-in ones share."""
    return [point for point in _POINTS if model in point.models or point.models == BUILT_IN]


def way_in_words(name: str, other: bool) -> str:
    return POINTS[name].other if other else POINTS[name].usual
