"""The standard description of contrast response."""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from neurosim.analysis._responses import Along, Responses, gather, magnitudes, select
from neurosim.analysis._units import units_of
from neurosim.analysis.fits._fitting import fit
from neurosim.analysis.fits._least_squares import RESPONSE, Function, Parameter
from neurosim.numerics._arrays import Array


def fit_naka_rushton(responses: Responses, along: Along = None) -> xr.Dataset:
    """Fit the Naka-Rushton function, or hyperbolic ratio, to a contrast response function.

    The response at the contrast ``c`` is ``baseline + r_max · cⁿ / (cⁿ + c₅₀ⁿ)``, where ``c₅₀`` is
    the semi-saturation contrast.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Contrasts may be fractions or percentages.

    Returns
    -------
    xarray.Dataset
        ``r_max``, ``c50``, ``exponent`` and ``baseline``, and the rest as for `fit_von_mises`.
        ``c50`` stops at ten times the highest contrast, which marks a curve that does not saturate.
        ``r_max`` is negative for a curve that falls. The baseline is fitted, so no blank is needed.

    See Also
    --------
    fit_surround_contrast : Fit contrast responses under several surrounds at once.

    Examples
    --------
    >>> contrasts = np.array([0, 0.03, 0.06, 0.12, 0.25, 0.5, 1])
    >>> rates = 2 + 30 * contrasts**2 / (contrasts**2 + 0.2**2)
    >>> fit = ns.analysis.fit_naka_rushton(rates, along=contrasts)
    >>> [round(float(fit[name]), 2) for name in ("r_max", "c50", "exponent", "baseline")]
    [30.0, 0.2, 2.0, 2.0]
    """
    recorded, dim = select(gather(responses, blank=False), along, "contrast")
    highest = float(magnitudes(recorded[dim])[-1])

    def predict(x: Array, r_max: Array, c50: Array, exponent: Array, baseline: Array) -> Array:
        return baseline + r_max * naka_rushton(x[0], c50, exponent)

    def starts(x: Array, y: Array) -> Iterator[tuple[float, ...]]:
        for c50, exponent in itertools.product(
            highest * np.array([0.03, 0.1, 0.3, 1, 9]), (1, 2, 4)
        ):
            shape = naka_rushton(x[0], c50, exponent)
            r_max = np.cov(shape, y)[0, 1] / shape.var(ddof=1)
            yield r_max, c50, exponent, y.mean() - r_max * shape.mean()

    parameters = {
        "r_max": Parameter(RESPONSE),
        "c50": Parameter(units_of(recorded[dim]) or "1", 1e-4 * highest, 10 * highest),
        "exponent": Parameter("1", 0.1, 20),
        "baseline": Parameter(RESPONSE, is_level=True),
    }
    return fit("Naka-Rushton", Function(parameters, predict, starts), recorded, [dim])


def naka_rushton(contrast: Array | float, c50: Array | float, exponent: Array | float) -> Array:
    """Return the fraction of the greatest response that a contrast gives."""
    drive = np.divide(contrast, c50) ** exponent
    return drive / (1 + drive)
