"""A run among the other runs of its unit in a station's store: what came before it, and what came after."""

from contextlib import suppress
from dataclasses import replace

from rig.errors import StationError
from rig.pages.certificate import Attempt
from rig.record.record import Record, Verdict
from rig.store.archive import Archive
from rig.store.rows import Summary
from rig.store.selection import Selection
from rig.text import with_templates

_MOST_EARLIER = 6


def attempts_before(archive: Archive, record: Record) -> list[Attempt]:
    """Oldest first. Of many, the newest failures are kept, so that no run of errors can hide one."""
    if record.attempt < 2:
        return []
    unit = replace(_unit(record), plan=record.plan, kind=record.kind)
    try:
        runs = [run for run in archive.summaries(unit) if run.sequence < record.sequence]
    except (StationError, ValueError, TypeError):
        return []  # A damaged row must not cost the new record. The certificate still counts the attempts.
    kept = sorted(runs, key=lambda run: run.verdict == Verdict.FAIL)[-_MOST_EARLIER:]
    return [
        Attempt(run.attempt, run.verdict, run.started_at, cause_in_words(archive, run))
        for run in sorted(kept, key=lambda run: run.sequence)
    ]


def overtaken_by(archive: Archive, run: Record | Summary) -> Summary | None:
    """For a PASS, the unit's newest FAIL under any plan, if that came later."""
    if run.verdict != Verdict.PASS:
        return None
    return _newest_after(archive, run, replace(_unit(run), verdict=Verdict.FAIL))


def retested(archive: Archive, run: Summary) -> Summary | None:
    """The unit's newest run under the same plan, unless this run is that one."""
    return _newest_after(archive, run, replace(_unit(run), plan=run.plan))


def cause_in_words(archive: Archive, run: Summary) -> str:
    """The reason that decided the verdict, ready to be translated; for a damaged record, the check's name."""
    with suppress(StationError):
        if run.verdict != Verdict.PASS and (record := archive.get(run.id)) and record.reasons:
            text: str = with_templates(record.reasons[0].text, record.phrases)
            return text
    return run.cause or ""


def _unit(run: Record | Summary) -> Selection:
    return Selection(serial=run.serial, model=run.model, part_number=run.part_number, simulated=run.simulated)


def _newest_after(archive: Archive, run: Record | Summary, selection: Selection) -> Summary | None:
    newest = list(archive.summaries(selection, newest_first=True, limit=1))
    return newest[0] if newest and newest[0].sequence > run.sequence else None
