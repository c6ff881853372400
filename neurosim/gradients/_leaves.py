"""Handing a free parameter to the cells' ``respond`` as a tensor, where that is all that uses it.

Such a parameter is called a leaf, as it is a leaf of PyTorch's graph.

A cell's own parameters must stay plain numbers, since they decide its identity and its wiring. So
the model is built once with a unique marker in place of each such number. Wherever a marker turns
up in a cell, a stand-in of that cell responds, which holds the tensor there.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from neurosim.core._cell import stand_in
from neurosim.core._free_parameters import Free, numbers_in
from neurosim.core._source import Source
from neurosim.core._value import Value
from neurosim.core._wiring import has_state
from neurosim.engine._node import Node
from neurosim.engine._plan import Plan
from neurosim.gradients._array import TensorArray, as_tensor, computing
from neurosim.gradients._running import Presentation, on_arrays, on_tensors
from neurosim.numerics._arrays import Array, differ

_NUDGE = 0.05  # of a number's scale
_TOLERANCE = 1e-5  # of the strongest response; a torch_layer may compute in single precision
_CIRCUIT_TOLERANCE = 1e-3  # a circuit takes other steps on tensors
_HOOKS = ("inputs", "reach", "stride", "memory")


class _Site(NamedTuple):
    """A parameter of one cell that holds markers."""

    name: str
    shape: tuple[int, ...]
    #: For each of its numbers, a place among the free values, followed by the fixed ones.
    places: list[int]


class Leaves:
    """The places of some ``markers`` in the cells of a model."""

    def __init__(self, markers: Array) -> None:
        self._places = {marker: place for place, marker in enumerate(markers.tolist())}
        self._count = len(markers)
        self._fixed: list[float] = []
        self._sites: dict[Node, list[_Site]] = {}

    def stand_ins(self, values: Tensor, planned: Plan) -> dict[Node, Any]:
        """Return for each node that has markers a cell with these values in their place."""
        if not self._count:
            return {}
        sites, places = [], []
        for step in planned.steps:
            for site in self._sites_in(step.node):
                sites.append((step.node, site))
                places += site.places
        # One gather and one split keep PyTorch's graph small, however many cells there are.
        table = torch.cat([values, as_tensor(self._fixed, float)])[as_tensor(places, int)]
        own: dict[Any, dict[str, Any]] = {}
        parts = table.split([len(site.places) for _, site in sites])
        for (node, site), part in zip(sites, parts, strict=True):
            own.setdefault(node, {})[site.name] = TensorArray(part.reshape(site.shape))
        return {node: stand_in(node.cell, each) for node, each in own.items()}

    def _sites_in(self, node: Node) -> list[_Site]:
        if not isinstance(node.cell, Value):  # the engine has added it
            return []
        if node not in self._sites:
            self._sites[node] = []
            for name, value in node.cell.parameters.items():
                numbers = [each for _, each in numbers_in(value)]
                if any(type(each) is float and each in self._places for each in numbers):
                    places = list(map(self._place, numbers))
                    self._sites[node].append(_Site(name, np.shape(value), places))
        return self._sites[node]

    def _place(self, number: float) -> int:
        if number in self._places:
            return self._places[number]
        self._fixed.append(number)
        return self._count + len(self._fixed) - 1


def nudged(numbers: Sequence[Free], random: np.random.Generator, size: float = _NUDGE) -> Array:
    """Return for each number a value of its own, within its range and near its start."""
    values = []
    for number, share in zip(numbers, random.uniform(0.5, 1, len(numbers)), strict=True):
        low, high = number.bounds
        step = share * size * min(number.scale(number.start), high - low)
        values.append(number.start + step if number.start + step <= high else number.start - step)
    return np.array(values)


def leaf_gradients(
    build: Callable[[Array], Sequence[Source]], markers: Array, values: Array, shown: Presentation
) -> Array | None:
    """Try some parameters as leaves, and return a gradient for each if they can be.

    They can if the model that was built with the ``markers`` responds, when handed other
    ``values``, as one that is built with those does. That fails if they also shape the wiring, or
    are read by another cell, or are used in a way that a tensor cannot be.
    """
    leaves, tensor = Leaves(markers), torch.tensor(values, device="cpu", requires_grad=True)

    def stand_ins(planned: Plan) -> dict[Node, Any]:
        _read_hooks_without_values(leaves, len(values), planned)
        return leaves.stand_ins(tensor, planned)

    with contextlib.suppress(Exception), torch.enable_grad():
        marked = build(markers)
        found = on_tensors(marked, shown, stand_ins)
        tolerance = _CIRCUIT_TOLERANCE if any(map(has_state, marked)) else _TOLERANCE
        for maps, expected in zip(found, on_arrays(build(values), shown), strict=True):
            if differ(maps.detach(), expected, tolerance):
                return None
        total = sum(maps.square().nansum() for maps in found)
        return torch.autograd.grad(total, tensor)[0].numpy()
    return None


def _read_hooks_without_values(leaves: Leaves, count: int, planned: Plan) -> None:
    """Raise an error if any wiring follows the values, even in steps that a nudge would not show.

    Tensors on PyTorch's meta device have shapes, but no values that could be read.
    """
    with computing(torch.float64, torch.device("meta")):
        blank = torch.empty(count, dtype=torch.float64, device="meta")
        for cell in leaves.stand_ins(blank, planned).values():
            cell.validate()
            for name in _HOOKS:
                getattr(cell, name, None)
