"""Scoring models over data sets: comparisons and parameter searches."""

from neurosim.hypotheses._compare import compare
from neurosim.hypotheses._grid_search import grid_search

__all__ = ["compare", "grid_search"]
