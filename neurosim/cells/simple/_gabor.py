"""The Gabor function model of a simple cell."""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._grid import Grid
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._correlation import correlate_zero_sum
from neurosim.numerics._waves import gabor_weights

_SUPPORT = 4  # standard deviations of the envelope's long axis, whatever the orientation
#: σ/λ by default. Azzopardi and Petkov (2012, section 3.2.4) take it, and the default γ of 0.5,
#: from Petkov (1995).
_SIGMA_PER_WAVELENGTH = 0.4


class GaborCell(Cell):
    """A simple cell that sums the stimulus with the weights of a Gabor function.

    The weights are ``exp(−(u² + γ²v²) / 2σ²) · cos(2πu / λ + φ)``, with ``u`` across the stripes
    and ``v`` along them. They are corrected to ignore a uniform field, and scaled so that the
    matching grating gives about its own amplitude.

    Parameters
    ----------
    sigma : float
        Standard deviation of the envelope across the stripes, in pixels.
    orientation : float
        Direction across the stripes, in degrees.
    wavelength : float, optional
        In pixels; ``sigma / 0.4`` by default.
    phase : float
        In degrees. 90 prefers an edge of this orientation, 0 a bright bar, and 180 a dark bar.
    gamma : float
        Aspect ratio: the envelope is ``sigma / gamma`` long.
    rectify : bool
        If true, the response is ``max(0, r − threshold)``. Otherwise the cell is linear.
    threshold : float
        In units of the response; it needs ``rectify``.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    GaborEnergyCell : The complex cell that a quadrature pair makes.
    LogGaborCell : A filter that is Gaussian in log frequency.
    CORFCell : A simple cell that is built from LGN cells.

    References
    ----------
    Petkov, Framework for testing biological utility hypotheses.

    Examples
    --------
    >>> grating = ns.stimuli.sine_grating(ns.Grid((65, 65)), frequency=1 / 8, contrast=0.6)
    >>> cell = ns.GaborCell(sigma=3.2, wavelength=8)
    >>> round(float(cell(grating).sel(x=0, y=0)), 3)
    0.3
    """

    sigma: float = parameter(2.2, above=0, units="px")
    orientation: float = parameter(0.0, units="deg")
    wavelength: float | None = parameter(None, above=0, units="px")
    phase: float = parameter(90.0, units="deg")
    gamma: float = parameter(0.5, above=0)
    rectify: bool = False
    threshold: float = parameter(0.0, at_least=0)
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_wavelength(type(self).__name__, self.sigma, self.wavelength, self.source)
        if self.threshold and not self.rectify:
            raise ValueError(
                f"{type(self).__name__}.threshold must be 0 for a linear cell "
                f"(got {self.threshold:g}); set rectify=True"
            )

    @property
    def kernel(self) -> xr.DataArray:
        """The weight of each sample of the receptive field."""
        grid = Grid(self._weights.shape)
        coords = {"y": grid.y * self.stride, "x": grid.x * self.stride}
        attrs = {"long_name": "weight", "units": "1"}
        return xr.DataArray(self._weights.copy(), coords, ("y", "x"), "kernel", attrs)

    @property
    def reach(self) -> int:
        return math.ceil(_SUPPORT * self.sigma / min(self.gamma, 1) / self.stride) * self.stride

    def respond(self, luminance: Array) -> Array:
        return self._output(correlate_zero_sum(luminance, [self._weights])[0])

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> list[Array]:
        alike = collections.defaultdict(list)
        for number, cell in enumerate(cells):
            alike[cell.source, cell.reach].append(number)
        linear: dict[int, Array] = {}
        for numbers in alike.values():
            kernels = [cells[number]._weights for number in numbers]
            linear.update(
                zip(numbers, correlate_zero_sum(inputs[numbers[0]][0], kernels), strict=True)
            )
        return [cell._output(linear[number]) for number, cell in enumerate(cells)]

    def _shortcuts(self) -> dict[str, Any]:
        return {"linear": self._linear_stage, "affine": not self.rectify}

    def _linear_stage(self) -> tuple[Array, Callable[[Array], Array] | None]:
        # Not kept here, since a bank of kernels has its own copy.
        return self._make_weights(), self._output if self.rectify else None

    def _output(self, linear: Array) -> Array:
        return np.maximum(linear - self.threshold, 0) if self.rectify else linear

    @functools.cached_property
    def _weights(self) -> Array:
        return self._make_weights()

    def _make_weights(self) -> Array:
        # Below 0.01 the envelope is a single sample anyway, and the exponent could overflow.
        sigma = max(self.sigma, 0.01) / self.stride
        wavelength = carrier_wavelength(self.sigma, self.wavelength) / self.stride
        radius = self.reach // self.stride
        return gabor_weights(radius, sigma, self.gamma, wavelength, self.orientation, self.phase)


def carrier_wavelength(sigma: float, wavelength: float | None) -> float:
    """Return the wavelength that was given, or the default for this σ."""
    return wavelength or sigma / _SIGMA_PER_WAVELENGTH


def check_wavelength(owner: str, sigma: float, wavelength: float | None, source: Cell) -> None:
    """Refuse a carrier that the input's grid cannot represent."""
    used, shortest = carrier_wavelength(sigma, wavelength), 2 * source.stride
    if used < shortest:
        got = f"{used:g}" if wavelength else f"sigma / {_SIGMA_PER_WAVELENGTH} = {used:g}"
        raise ValueError(
            f"{owner}.wavelength must be at least {shortest} px, the Nyquist limit (got {got})"
        )
