"""The statistics as one self-contained page: saved to a file, or served by the station."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

from rig.analysis.charts import Charts
from rig.analysis.measurements import CHARTED, IN_HISTOGRAM, printed_index
from rig.analysis.summary import Statistics, summarise
from rig.errors import InputError
from rig.pages import render
from rig.pages.language import translator
from rig.stats.drift import FEWEST
from rig.store import Archive, Selection

_FILTERS = ("model", "part_number", "work_order", "plan", "station", "slot", "lot", "firmware")


def served_page(
    archive: Archive, query: Mapping[str, str], *, simulated: bool, language: str = "en", templates: str = ""
) -> str:
    """The page for a URL's query, with links to the same path that narrow it. InputError for a bad query.

    The keys are those of _FILTERS, and days; the links keep any other.
    """
    slot, days = _whole_number(query, "slot"), _whole_number(query, "days")
    selection = Selection(
        model=query.get("model"),
        part_number=query.get("part_number"),
        work_order=query.get("work_order"),
        plan=query.get("plan"),
        station=query.get("station"),
        slot=slot,
        lot=query.get("lot"),
        firmware=query.get("firmware"),
        since=datetime.now(UTC) - timedelta(days) if days else None,
        simulated=simulated,
    )
    statistics = summarise(archive, selection)
    return render_statistics(statistics, language=language, templates=templates, query=query)


def render_statistics(
    statistics: Statistics,
    *,
    language: str = "en",
    templates: str = "",
    query: Mapping[str, str] | None = None,
) -> str:
    def link(changes: Mapping[str, object]) -> str:
        merged = {**(query or {}), **changes}
        return "?" + urlencode({key: value for key, value in merged.items() if value is not None})

    chosen = {name: getattr(statistics.selection, name) for name in _FILTERS}
    return render(
        "statistics.html",
        language=language,
        templates=templates,
        statistics=statistics,
        simulated=statistics.selection.simulated,
        filters={name: value for name, value in chosen.items() if value is not None},
        charts=Charts(translator(language, templates)),
        link=None if query is None else link,
        made_at=datetime.now().astimezone(),
        index=printed_index,
        watched_from=FEWEST,
        charted=CHARTED,
        in_histogram=IN_HISTOGRAM,
    )


def _whole_number(query: Mapping[str, str], key: str) -> int | None:
    if key in query and not re.fullmatch("[1-9][0-9]{0,3}", query[key]):
        raise InputError(f"`{key}` must be a whole number from 1 to 9999.")
    return int(query[key]) if key in query else None
