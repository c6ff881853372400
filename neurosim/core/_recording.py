"""Attaching labels to what the engine computes."""

import functools
import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.core._immutable import common_ppd
from neurosim.core._source import (
    Source,
    finest_stride,
    nodes_of,
    on_grid,
    own_coords,
    own_dims,
    own_shape,
)
from neurosim.core._spelling import described
from neurosim.core._stimulus import as_labelled, colour_planes, ppd_of, without_channels
from neurosim.core._time import frame_interval
from neurosim.core._wiring import reach_advice, units_attrs
from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._lazy import lazy_responses
from neurosim.engine._run import run
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import unknown_name

#: The coordinate in which a generated stimulus keeps the luminance that it is drawn on.
BACKGROUND = "background"

#: Of a model's repr in a result's attributes, in characters.
LONGEST_DESCRIPTION = 10_000


class Recording(Mapping[str, xr.DataArray]):
    """The responses from one run of a network, by name.

    It is not a Dataset because each response keeps its own coordinates: two populations may sweep
    different orientations, or lie on different grids.

    Parameters
    ----------
    responses : dict of str to xarray.DataArray

    See Also
    --------
    Network.run : Make a recording.

    Examples
    --------
    >>> net = ns.Network(on=ns.LGNCell(polarity="on"), off=ns.LGNCell(polarity="off"))
    >>> recording = net.run(np.eye(16))
    >>> recording
    Recording
      on: (y: 16, x: 16)
      off: (y: 16, x: 16)
    >>> float(recording["off"].sel(x=0, y=0))  # a bright line silences an off-centre cell
    0.0
    """

    def __init__(self, responses: Mapping[str, xr.DataArray]) -> None:
        self._responses = dict(responses)

    def to_dataset(self) -> xr.Dataset:
        """Join the responses, which must agree on every coordinate that they share.

        Examples
        --------
        >>> recording = ns.Network(lgn=ns.LGNCell(), v1=ns.GaborCell()).run(np.eye(16))
        >>> list(recording.to_dataset().data_vars)
        ['lgn', 'v1']
        """
        try:
            xr.align(*self.values(), join="exact")
        except ValueError as error:
            raise ValueError(
                f"the responses have different coordinates, so joining them would add NaNs: {error}"
            ) from None
        return xr.Dataset(self._responses, attrs={"neurosim_version": __version__})

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self._responses:
            raise KeyError(unknown_name("Recording", "response", name, self._responses))
        return self._responses[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._responses)

    def __len__(self) -> int:
        return len(self._responses)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Recording):
            return NotImplemented
        return self.keys() == other.keys() and all(self[n].identical(other[n]) for n in self)

    def __repr__(self) -> str:
        lines = ["Recording"]
        for name, response in self.items():
            sizes = ", ".join(f"{dim}: {size}" for dim, size in response.sizes.items())
            lines.append(f"  {name}: ({sizes})")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return "<b>Recording</b>" + "".join(
            f"<details><summary>{html.escape(name)}</summary>{response._repr_html_()}</details>"
            for name, response in self.items()
        )


def record_maps(sources: Mapping[str, Source], stimulus: Any) -> Recording:
    """Respond at every position, computing what the sources share only once."""
    shown = as_labelled(stimulus)
    whole, box = without_channels(shown), Box.of_image(*shown.shape[-2:])
    check_dims(sources, whole)
    strides = [finest_stride(source) for source in sources.values()]
    results = compute(list(map(on_grid, sources.values(), strides)), shown)
    responses = {}
    for (name, source), stride, values in zip(sources.items(), strides, results, strict=True):
        template = whole
        if stride > 1:
            first_row, first_column = -box.top % stride, -box.left % stride
            template = template[..., first_row::stride, first_column::stride]
        responses[name] = label(name, source, values, template)
    return Recording(responses)


def compute(sources: list[Source], stimulus: xr.DataArray, window: Box | None = None) -> list[Any]:
    """Run the engine: now, or for a Dask-backed stimulus when the result is asked for."""
    interval = frame_interval(stimulus) if any(each.total_memory for each in sources) else None
    order = [dim for dim in stimulus.dims[:-2] if dim != "channel"]
    if interval:
        stimulus = stimulus.transpose(..., "time", "y", "x")
    if stimulus.chunks is None:
        results = respond(sources, frames_of(stimulus, interval), window)
    else:
        groups = list(map(nodes_of, sources))
        planes = [plane.data for plane in colour_planes(stimulus)]
        work = functools.partial(respond, sources)
        results = lazy_responses(groups, work, planes, window, interval)
    if not interval or order[-1] == "time":
        return results
    # Time was moved next to y for the engine, so put it back where the stimulus had it.
    leading = without_channels(stimulus).shape[:-2]
    shaped = (each.reshape(*leading, *each.shape[-3:]) for each in results)
    return [np.moveaxis(each, len(leading) - 1, order.index("time")) for each in shaped]


def frames_of(stimulus: Any, interval: float | None = None) -> Frames:
    """Check a stimulus, and return it as the engine reads it."""
    planes = colour_planes(as_labelled(stimulus))
    # A single movie may still be in its file, and is then read a chunk at a time.
    streams = planes[0].dims == ("time", "y", "x")
    return Frames([p.variable if streams else p.values for p in planes], interval=interval)


def respond(
    sources: Sequence[Source], frames: Frames, window: Box | None = None, batch: int | None = None
) -> list[Array]:
    """Return each source's bare (frame, member, y, x) responses, within a window or everywhere."""
    groups = list(map(nodes_of, sources))
    return run(groups, frames, window or frames.box, batch, lambda: reach_advice(sources))


def check_dims(sources: Mapping[str, Source], stimulus: xr.DataArray) -> None:
    """Refuse a stimulus of the wrong scale, or whose dims would collide with a population's."""
    common_ppd(tuple(sources.values()), ppd_of(stimulus))
    for source in sources.values():
        for dim in own_dims(source):
            if dim in stimulus.dims:
                raise ValueError(f"stimulus and population both have the dim {dim!r}; rename one")


def require_in_view(subject: Source, row: float, column: float, shape: tuple[int, int]) -> None:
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


def label(name: str, source: Source, values: Array, template: xr.DataArray) -> xr.DataArray:
    """Label (frame, member, y, x) responses to a stimulus that has the labels of ``template``."""
    dims = (*template.dims[:-2], *own_dims(source), "y", "x")
    shape = (*template.shape[:-2], *own_shape(source), *template.shape[-2:])
    # Passing the stimulus's own indexes keeps any that spans several coordinates.
    variables, indexes = dict(template.coords.variables), dict(template.xindexes)
    if BACKGROUND not in dims:
        variables.pop(BACKGROUND, None)
    if own_dims(source):
        if "_indexed" not in vars(source):  # making an index takes as long as filtering an image
            vars(source)["_indexed"] = xr.Coordinates(own_coords(source))
        own = vars(source)["_indexed"]
        variables, indexes = {**variables, **own.variables}, {**indexes, **own.xindexes}
    coords, attrs = xr.Coordinates(variables, indexes), response_attrs(name, source, template)
    return xr.DataArray(values.reshape(shape), coords, dims, name, attrs)


def response_attrs(name: str, source: Source, stimulus: xr.DataArray) -> dict[str, Any]:
    """Return the attributes of a response."""
    return {
        "long_name": "response" if name == "response" else f"{name} response",
        **units_attrs(source),
        **provenance(source),
        **{key: stimulus.attrs[key] for key in ("stimulus", "ppd") if key in stimulus.attrs},
    }


def provenance(model: object) -> dict[str, str]:
    """Return the attributes by which every result says what made it."""
    return {"model": describe(model), "neurosim_version": __version__}


def describe(model: object) -> str:
    """Return a model's repr, which for a large network is an outline; `save` keeps it whole."""
    return described(model, LONGEST_DESCRIPTION)
