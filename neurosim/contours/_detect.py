"""The contours that a model finds in an image."""

import xarray as xr
from numpy.typing import ArrayLike

from neurosim.contours._models import ContourModel, readout
from neurosim.contours._thinning import check_thresholds, hysteresis, thin
from neurosim.core._recording import describe
from neurosim.core._rules import Rule

ZETA = 0.1


def soft_map(model: ContourModel, image: ArrayLike) -> xr.DataArray:
    """Take the strongest response over orientations, and thin it to ridges.

    Parameters
    ----------
    model : str, Cell, Population or Network
        The name of a `model`; a population with an orientation dim; or a cell with an
        ``orientation``, which is turned twelve ways. A network is read from its outputs
        ``strength`` and ``orientation`` if it has both, else from ``contours``, else from its last
        oriented output.
    image : array_like or xarray.DataArray
        Luminance with last dims ``(y, x)``, after any number of others.

    Returns
    -------
    xarray.DataArray
        The response on the ridges, and 0 elsewhere.
    """
    Rule(ContourModel).check("model", model)
    result = readout(model).run(image)
    thinned = thin(result["strength"], result["orientation"])
    return thinned.assign_attrs(model=model if isinstance(model, str) else describe(model))


def detect(
    model: ContourModel,
    image: ArrayLike,
    threshold: float | None = None,
    *,
    zeta: float | None = None,
) -> xr.DataArray:
    """Find contours: `soft_map`, then `hysteresis`.

    Parameters
    ----------
    model, image
        As for `soft_map`.
    threshold, zeta : float, optional
        As for `hysteresis`. By default ``zeta`` is 0.1.

    Returns
    -------
    xarray.DataArray
        True on the contours.

    Examples
    --------
    >>> found = ns.contours.detect("push-pull", ns.stimuli.edge(ns.Grid((40, 41))))
    >>> found.x[found.any("y")].values
    array([0])
    """
    zeta = ZETA if threshold is None and zeta is None else zeta
    check_thresholds("detect", threshold, zeta)
    return hysteresis(soft_map(model, image), threshold, zeta=zeta)
