"""What the fits of a receptive field share: taking its map, and the size of its pixels."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._responses import Responses, gather
from neurosim.analysis._units import units_of
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import unknown_name

_NAME = "receptive_field"


class Maps(NamedTuple):
    """Responses over ``y`` and ``x``, with any trials."""

    recorded: xr.Dataset
    units: str
    #: Between neighbouring places, and across the whole map.
    step: float
    side: float
    #: Whether they are responses to a stimulus at each place, which ride on a baseline.
    are_responses: bool

    @classmethod
    def of(cls, given: Responses) -> "Maps":
        are_responses = isinstance(given, xr.Dataset) and _NAME not in given and "response" in given
        if isinstance(given, xr.Dataset) and not are_responses:
            if _NAME not in given:
                raise ValueError(unknown_name("the Dataset", "variable", _NAME, map(str, given)))
            given = given[_NAME].assign_attrs(given.attrs | given[_NAME].attrs)
        if isinstance(given, xr.DataArray | xr.Dataset) and {"y_deg", "x_deg"} <= set(given.dims):
            given = given.drop_vars(["y", "x"], errors="ignore").rename(y_deg="y", x_deg="x")
            given = given.assign_coords({dim: given[dim].assign_attrs(units="deg") for dim in "xy"})
        maps = as_labelled(given["response"] if isinstance(given, xr.Dataset) else given, _NAME)
        if min(maps.shape[-2:]) < 3:
            raise ValueError(f"{_NAME} must be at least 3×3 (got {maps.shape[-2:]})")
        units, vertical = (units_of(maps[dim]) for dim in "xy")
        if units and vertical and units != vertical:
            raise ValueError(f"x and y must have the same units (got {units} and {vertical})")
        step = abs(float(maps["x"][1] - maps["x"][0]))
        recorded = gather(given if are_responses else maps, blank=False)
        side = step * max(maps.shape[-2:])
        return cls(recorded, units or vertical or "px", step, side, are_responses)


def rotated_offsets(
    positions: Array, x0: Array, y0: Array, orientation: Array
) -> tuple[Array, Array]:
    """Return how far (y, x) positions lie from a centre, along and across an angle in degrees."""
    turned = (positions[1] - x0 + 1j * (positions[0] - y0)) * np.exp(-1j * np.radians(orientation))
    return turned.real, turned.imag
