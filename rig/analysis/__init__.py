"""The line's statistics: yield, failures, cycle time, capability and drift."""

from rig.analysis.page import render_statistics, served_page, statistics_page
from rig.analysis.summary import Statistics, summarise

__all__ = ["Statistics", "render_statistics", "served_page", "statistics_page", "summarise"]
