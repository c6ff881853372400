"""The standard descriptions of orientation tuning and of contrast response."""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Along, Responses, magnitudes, period_of, select
from neurosim.analysis._fitting import RESPONSE, Function, Parameter, fit
from neurosim.numerics._arrays import Array


def fit_von_mises(
    responses: Responses, along: Along = None, *, period: float | None = None
) -> xr.Dataset:
    """Fit ``baseline + amplitude · exp(κ · (cos(2π (θ − preferred) / period) − 1))``.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Angles are in degrees.
    period : float, optional
        180 for a curve that repeats after half a turn, and 360 for one that does not. By default,
        as for `preferred_value`.

    Returns
    -------
    xarray.Dataset
        ``preferred``, ``kappa``, ``amplitude`` and ``baseline``; their 95% ``interval``;
        ``r_squared`` and ``aicc``; and the ``response`` beside the ``fitted`` curve.

    Examples
    --------
    >>> angles = np.arange(0, 180, 15)
    >>> rates = 2 + 30 * np.exp(3 * (np.cos(np.radians(2 * (angles - 50))) - 1))
    >>> round(float(ns.analysis.fit_von_mises(rates, along=angles).preferred), 3)
    50.0
    """
    labelled, dim = select(responses, along, "orientation")
    cycle = period_of(labelled[dim], period, oriented=True) or 360

    def predict(
        x: Array, preferred: float, kappa: float, amplitude: float, baseline: float
    ) -> Array:
        return baseline + amplitude * np.exp(
            kappa * (np.cos(2 * np.pi * (x[0] - preferred) / cycle) - 1)
        )

    def starts(x: Array, y: Array) -> Iterator[tuple[float, ...]]:
        for peak, kappa in itertools.product(np.argsort(y)[-3:], (1, 4, 16, 64)):
            yield x[0, peak], kappa, np.ptp(y), y.min()

    parameters = {
        "preferred": Parameter("deg"),
        "kappa": Parameter("1", 0.01, 1e4),
        "amplitude": Parameter(RESPONSE, 0),
        "baseline": Parameter(RESPONSE),
    }
    function = Function(
        "von Mises", parameters, predict, starts, lambda at, *rest: (round(at, 4) % cycle, *rest)
    )
    return fit(function, labelled, [dim]).assign_attrs(period=cycle)


def fit_naka_rushton(responses: Responses, along: Along = None) -> xr.Dataset:
    """Fit ``baseline + r_max · cⁿ / (cⁿ + c₅₀ⁿ)`` to responses against contrast ``c``.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Contrasts may be fractions or percentages.

    Returns
    -------
    xarray.Dataset
        ``r_max``, ``c50``, ``exponent`` and ``baseline``, and the rest as for `fit_von_mises`.
        ``c50`` stops at ten times the highest contrast, which marks a curve that does not saturate.
    """
    labelled, dim = select(responses, along, "contrast")
    highest = float(magnitudes(labelled[dim])[-1])

    def predict(x: Array, r_max: float, c50: float, exponent: float, baseline: float) -> Array:
        return baseline + r_max * naka_rushton(x[0], c50, exponent)

    def starts(_x: Array, y: Array) -> Iterator[tuple[float, ...]]:
        for c50, exponent in itertools.product(
            highest * np.array([0.03, 0.1, 0.3, 1, 9]), (1, 2, 4)
        ):
            yield np.ptp(y) / naka_rushton(highest, c50, exponent), c50, exponent, y.min()

    parameters = {
        "r_max": Parameter(RESPONSE, 0),
        "c50": Parameter(labelled[dim].attrs.get("units", "1"), 1e-4 * highest, 10 * highest),
        "exponent": Parameter("1", 0.1, 20),
        "baseline": Parameter(RESPONSE),
    }
    return fit(Function("Naka-Rushton", parameters, predict, starts), labelled, [dim])


def naka_rushton(contrast: Array | float, c50: Array | float, exponent: float) -> Array:
    """Return the fraction of the greatest response that a contrast gives."""
    drive = np.divide(contrast, c50) ** exponent
    return drive / (1 + drive)
