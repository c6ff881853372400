"""The model under the electrode, and the labels that its results carry."""

from collections.abc import Callable
from typing import Any, TypeAlias

from neurosim.cells import FunctionCell
from neurosim.cells._torch_front_ends import is_front_end
from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._network import Network
from neurosim.core._population import Population
from neurosim.core._recording import provenance
from neurosim.core._wiring import units_attrs
from neurosim.plumbing._rules import brief

Model: TypeAlias = Cell | Population | Network | Callable[[Any], Any]
Subject: TypeAlias = Cell | Population

#: The most stimuli that one protocol shows.
MOST_STIMULI = 100_000_000


def as_subject(model: Model) -> Subject:
    """Return the cell or population to record from."""
    if isinstance(model, Network):
        if len(model.outputs) > 1:
            raise ValueError(
                f"the network has the outputs {', '.join(model.outputs)}; "
                f"choose one, as in network[{next(iter(model.outputs))!r}]"
            )
        (model,) = model.outputs.values()
    if isinstance(model, Cell | Population):
        return model
    if is_front_end(model):
        raise TypeError("model is a PyTorch module from to_torch; give module.to_model() instead")
    if isinstance(model, type) or not callable(model):
        raise TypeError(
            "model must be a cell, a population, a network or a function of an image "
            f"(got {brief(model)})"
        )
    return FunctionCell(model)


def response_labels(subject: Subject, long_name: str = "response") -> dict[str, str]:
    """Return the attributes of a variable that is in units of the response."""
    return {"long_name": long_name} | units_attrs(subject)


def protocol_attrs(protocol: str, subject: Subject, grid: Grid, **settings: Any) -> dict[str, Any]:
    """Return the attributes by which a result says how it was recorded."""
    where = {"grid_shape": grid.shape} | ({"ppd": grid.ppd} if grid.ppd else {})
    return settings | {"protocol": protocol} | provenance(subject) | where
