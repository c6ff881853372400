"""The cell types that the command line knows by name."""

import functools
from collections.abc import Callable

from neurosim.cells._corf import CORFCell
from neurosim.cells._energy import GaborEnergyCell
from neurosim.cells._gabor import GaborCell
from neurosim.cells._lgn import LGNCell
from neurosim.cells._push_pull import PushPullCell
from neurosim.core._cell import Cell

CELLS: dict[str, Callable[..., Cell]] = {
    "lgn": LGNCell,
    "corf": CORFCell,
    "push-pull": PushPullCell,
    "gabor": functools.partial(GaborCell, rectify=True),
    "gabor-energy": GaborEnergyCell,
}
