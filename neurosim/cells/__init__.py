"""The built-in cell types."""

from neurosim.cells import _gradient  # noqa: F401  (saved networks name its types)
from neurosim.cells._corf import CORFCell
from neurosim.cells._energy import GaborEnergyCell
from neurosim.cells._gabor import GaborCell
from neurosim.cells._inhibition import SurroundInhibition
from neurosim.cells._lgn import LGNCell
from neurosim.cells._push_pull import PushPullCell
from neurosim.cells._subunit import SubUnit

__all__ = [
    "CORFCell",
    "GaborCell",
    "GaborEnergyCell",
    "LGNCell",
    "PushPullCell",
    "SubUnit",
    "SurroundInhibition",
]
