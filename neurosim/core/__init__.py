"""Grids, cells, populations and networks, and the engine that runs them."""

from neurosim.core import _pooling  # noqa: F401  (saved networks name its types)
from neurosim.core._cell import Cell, Input, Relay
from neurosim.core._grid import Grid
from neurosim.core._network import Network
from neurosim.core._population import Population
from neurosim.core._recording import Recording
from neurosim.core._value import parameter

__all__ = ["Cell", "Grid", "Input", "Network", "Population", "Recording", "Relay", "parameter"]
