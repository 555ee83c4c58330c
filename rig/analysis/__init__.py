"""Reports on stored runs: yield, failures, capability, drift, gauge studies and proposed limits."""

from rig.analysis.page import render_statistics, served_page
from rig.analysis.summary import summarise

__all__ = ["render_statistics", "served_page", "summarise"]
