"""Recording one position, from only the pixels in reach of it."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.core._population import Population, is_table
from neurosim.core._recording import BACKGROUND, check_dims, compute, respond, response_attrs
from neurosim.core._source import members, nodes_of, on_grid, own_coords, own_dims, own_shape
from neurosim.core._stimulus import as_labelled, without_channels
from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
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

    Examples
    --------
    >>> edges = ns.stimuli.edge(ns.Grid((65, 65)), orientation=range(0, 360, 15))
    >>> float(ns.protocols.electrode(ns.CORFCell(orientation=45), edges).idxmax())
    45.0
    """
    subject, shown = as_subject(model), as_labelled(stimulus)
    template, box = without_channels(shown), Box.of_image(*shown.shape[-2:])
    check_dims({"model": subject}, template)
    row, column = _index(template, "y", y, y_deg), _index(template, "x", x, x_deg)
    if is_table(subject):
        _require_in_view(subject, row, column, box.shape)
    placed, window = _placed(subject, row + box.top, column + box.left)
    (values,) = compute([placed], shown, window)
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


def probe(
    subject: Subject,
    frames: Array,
    centre: tuple[float, float] = (0, 0),
    interval: float | None = None,
    order: Array | None = None,
) -> Array:
    """Return the (frame, member) responses to plain frames, grey or in colour.

    Their middle pixel lies at ``centre``, measured from the electrode. Given the ``interval`` in
    seconds, they are a movie, which may show them in an ``order``.
    """
    planes: list[Any] = list(frames.swapaxes(0, 1)) if frames.ndim == 4 else [frames]
    if order is not None:
        planes = [_Reordered(plane, order) for plane in planes]
    placed, window = _placed(subject, centre[1], -centre[0])
    return respond([placed], Frames(planes, interval=interval), window)[0][..., 0, 0]


class _Reordered:
    """A movie that looks its frames up as they are read, and so is never held whole."""

    ndim = 3

    def __init__(self, pictures: Array, order: Array) -> None:
        self.pictures, self.order = pictures, order
        self.shape, self.dtype = (len(order), *pictures.shape[1:]), pictures.dtype

    def __getitem__(self, index: tuple[slice, slice, slice]) -> Array:
        number, later = np.divmod(self.order[index[0]], 1)
        frames = self.pictures[number.astype(int), *index[1:]]
        if later.any():
            following = self.pictures[(number.astype(int) + 1) % len(self.pictures), *index[1:]]
            frames += later.astype(frames.dtype)[:, None, None] * (following - frames)
        return frames


def _placed(subject: Subject, down: float, right: float) -> tuple[Subject, Box]:
    """Return the members on one grid, and moved so that a sample of it lies at the electrode."""
    stride = min(node.stride for node in nodes_of(subject))
    placed = on_grid(subject, stride)
    row, column = (stride * math.floor(each / stride) for each in (down, right))
    if (down, right) != (row, column):
        placed = Population.from_cells(
            c.shifted(right - column, row - down) for c in members(placed)
        )
    return placed, Box(row, row + 1, column, column + 1)


def _require_in_view(subject: Subject, row: float, column: float, shape: tuple[int, int]) -> None:
    """Refuse neurons that would be centred on the stimulus's mirror image."""
    places = np.array([(row - n.field.y, column + n.field.x) for n in nodes_of(subject)])
    (outside,) = np.nonzero(((places < -0.5) | (places > np.array(shape) - 0.5)).any(1))
    if len(outside):
        field = nodes_of(subject)[outside[0]].field
        raise ValueError(
            f"{len(outside):,} of {len(places):,} neurons lie outside the stimulus of "
            f"{shape[0]} × {shape[1]} pixels, the first at x = {field.x:.4g}, y = {field.y:.4g} "
            "from the electrode; show a larger stimulus, or select neurons with .sel()"
        )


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
