"""Plots of results and models, and the report."""

from neurosim.viz._plot import plot
from neurosim.viz._write_report import write_report

__all__ = ["plot", "write_report"]
