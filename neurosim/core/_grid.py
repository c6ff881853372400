"""The pixel grid that stimuli are drawn on."""

from typing import Any

import numpy as np

from neurosim.core._value import Value, parameter
from neurosim.numerics._arrays import Array


class Grid(Value):
    """A patch of visual field, sampled in pixels.

    Row 0 is on top. ``x`` grows to the right and ``y`` upward from the origin, which is pixel
    ``(height // 2, width // 2)``.

    Parameters
    ----------
    shape : (int, int)
        Height and width in pixels; or as ``shape_deg``, in degrees.
    ppd : float, optional
        Pixels per degree of visual angle. With it, stimuli accept degrees, and results carry the
        coordinates ``x_deg`` and ``y_deg``.

    See Also
    --------
    neurosim.stimuli.sine_grating : One of the stimuli that are drawn on a grid.

    Examples
    --------
    >>> grid = ns.Grid((3, 4))
    >>> grid.y, grid.x
    (array([ 1,  0, -1]), array([-2, -1,  0,  1]))
    >>> ns.Grid(shape_deg=(2, 4), ppd=32).shape
    (64, 128)
    """

    shape: tuple[int, int] = parameter(at_least=1, units="px")
    ppd: float | None = parameter(None, above=0)

    @property
    def x(self) -> Array:
        """Position of each column, in pixels."""
        return np.arange(self.shape[1]) - self.shape[1] // 2

    @property
    def y(self) -> Array:
        """Position of each row, in pixels."""
        return self.shape[0] // 2 - np.arange(self.shape[0])

    @property
    def coords(self) -> dict[str, Any]:
        """The coordinates, ready for `xarray.DataArray`."""
        coords = {}
        for dim, pixels, side in (("y", self.y, "vertical"), ("x", self.x, "horizontal")):
            label = {"long_name": f"{side} position"}
            coords[dim] = (dim, pixels, label | {"units": "px"})
            if self.ppd is not None:
                coords[f"{dim}_deg"] = (dim, pixels / self.ppd, label | {"units": "deg"})
        return coords
