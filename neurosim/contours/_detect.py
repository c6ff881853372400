"""The contours that a model finds in an image."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.contours._exposure import Exposure, in_fitted_range
from neurosim.contours._readout import ContourModel, fitted_name, readout
from neurosim.contours._resizing import resized, ridges_at, working_shape
from neurosim.contours._thinning import check_thresholds, hysteresis, thin
from neurosim.core import Network
from neurosim.core._recording import check_dims, describe, label
from neurosim.core._stimulus import as_labelled, colour_planes, without_channels
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import to_float
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule

ZETA = 0.1  # the default fraction of ridge pixels that start a contour
DETAIL = Rule(float, at_least=0.001, at_most=100)


def soft_map(model: ContourModel, image: ArrayLike, *, detail: float = 1.0) -> xr.DataArray:
    """Map contour strength: the strongest response over orientations, thinned to its ridges.

    Parameters
    ----------
    model : str, Cell, Population or Network
        The name of a `model`; a population with an orientation dim; or a cell with an
        ``orientation``, which is turned twelve ways. A network is read from its outputs
        ``strength`` and ``orientation`` if it has both, else from ``contours``, else from its last
        oriented output. Cells that prefer one polarity and span only half a turn are joined by
        their opposites.
    image : array_like or xarray.DataArray
        Luminance with last dims ``(y, x)``, after any number of others. The model ``lateral``
        sees each image at the size and exposure that it was fitted to, whatever its own. The model
        ``colour`` needs 0 to 1, so values far outside are scaled to that, with a warning.
    detail : float
        Enlarges what the model sees by this factor: 2 finds contours twice as fine, and 0.5 only
        coarser ones.

    Returns
    -------
    xarray.DataArray
        The response on the ridges, and 0 elsewhere, at the size and coordinates of the image.

    See Also
    --------
    detect : The binary contours, after a threshold.
    evaluate : The Berkeley benchmark's scores of soft maps.

    Examples
    --------
    A vertical edge gives one ridge, at x = 0, with a pixel in each of the 40 rows.

    >>> ridges = ns.contours.soft_map("corf", ns.stimuli.edge(ns.Grid((40, 41))))
    >>> strong = ridges > ridges.max() / 2
    >>> strong.x[strong.any("y")].values.tolist(), int(strong.sum())
    ([0], 40)
    """
    Rule(ContourModel).check("model", model)
    detail = DETAIL.check("detail", detail)
    image, note = in_fitted_range(model, image)
    if note:
        warnings.warn(note, stacklevel=2)
    fitted = fitted_name(model) == "lateral"
    if fitted or detail != 1:
        thinned = _resized_soft_map(readout(model), as_labelled(image), detail, fitted)
    else:
        result = readout(model).run(image)
        thinned = thin(result["strength"], result["orientation"])
    return thinned.assign_attrs(model=model if isinstance(model, str) else describe(model))


def _resized_soft_map(
    network: Network, shown: xr.DataArray, detail: float, fitted: bool
) -> xr.DataArray:
    """Show the network each image at another size, and draw its ridges at the image's own."""
    if network["strength"].total_memory and "time" in shown.dims:
        raise ValueError("detail is for models without memory; resize the movie itself")
    shape = shown.shape[-2:]
    working = working_shape(shape, detail, fitted)
    whole = without_channels(shown)
    check_dims(network.outputs, whole)
    in_memory = shown.compute() if shown.chunks else shown
    sources = [each.variable for each in colour_planes(in_memory)]
    dtype = to_float(np.empty(0, shown.dtype)).dtype
    require_memory(whole.size * dtype.itemsize, "the contour map", "take fewer frames at a time")

    def ridges(index: tuple[int, ...]) -> Array:
        planes = [each[index].values for each in sources]
        expose = Exposure.of(planes).apply if fitted else to_float
        seen = np.stack([resized(plane, working, expose) for plane in planes])
        result = network.run(seen[0] if len(seen) == 1 else _as_colour(seen))
        return ridges_at(shape, result["strength"].values, result["orientation"].values)

    if whole.ndim == 2:
        thinned = ridges(()).astype(dtype, copy=False)
    else:
        thinned = np.empty(whole.shape, dtype)
        for index in progress(list(np.ndindex(whole.shape[:-2])), "contours", "image"):
            thinned[index] = ridges(index)
    labelled = label("strength", network["strength"], thinned, whole)
    return labelled.assign_attrs(long_name="contour strength", detail=detail)


def _as_colour(planes: Array) -> xr.DataArray:
    return xr.DataArray(planes, dims=("channel", "y", "x"))


def detect(
    model: ContourModel,
    image: ArrayLike,
    threshold: float | None = None,
    *,
    zeta: float | None = None,
    detail: float = 1.0,
) -> xr.DataArray:
    """Find the contours in an image, by `soft_map` and then `hysteresis` thresholding.

    Parameters
    ----------
    model, image, detail
        As for `soft_map`.
    threshold, zeta : float, optional
        As for `hysteresis`: the response that starts a contour, or the fraction of the ridge
        pixels that do. By default ``zeta`` is 0.1.

    Returns
    -------
    xarray.DataArray
        True on the contours.

    See Also
    --------
    soft_map : The contour strength, before any threshold.
    score : How well the contours agree with ground truth.

    Examples
    --------
    >>> found = ns.contours.detect("push-pull", ns.stimuli.edge(ns.Grid((40, 41))))
    >>> found.x[found.any("y")].values
    array([0])
    """
    if threshold is None and zeta is None:
        zeta = ZETA
    check_thresholds("detect", threshold, zeta)
    return hysteresis(soft_map(model, image, detail=detail), threshold, zeta=zeta)
