"""The built-in cell types."""

from neurosim.cells import _boundary, _gradient  # noqa: F401  (saved networks name their types)
from neurosim.cells._corf import CORFCell
from neurosim.cells._dot_pattern import DotPatternCell, SpotGroup
from neurosim.cells._energy import GaborEnergyCell
from neurosim.cells._function import FunctionCell
from neurosim.cells._gabor import GaborCell
from neurosim.cells._grating import GratingCell
from neurosim.cells._inhibition import SurroundInhibition
from neurosim.cells._lgn import LGNCell
from neurosim.cells._log_gabor import LogGaborBank, LogGaborCell
from neurosim.cells._normalization import NormalizationPool
from neurosim.cells._normalized_lgn import NormalizedLGNCell
from neurosim.cells._opponent import DoubleOpponentCell, OpponentChannel, SingleOpponentCell
from neurosim.cells._push_pull import PushPullCell
from neurosim.cells._pyramids import LaplacianPyramid, SteerablePyramid, WaveletPyramid
from neurosim.cells._spot import SpotDetector
from neurosim.cells._subunit import SubUnit
from neurosim.cells._weighted_sum import WeightedSum

__all__ = [
    "CORFCell",
    "DotPatternCell",
    "DoubleOpponentCell",
    "FunctionCell",
    "GaborCell",
    "GaborEnergyCell",
    "GratingCell",
    "LGNCell",
    "LaplacianPyramid",
    "LogGaborBank",
    "LogGaborCell",
    "NormalizationPool",
    "NormalizedLGNCell",
    "OpponentChannel",
    "PushPullCell",
    "SingleOpponentCell",
    "SpotDetector",
    "SpotGroup",
    "SteerablePyramid",
    "SubUnit",
    "SurroundInhibition",
    "WaveletPyramid",
    "WeightedSum",
]
