"""Asks each plug-in's `rig_admit` whether a unit may be tested. Only None from all of them admits it."""

from collections import deque
from typing import Self

from rig.errors import InputError, StationError
from rig.record.record import Record
from rig.record.unit_info import UnitInfo, unit_info
from rig.runner.hooks.process import HookFailed, HookProcess, Meanwhile
from rig.runner.job import Job, Unit
from rig.text import joined, phrase

_HOOK = "rig_admit"


class NotAdmitted(InputError):
    """A plug-in has refused the unit. Nothing was powered."""


class Admission:
    """A context manager. Several slots may ask at once, and none waits for another's answer."""

    def __init__(self, job: Job) -> None:
        """InputError if a plug-in cannot be loaded."""
        self._settings = job.settings
        found = job.settings.plugins.implementations(_HOOK) if job.hooks else []
        self._idle = {each.plugin: deque([HookProcess(job.settings, each.plugin, _HOOK)]) for each in found}

    def __enter__(self) -> Self:
        for (process,) in self._idle.values():
            process.warm_up()
        return self

    def __exit__(self, *exception: object) -> None:
        for processes in self._idle.values():
            while processes:
                processes.pop().close()

    def applies_to(self, unit: Unit) -> bool:
        """A reference unit tests the station, and a factory's systems need not know it."""
        return bool(self._idle) and unit.kind == "production"

    def ask(self, draft: Record, meanwhile: Meanwhile = lambda: None) -> None:
        """Raises NotAdmitted, or StationError for a hook that failed."""
        for plugin in self._idle:
            try:
                self._ask(plugin, unit_info(draft), meanwhile)
            except HookFailed as error:
                raise StationError(joined([str(error), "The unit was not tested."])) from None

    def _ask(self, plugin: str, unit: UnitInfo, meanwhile: Meanwhile) -> None:
        try:
            process = self._idle[plugin].pop()
        except IndexError:
            process = HookProcess(self._settings, plugin, _HOOK)
        try:
            reply = process.call(meanwhile, unit=unit)
        finally:
            self._idle[plugin].append(process)
        if reply.kind == "text":
            reason = reply.text or "It gave no reason."
            raise NotAdmitted(phrase("Refused by {plugin}: {reason}", plugin=plugin, reason=reason))
        if reply.kind != "none":
            text = "rig_admit of the plug-in {plugin} returned {value}, and must return text or None."
            raise HookFailed(phrase(text, plugin=plugin, value=reply.text))
