"""Which checks a unit gets, and a reason for each that the module could have and does not get."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError
from rig.procedures.conditions.summary import title_of
from rig.procedures.conditions.table import ConditionTable, Regression, load_conditions
from rig.record.limits import Limit, LimitsFile
from rig.record.record import Measurement, Outcome, Waiver
from rig.record.wording import title_from
from rig.resources import CONDITIONS_FILE
from rig.runner.checklist import Check
from rig.text import joined

_OPT_INS = {
    "keys_expendable": "the settings do not call the stored keys expendable",
    "eeprom_expendable": "the settings do not call the EEPROM expendable",
    "sleep": "the settings do not allow sleep",
    "hang_command": "the settings name no hang command",
    "profile": "no profile has been learnt",
}
_NO_LIMIT = "The limits file has no limit for this."
_NOT_IN_PLAN = "The limits file leaves this out of the plan."
_NO_END = {
    "low": "Measured, but the limits file gives no lower limit.",
    "high": "Measured, but the limits file gives no upper limit.",
}
_RECORD_ONLY = "The limits file has this recorded, and not judged."
_NOT_VARIED = "The table of conditions gives this only one value."
_NOT_IN_TABLE = "The table of conditions leaves this out."
_OLDER_PLANS = "The table of conditions, the distance sweep and other checks that are newer than these plans"
_SINCE_0_1_0 = frozenset(
    {"startup_failures", "current_auto_request", "current_working", "datasheet_rules", "card_absent_corners"}
    | {"card_s70_sectors", "icc_from_start", "card_every_gap", "card_conditions", "reply_time"}
    | {"card_miss_rate", "profile_match"}
)
_VARIED_WITH = {
    "supply": "card_supply_corners",
    "port": "port_switch_card",
    "baud": "baud_change",
    "checksum": "link_checksum_mode",
    "field": "card_field_off",
}
"""A run can vary these conditions only if it takes this measurement."""


class Coverage:
    """`possible` has the checks that the module could have; it is empty where they are not known.

    The limits named in `not_the_datasheets` print as house limits.
    """

    def __init__(
        self,
        file: LimitsFile,
        possible: dict[str, Check],
        folder: Path,
        plan: str,
        *,
        opted_in: Callable[[str], bool],
        waiver_of: Callable[[str], str | None],
        not_the_datasheets: Collection[str] = (),
    ) -> None:
        self.required: dict[str, Measurement] = {}
        self.unwanted: list[Measurement] = []
        self.waivers: list[Waiver] = []
        """All that reduces the coverage, whether the fixture file, the limits or the conditions do it."""
        self.not_tested: list[str] = []
        self._plan, self._opted_in, self._waiver_of = plan, opted_in, waiver_of
        conditions = folder / CONDITIONS_FILE
        if possible and _SINCE_0_1_0.isdisjoint(file.limits) and not conditions.exists():
            # Release 0.1.0 wrote this folder, so nobody has taken the newer checks out of it.
            possible = {name: check for name, check in possible.items() if name not in _SINCE_0_1_0}
            self.not_tested.append(_OLDER_PLANS)
        self._due = {name: check for name, check in possible.items() if self._calls_for(check)}
        for name, limit in file.limits.items():
            printed = limit.model_copy(update={"source": "house"}) if name in not_the_datasheets else limit
            self._place(_unmeasured(name, printed, provisional=not file.accepted_by), limit)
        for name, check in possible.items():
            if name not in file.limits:
                # A test that takes several measurements still runs, and its reading of this one is dropped.
                absent = Measurement(
                    name=name, title=check.title, unit=check.unit, outcome=Outcome.NOT_RUN, source="house"
                )
                self._leave_out(absent, check, _NO_LIMIT)
        if possible:
            # A plan that needs a table which cannot be read does not load, and says why.
            with suppress(InputError):
                self._look_through(load_conditions(conditions))

    def _calls_for(self, limit: Limit | Check) -> bool:
        return limit.in_plan(self._plan) and (not limit.requires or self._opted_in(limit.requires))

    def _place(self, measurement: Measurement, limit: Limit) -> None:
        name = measurement.name
        if not self._calls_for(limit):
            self._leave_out(measurement, limit, _NOT_IN_PLAN)
        elif (reason := limit.waiver(name, self._waiver_of)) is not None:
            self._waive(measurement, reason)
        elif limit.record_only and name in self._due:
            self.required[name] = measurement
            self._reduce(name, measurement.title, _RECORD_ONLY)
        else:
            self.required[name] = measurement
            for end in self._due[name].ends if name in self._due else ():
                if end not in Check.of(limit).ends:
                    self._reduce(name, measurement.title, _NO_END[end])

    def _leave_out(self, measurement: Measurement, limit: Limit | Check, reason: str) -> None:
        self.unwanted.append(measurement)
        if measurement.name in self._due:
            self._reduce(measurement.name, measurement.title, reason)
        elif limit.requires and limit.in_plan(self._plan) and not self._opted_in(limit.requires):
            self.not_tested.append(joined([measurement.title, _OPT_INS[limit.requires]], ": "))

    def _look_through(self, table: ConditionTable) -> None:
        taken = {name for name, each in self.required.items() if each.outcome != Outcome.WAIVED}
        if "card_conditions" in taken:
            for name, values in table.conditions:
                can_vary = _VARIED_WITH.get(name, "card_conditions") in taken
                if can_vary and len(set(values)) == 1 and values[0] not in ("all", "every byte"):
                    self._reduce(f"conditions.{name}", title_of(name), _NOT_VARIED)
            for key in _missing_from(table.regression) if self._plan == "regression" else ():
                self._reduce(f"regression.{key}", f"`regression.{key}`", _NOT_IN_TABLE)
        if "card_s70_sectors" in taken and not table.regression.once.large_sector:
            # Or else it would pass with no sector tried.
            self._waive(self.required["card_s70_sectors"], _NOT_IN_TABLE)

    def _waive(self, measurement: Measurement, reason: str) -> None:
        self.required[measurement.name] = measurement.model_copy(update={"outcome": Outcome.WAIVED})
        self._reduce(measurement.name, measurement.title, reason)

    def _reduce(self, name: str, title: str, reason: str) -> None:
        self.waivers.append(Waiver(name=name, title=title, reason=reason))


def _missing_from(more: Regression) -> Iterator[str]:
    yield from (key for key in ("all_pairs", "every_command", "starts") if not getattr(more, key))
    once = ("gap", "sector", "data", "idle_s", "commands", "before")
    yield from (f"once.{key}" for key in once if not getattr(more.once, key))


def _unmeasured(name: str, limit: Limit, provisional: bool) -> Measurement:
    return Measurement(
        name=name,
        title=limit.title or title_from(name),
        unit=limit.unit,
        low=limit.low,
        high=limit.high,
        equals=limit.equals,
        outcome=Outcome.NOT_RUN,
        decision=limit.decision,
        source=limit.source,
        section=limit.section if limit.source == "datasheet" else "",
        provisional=provisional and limit.source == "house" and not limit.record_only,
        note=limit.note,
        record_only=limit.record_only,
        x_axis=limit.axis,
        mask=limit.bands,
    )
