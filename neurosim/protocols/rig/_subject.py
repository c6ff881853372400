"""The model under the electrode, and the labels that its results carry."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from neurosim.cells import FunctionCell
from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._network import Network
from neurosim.core._population import Population
from neurosim.core._recording import provenance
from neurosim.core._source import members
from neurosim.core._wiring import reach_advice
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule, brief

Model: TypeAlias = Cell | Population | Network | Callable[[Any], Any]
Subject: TypeAlias = Cell | Population

#: The most that one protocol shows.
MOST_STIMULI = 100_000_000

_BYTES_PER_PIXEL = 100  # to draw a stimulus in float64, and respond to it
_LEAST_REACH = 8  # pixels; a smaller field would hold no pattern to be tuned to
_UNBOUNDED_REACH = 64  # pixels shown to a model that takes the whole image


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
    if isinstance(model, type) or not callable(model):
        raise TypeError(
            "model must be a cell, a population, a network or a function of an image "
            f"(got {brief(model)})"
        )
    return FunctionCell(model)


def suitable_grid(subject: Subject, grid: Grid | None = None, ppd: float | None = None) -> Grid:
    """Return the given grid, or the smallest that covers the subject's reach."""
    if grid is not None:
        grid = Rule(Grid).check("grid", grid)
        if ppd is not None and grid.ppd not in (None, ppd):
            raise ValueError(f"ppd must be the grid's, {grid.ppd:g}, or be left out (got {ppd})")
        require_memory(_BYTES_PER_PIXEL * math.prod(grid.shape), "a stimulus", "use a smaller grid")
        return grid if ppd is None else grid.replace(ppd=ppd)
    reach = subject.total_reach
    side = 2 * (_UNBOUNDED_REACH if math.isinf(reach) else max(int(reach), _LEAST_REACH)) + 1
    require_memory(_BYTES_PER_PIXEL * side**2, "a stimulus", lambda: reach_advice([subject]))
    return Grid((side, side), ppd)


def response_labels(subject: Subject, long_name: str = "response") -> dict[str, str]:
    """Return the attributes of a variable that is in units of the response."""
    return {"long_name": long_name, "units": members(subject)[0].units}


def protocol_attrs(protocol: str, subject: Subject, grid: Grid, **settings: Any) -> dict[str, Any]:
    """Return the attributes by which a result says how it was recorded."""
    where = {"grid_shape": grid.shape} | ({"ppd": grid.ppd} if grid.ppd else {})
    return settings | {"protocol": protocol} | provenance(subject) | where
