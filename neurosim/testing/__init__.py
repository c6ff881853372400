"""Checking a cell type, and testing its behaviour over random inputs.

The strategies need Hypothesis, from the extra ``test``.
"""

from neurosim.testing._checks import check_cell
from neurosim.testing._strategies import cells, grids, images, stimuli

__all__ = ["cells", "check_cell", "grids", "images", "stimuli"]
