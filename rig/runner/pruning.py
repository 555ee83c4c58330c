"""Deletes old engineer's reports. Nothing in them is evidence: record, trace and certificate stay."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from itertools import islice
from pathlib import Path

# One run makes one report, so a few at a time catch up without costing a cycle.
_AT_ONCE = 50
_DAYS = "reports/[0-9][0-9][0-9][0-9]-[0-9][0-9]/[0-9][0-9]"
_REPORT = "*_[0-9][0-9][0-9][0-9][0-9][0-9]*_*.html"


def prune_reports(results: Path, keep_days: int, today: date) -> None:
    """`today` is in UTC, as the reports' folders are. With 0 days, all are kept. It never raises."""
    if not keep_days:
        return
    with suppress(OSError):
        for path in islice(_older(results, today - timedelta(keep_days)), _AT_ONCE):
            with suppress(OSError):
                path.unlink()


def _older(results: Path, first_kept: date) -> Iterator[Path]:
    certificates = (results / "certificates").resolve()
    for day in sorted(results.glob(_DAYS)):
        if f"{day.parent.name}-{day.name}" >= first_kept.isoformat():
            return
        # A report is named like its certificate, so a link into that tree must not be followed.
        if not day.resolve().is_relative_to(certificates):
            yield from day.glob(_REPORT)
            with suppress(OSError):
                day.rmdir()
                day.parent.rmdir()
