"""Reading contour strength and orientation from any model."""

import functools
from typing import Any, TypeAlias

from neurosim.contours._models import FITTED, model, oriented
from neurosim.contours._polarity import with_both_polarities
from neurosim.core import Cell, Network, Population
from neurosim.core._source import members, on_grid
from neurosim.plumbing._rules import brief

ContourModel: TypeAlias = str | Cell | Population | Network

_ORIENTATION = "cell_orientation"


def fitted_name(given: ContourModel) -> str | None:
    """Say which shipped network a model is, if any, since its weights suit one kind of input."""
    if isinstance(given, str):
        return given if given in FITTED else None
    strength = readout(given)["strength"]
    if members(strength)[0].units != "probability":
        return None
    # Backwards, since the colour network is much the quicker to load.
    for name in reversed(FITTED):
        if strength == readout(name)["strength"]:
            return name
    return None


def readout(given: ContourModel) -> Network:
    """Return a network whose outputs are a model's contour ``strength`` and ``orientation``."""
    return _cached_readout(given, id(given))  # an equal model may have been wired by other code


@functools.lru_cache(maxsize=32)
def _cached_readout(given: ContourModel, _identity: int) -> Network:
    if isinstance(given, str):
        given = model(given)
    if isinstance(given, Network):
        outputs = given.outputs
        if all(isinstance(outputs.get(name), Cell) for name in ("strength", "orientation")):
            return _on_pixels(outputs["strength"], outputs["orientation"])
        banks = [out for out in outputs.values() if _ORIENTATION in getattr(out, "dims", ())]
        candidates = banks or list(outputs.values())
        given = outputs.get("contours", candidates[-1])
    if isinstance(given, Cell) and "orientation" in given.parameters:
        given = oriented(given)
    if not isinstance(given, Population) or _ORIENTATION not in given.dims:
        raise ValueError(
            "a contour model must have the dim cell_orientation, or be a cell with an orientation, "
            f"or a network with the outputs strength and orientation (got {brief(given)})"
        )
    for dim in given.dims:
        if dim != _ORIENTATION:
            given = given.max(dim)
    assert isinstance(given, Population)
    bank = with_both_polarities(given)
    return _on_pixels(bank.max(), bank.map(lambda cell: on_grid(cell, 1)).idxmax(_ORIENTATION))


def _on_pixels(strength: Any, orientation: Any) -> Network:
    return Network(strength=on_grid(strength, 1), orientation=on_grid(orientation, 1))
