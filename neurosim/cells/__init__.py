"""The built-in cell types, and the building blocks that networks are wired from.

Each is at the top level too, as in ``neurosim.CORFCell``.
"""

from neurosim.cells import _torch  # noqa: F401  (defines a built-in type)
from neurosim.cells._function import FunctionCell
from neurosim.cells._recurrent import Recurrent
from neurosim.cells.colour._opponent import DoubleOpponentCell, OpponentChannel, SingleOpponentCell
from neurosim.cells.complex._energy import GaborEnergyCell
from neurosim.cells.complex._motion_energy import MotionEnergyCell
from neurosim.cells.filters._blur import Smoothed
from neurosim.cells.filters._boundary import BoundaryCell, Compressed, FlankPool
from neurosim.cells.filters._gradient import Magnitude, Slope
from neurosim.cells.filters._nonlinearity import Nonlinearity
from neurosim.cells.filters._pyramids import LaplacianPyramid, SteerablePyramid, WaveletPyramid
from neurosim.cells.filters._spatial import SpatialFilter
from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.cells.filters._weighted_sum import WeightedSum
from neurosim.cells.lgn._dynamic import DynamicLGNCell
from neurosim.cells.lgn._lgn import CentreSurround, LGNCell
from neurosim.cells.lgn._normalized_lgn import NormalizedLGNCell
from neurosim.cells.patterns._dot_pattern import DotPatternCell, SpotGroup
from neurosim.cells.patterns._grating import GratingCell
from neurosim.cells.patterns._spot import SpotDetector
from neurosim.cells.simple._corf import CORFCell
from neurosim.cells.simple._gabor import GaborCell
from neurosim.cells.simple._log_gabor import LogGaborBank, LogGaborCell
from neurosim.cells.simple._push_pull import PushPullCell
from neurosim.cells.simple._space_time import SpaceTimeGaborCell
from neurosim.cells.simple._subunit import SubUnit
from neurosim.cells.surround._delayed_normalization import DelayedNormalization
from neurosim.cells.surround._inhibition import SurroundInhibition
from neurosim.cells.surround._lateral import LateralConnections
from neurosim.cells.surround._normalization import NormalizationPool
from neurosim.cells.v1 import _human_fovea, _macaque_dynamic  # noqa: F401  (likewise)
from neurosim.cells.v1._v1_cell import V1Cell
from neurosim.cells.v1._v1_circuit import V1Circuit

__all__ = [
    "BoundaryCell",
    "CORFCell",
    "CentreSurround",
    "Compressed",
    "DelayedNormalization",
    "DotPatternCell",
    "DoubleOpponentCell",
    "DynamicLGNCell",
    "FlankPool",
    "FunctionCell",
    "GaborCell",
    "GaborEnergyCell",
    "GratingCell",
    "LGNCell",
    "LaplacianPyramid",
    "LateralConnections",
    "LogGaborBank",
    "LogGaborCell",
    "Magnitude",
    "MotionEnergyCell",
    "Nonlinearity",
    "NormalizationPool",
    "NormalizedLGNCell",
    "OpponentChannel",
    "PushPullCell",
    "Recurrent",
    "SingleOpponentCell",
    "Slope",
    "Smoothed",
    "SpaceTimeGaborCell",
    "SpatialFilter",
    "SpotDetector",
    "SpotGroup",
    "SteerablePyramid",
    "SubUnit",
    "SurroundInhibition",
    "TemporalFilter",
    "V1Cell",
    "V1Circuit",
    "WaveletPyramid",
    "WeightedSum",
]
