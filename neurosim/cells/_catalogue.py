"""The cell types that the command line knows by name."""

import functools
from collections.abc import Callable
from typing import Any

from neurosim.cells.complex._energy import GaborEnergyCell
from neurosim.cells.complex._motion_energy import MotionEnergyCell
from neurosim.cells.lgn._dynamic import DynamicLGNCell
from neurosim.cells.lgn._lgn import LGNCell
from neurosim.cells.patterns._dot_pattern import DotPatternCell
from neurosim.cells.patterns._grating import GratingCell
from neurosim.cells.patterns._spot import SpotDetector
from neurosim.cells.simple._corf import CORFCell
from neurosim.cells.simple._gabor import GaborCell
from neurosim.cells.simple._push_pull import PushPullCell
from neurosim.cells.simple._space_time import SpaceTimeGaborCell
from neurosim.cells.surround._inhibition import SurroundInhibition
from neurosim.cells.surround._lateral import LateralConnections
from neurosim.cells.surround._normalization import NormalizationPool
from neurosim.cells.v1._v1_cell import V1Cell
from neurosim.cells.v1._v1_circuit import V1Circuit
from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._value import rules_with_degrees


def _first_of(layer: Any, kind: type[Cell]) -> Callable[..., Cell]:
    """Build the first cell of a layer over six orientations, from the parameters of both."""

    def build(**parameters: Any) -> Cell:
        own = {
            name: parameters.pop(name)
            for name in rules_with_degrees(layer).keys() & parameters.keys()
            if name not in ("sigma", "sigma_deg", "ppd")
        }
        cell = kind(**parameters)
        angles = [cell.parameters["orientation"] + step for step in range(0, 180, 30)]
        return layer(Population(cell, orientation=angles), **own).cells[0]

    return build


CELLS: dict[str, Callable[..., Cell]] = {
    "lgn": LGNCell,
    "corf": CORFCell,
    "push-pull": PushPullCell,
    "gabor": functools.partial(GaborCell, rectify=True),
    "gabor-energy": GaborEnergyCell,
    "inhibited": _first_of(SurroundInhibition, GaborEnergyCell),
    "normalized": _first_of(NormalizationPool, GaborCell),
    "linked": functools.partial(_first_of(LateralConnections, GaborEnergyCell), steps=1),
    "v1": V1Cell,
    # Tuned to the battery: this one by hand, and the next by experiments/v1_circuit_tuning.py.
    "v1-steep": functools.partial(V1Cell, kind="simple", pool_exponent=2.25, baseline=0.01),
    "v1-circuit": V1Circuit,
    "spot": SpotDetector,
    "dot-pattern": DotPatternCell,
    "grating": GratingCell,
    "parvo": DynamicLGNCell,
    "magno": functools.partial(DynamicLGNCell, kind="magno"),
    "space-time-gabor": functools.partial(SpaceTimeGaborCell, rectify=True),
    "motion-energy": MotionEnergyCell,
}
