"""How each quantity is measured, for any Reader on any Bench.

A ``time_`` procedure gives a bracket in ms. A ``check_`` procedure returns True, or raises UnitError with
what it found; ``measure.until_decided`` takes either.
"""

from rig.procedures.blame import confirm_station
from rig.procedures.blocks import (
    check_addressing,
    check_data,
    check_every_byte,
    check_large_card,
    check_pages,
)
from rig.procedures.brackets import wait_for
from rig.procedures.card import bring_card, check_no_card, check_uid, keyed_block, refuses, withdraw_card
from rig.procedures.card_states import check_halt, check_seek, check_stored_keys, first_report
from rig.procedures.conditions.run import ConditionRun
from rig.procedures.conditions.table import load_conditions
from rig.procedures.distance import approach, read_distance, start_approach, write_distance
from rig.procedures.icc import clear_icc, time_icc
from rig.procedures.purse import check_backup, check_not_a_value, check_overflow, check_purse
from rig.procedures.readiness import (
    answers_poll,
    check_shipping_state,
    leave_as_shipped,
    make_ready,
    power_cycle,
)
from rig.procedures.recovery import check_stays_up, restarts, time_dip, time_hang, time_upset
from rig.procedures.timing import time_frame_timeout, time_port_switch, time_startup
from rig.procedures.travel import Travel
from rig.procedures.whole_run import check_like_profile, miss_rate, slowest_reply

__all__ = [
    "ConditionRun",
    "Travel",
    "answers_poll",
    "approach",
    "bring_card",
    "check_addressing",
    "check_backup",
    "check_data",
    "check_every_byte",
    "check_halt",
    "check_large_card",
    "check_like_profile",
    "check_no_card",
    "check_not_a_value",
    "check_overflow",
    "check_pages",
    "check_purse",
    "check_seek",
    "check_shipping_state",
    "check_stays_up",
    "check_stored_keys",
    "check_uid",
    "clear_icc",
    "confirm_station",
    "first_report",
    "keyed_block",
    "leave_as_shipped",
    "load_conditions",
    "make_ready",
    "miss_rate",
    "power_cycle",
    "read_distance",
    "refuses",
    "restarts",
    "slowest_reply",
    "start_approach",
    "time_dip",
    "time_frame_timeout",
    "time_hang",
    "time_icc",
    "time_port_switch",
    "time_startup",
    "time_upset",
    "wait_for",
    "withdraw_card",
    "write_distance",
]
