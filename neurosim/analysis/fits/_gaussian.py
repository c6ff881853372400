"""Describing a receptive field by its place and size, as a 2-D Gaussian."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from neurosim.analysis._responses import Responses
from neurosim.analysis._samples import CurveSample, UndefinedError
from neurosim.analysis.fits._fitting import fit
from neurosim.analysis.fits._least_squares import RESPONSE, Function, Parameter, Solution
from neurosim.analysis.fits._maps import Maps, rotated_offsets
from neurosim.numerics._arrays import Array

_PLACES = 3  # of the most extreme responses, to start from


def fit_gaussian(receptive_field: Responses) -> xr.Dataset:
    """Fit a 2-D Gaussian to a receptive field, to find its position and size.

    It is ``baseline + amplitude · exp(−u²/2σ_across² − v²/2σ_along²)``, where ``u`` and ``v`` are
    the distances from the centre along the short axis and the long one.

    Parameters
    ----------
    receptive_field
        The result of reverse correlation; `spike_responses` or `trace_responses` over ``x`` and
        ``y``; or any maps that end in ``(y, x)``.

    Returns
    -------
    xarray.Dataset
        The centre ``x0`` and ``y0``; ``sigma_along`` the long axis and ``sigma_across`` it; the
        ``orientation`` of the short axis in degrees, as for `fit_gabor`; the ``amplitude``, which
        is negative for an OFF field; the ``baseline``; and the rest as for `fit_von_mises`. A field
        whose centre lies beyond the map is undefined.

    See Also
    --------
    fit_gabor : For a field with ON and OFF subregions.

    Examples
    --------
    >>> y, x = np.mgrid[5:-6:-1, -5:6]
    >>> fit = ns.analysis.fit_gaussian(2 + 8 * np.exp(-((x - 1) ** 2) / 2 - y**2 / 8))
    >>> [round(float(fit[name]), 2) for name in ("x0", "sigma_across", "sigma_along")]
    [1.0, 1.0, 2.0]
    """
    maps = Maps.of(receptive_field)
    width = Parameter(maps.units, maps.step / 4, 2 * maps.side)
    parameters = {
        "amplitude": Parameter(RESPONSE),
        "orientation": Parameter("deg", period=180),
        "sigma_across": width,
        "sigma_along": width,
        "x0": Parameter(maps.units),
        "y0": Parameter(maps.units),
        "baseline": Parameter(RESPONSE, is_level=True),
    }

    def starts(positions: Array, values: Array) -> Iterator[tuple[float, ...]]:
        level = float(np.median(values))
        for place in np.argsort(-np.abs(values - level))[:_PLACES]:
            y0, x0 = positions[:, place]
            for sigma in np.geomspace(0.7 * maps.step, maps.side / 4, 3):
                for orientation in (0, 60, 120):
                    yield values[place] - level, orientation, sigma, 1.3 * sigma, x0, y0, level

    function = Function(parameters, _gaussian, starts, _canonical)

    def solve(sample: CurveSample) -> Solution:
        solution = Solution(function, sample)
        centre = np.array([solution.named["y0"], solution.named["x0"]])
        beyond = np.maximum(sample.x.min(1) - centre, centre - sample.x.max(1)).max()
        if beyond > maps.step / 2 and solution.beats_a_constant(0.01 / len(sample.y)):
            raise UndefinedError("the centre of the field lies beyond the map")
        return solution

    return fit("Gaussian", function, maps.recorded, ["y", "x"], solve=solve)


def _gaussian(
    positions: Array,
    amplitude: Array,
    orientation: Array,
    sigma_across: Array,
    sigma_along: Array,
    x0: Array,
    y0: Array,
    baseline: Array,
) -> Array:
    u, v = rotated_offsets(positions, x0, y0, orientation)
    squared_distance = (u / sigma_across) ** 2 + (v / sigma_along) ** 2
    return baseline + amplitude * np.exp(-squared_distance / 2)


def _canonical(
    amplitude: float, orientation: float, across: float, along: float, *rest: float
) -> tuple[float, ...]:
    if across > along:
        orientation, across, along = orientation + 90, along, across
    return amplitude, round(orientation, 4) % 180, across, along, *rest
