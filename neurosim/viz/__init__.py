"""Plots of results and models, and the report."""

from neurosim.viz._plot import plot
from neurosim.viz.report._page import write_report

__all__ = ["plot", "write_report"]
