"""Gaussian pooling over neighbouring positions."""

import math
from typing import Any

from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._source import response_units
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._gaussian import blur, gaussian_kernel

#: A blur with a σ of this many samples leaves under 2% of what interpolation would get wrong.
_SMOOTH = 1.5


class GaussianPool(Cell):
    """The mean of a cell's responses within ±3σ, with Gaussian weights."""

    source: Cell
    sigma: float = parameter(above=0, units="px")

    together = True

    @property
    def units(self) -> str:  # type: ignore[override]
        return response_units(self.source)

    @property
    def reach(self) -> int:
        return math.floor(round(3 * self.sigma / self.stride, 9)) * self.stride

    def respond(self, responses: Array) -> Array:
        return blur(responses, self.sigma / self.stride, self.reach // self.stride)

    def _shortcuts(self) -> dict[str, Any]:
        is_smooth = self.sigma >= _SMOOTH * self.stride
        return {"affine": True, "fractions": "map" if is_smooth else "stimulus"}


class Smoothed(Cell):
    """The input under a Gaussian blur that extends ±4σ.

    Parameters
    ----------
    sigma : float
        In pixels.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    CentreSurround : The difference of two such blurs.
    SpatialFilter : A filter with your own weights.

    Examples
    --------
    A point of light is spread out to a peak of ``1 / 2πσ²``.

    >>> point = np.pad([[1.0]], 10)
    >>> round(float(ns.Smoothed(sigma=2)(point).max()), 4)
    0.0398
    """

    sigma: float = parameter(above=0, units="px")
    source: Cell = STIMULUS

    together = True

    @property
    def units(self) -> str:  # type: ignore[override]
        return response_units(self.source)

    @property
    def reach(self) -> int:
        return gaussian_reach(self.sigma, self.stride)

    def respond(self, luminance: Array) -> Array:
        return blur(luminance, self.sigma / self.stride, self.reach // self.stride)

    def _shortcuts(self) -> dict[str, Any]:
        return {"linear": lambda: (gaussian_kernel(self.sigma, self.reach), None), "affine": True}


class Thinned(Cell):
    """A `Smoothed` input on a coarser grid, which is computed only there."""

    source: Cell
    sigma: float = parameter(above=0, units="px")
    step: int = parameter(units="px")

    together = True

    @property
    def stride(self) -> int:
        return self.step

    @property
    def reach(self) -> int:
        return gaussian_reach(self.sigma, self.source.stride)

    def respond(self, luminance: Array) -> Array:
        fine = self.source.stride
        return blur(luminance, self.sigma / fine, self.reach // fine, self.step // fine)

    def _shortcuts(self) -> dict[str, Any]:
        return {"affine": True}


def gaussian_reach(sigma: float, stride: int) -> int:
    """Return the pixels in 4σ, rounded up to whole samples."""
    return math.ceil(4 * sigma / stride) * stride
