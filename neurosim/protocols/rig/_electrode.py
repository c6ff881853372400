"""Recording one position, from only the pixels in reach of it."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.core._population import is_table
from neurosim.core._recording import (
    BACKGROUND,
    check_dims,
    compute,
    require_in_view,
    response_attrs,
)
from neurosim.core._source import own_coords, own_dims, own_shape
from neurosim.core._stimulus import as_labelled, without_channels
from neurosim.engine._box import Box
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._showing import placed
from neurosim.protocols.rig._subject import Model, Subject, as_subject


def electrode(
    model: Model,
    stimulus: ArrayLike,
    x: float | None = None,
    y: float | None = None,
    *,
    x_deg: float | None = None,
    y_deg: float | None = None,
) -> xr.DataArray:
    """Record the response at one position: the value that the whole map has there.

    Parameters
    ----------
    model : Cell, Population or Network
    stimulus : array_like or xarray.DataArray
        Luminance with last dims ``(y, x)``, after any number of others.
    x, y : float, optional
        In pixels, as the stimulus labels them; by default 0, or the middle of a crop that lacks
        0. Between pixels, it is the response of the cell `~neurosim.Cell.shifted` there.
    x_deg, y_deg : float, optional
        The position in degrees instead, if the stimulus has a ``ppd``.

    Returns
    -------
    xarray.DataArray
        Dims: the stimulus's leading ones, then a population's own.

    See Also
    --------
    tuning : Vary any parameters of any stimulus.

    Examples
    --------
    >>> edges = ns.stimuli.edge(ns.Grid((65, 65)), orientation=range(0, 360, 15))
    >>> float(ns.protocols.electrode(ns.CORFCell(orientation=45), edges).idxmax())
    45.0
    """
    subject, shown = as_subject(model), as_labelled(stimulus)
    template = without_channels(shown)
    check_dims({"model": subject}, template)
    moved, window, (row, column) = electrode_at(subject, template, x, y, x_deg, y_deg)
    (values,) = compute([moved], shown, window)
    variables = template.coords.variables
    dropped = {name for name, each in variables.items() if {"y", "x"} & set(each.dims)}
    dropped |= {BACKGROUND} - set(template.dims)
    coords = {name: each for name, each in variables.items() if name not in dropped}
    for dim, index in (("y", row), ("x", column)):
        for name, each in variables.items():
            if each.dims == (dim,) and each.dtype.kind in "iuf":
                position = np.interp(index, np.arange(each.size), each.values)
                coords[name] = xr.Variable((), position, each.attrs)
    return xr.DataArray(
        values.reshape(template.shape[:-2] + own_shape(subject)),
        coords | own_coords(subject),
        (*template.dims[:-2], *own_dims(subject)),
        "response",
        response_attrs("response", subject, template),
    )


def electrode_at(
    subject: Subject,
    stimulus: xr.DataArray,
    x: float | None,
    y: float | None,
    x_deg: float | None = None,
    y_deg: float | None = None,
) -> tuple[Subject, Box, tuple[float, float]]:
    """Return the cells to run and the pixel to run them at, with the position's row and column."""
    box = Box.of_image(*stimulus.shape[-2:])
    row, column = _index(stimulus, "y", y, y_deg), _index(stimulus, "x", x, x_deg)
    if is_table(subject):
        require_in_view(subject, row, column, box.shape)
    return *placed(subject, row + box.top, column + box.left), (row, column)


def _index(template: xr.DataArray, dim: str, pixels: float | None, degrees: float | None) -> float:
    """Find a position along a dim, as a fractional index."""
    coords = template.coords.variables
    if pixels is None and degrees is None and 0 not in coords[dim].values:
        return template.sizes[dim] // 2
    if pixels is not None and degrees is not None:
        raise TypeError(f"electrode takes {dim} or {dim}_deg, not both")
    name, given = (dim, pixels or 0) if degrees is None else (f"{dim}_deg", degrees)
    if name not in coords:
        raise ValueError(f"electrode.{name} needs degrees; give the stimulus's Grid a ppd")
    labels = coords[name].values
    position = Rule(float, at_least=labels.min(), at_most=labels.max()).check(
        f"electrode.{name}", given
    )
    order = np.argsort(labels)
    return round(float(np.interp(position, labels[order], order)), 9)
