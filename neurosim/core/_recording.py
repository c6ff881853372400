"""Attaching labels to what the engine computes."""

import functools
import html
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.core._box import Box
from neurosim.core._cell import Source
from neurosim.core._engine import run
from neurosim.core._lazy import lazy_responses
from neurosim.core._population import PREFIX, Population, axis_units
from neurosim.core._rules import unknown_name
from neurosim.core._stimulus import Stimulus, as_labelled, without_channels
from neurosim.core._value import rules
from neurosim.numerics._arrays import Array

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
    """

    def __init__(self, responses: Mapping[str, xr.DataArray]) -> None:
        self._responses = dict(responses)

    def to_dataset(self) -> xr.Dataset:
        """Join the responses, which must agree on every coordinate that they share."""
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
        lines = [
            f"  {name}: ({', '.join(f'{dim}: {size}' for dim, size in response.sizes.items())})"
            for name, response in self.items()
        ]
        return "\n".join(["Recording", *lines])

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
    strides = [min(cell._stride for cell in source._members) for source in sources.values()]
    results = compute(list(map(_on_one_grid, sources.values(), strides)), shown)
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
    if stimulus.chunks is not None:
        return lazy_responses(sources, stimulus, window)
    shown = Stimulus(stimulus)
    return run(sources, shown, window or shown.box)


def _on_one_grid(source: Source, stride: int) -> Source:
    """Interpolate a population's coarser members, so that all fit one array."""
    if not isinstance(source, Population) or all(cell._stride == stride for cell in source):
        return source
    return source.map(lambda cell: cell._on_grid(stride))


def check_dims(sources: Mapping[str, Source], stimulus: xr.DataArray) -> None:
    """Refuse a stimulus whose dims would collide with a population's."""
    for source in sources.values():
        for dim in source.dims if isinstance(source, Population) else ():
            if dim in stimulus.dims:
                raise ValueError(f"stimulus and population both have the dim {dim!r}; rename one")


def label(name: str, source: Source, values: Array, template: xr.DataArray) -> xr.DataArray:
    """Label (frame, member, y, x) responses to a stimulus that has the labels of ``template``."""
    own_dims = source.dims if isinstance(source, Population) else ()
    dims = (*template.dims[:-2], *own_dims, "y", "x")
    shape = (*template.shape[:-2], *source._shape, *template.shape[-2:])
    # Passing the stimulus's own indexes keeps any that spans several coordinates.
    variables, indexes = dict(template.coords.variables), dict(template.xindexes)
    if BACKGROUND not in dims:
        variables.pop(BACKGROUND, None)
    if isinstance(source, Population):
        own = xr.Coordinates(population_coords(source))
        variables, indexes = {**variables, **own.variables}, {**indexes, **own.xindexes}
    coords, attrs = xr.Coordinates(variables, indexes), response_attrs(name, source, template)
    return xr.DataArray(values.reshape(shape), coords, dims, name, attrs)


def response_attrs(name: str, source: Source, stimulus: xr.DataArray) -> dict[str, Any]:
    """Return the attributes of a response."""
    return {
        "long_name": "response" if name == "response" else f"{name} response",
        "units": source._members[0].units,
        **provenance(source),
        **{key: stimulus.attrs[key] for key in ("stimulus", "ppd") if key in stimulus.attrs},
    }


def provenance(model: object) -> dict[str, str]:
    """Return the attributes by which every result says what made it."""
    return {"model": describe(model), "neurosim_version": __version__}


@functools.lru_cache(maxsize=64)
def describe(model: object) -> str:
    """Return a model's repr, which for a large network is cut short; `save` keeps it whole."""
    text = repr(model)
    return text if len(text) <= LONGEST_DESCRIPTION else f"{text[:LONGEST_DESCRIPTION]}…"


def population_coords(population: Population) -> dict[Hashable, Any]:
    """Return a population's labels; a bare list of cells is labelled by their parameters too."""
    labels = {name: (PREFIX + name, values) for name, values in population._axes}
    if population.dims == (f"{PREFIX}index",) and len(set(map(type, population))) == 1:
        for name in rules(type(population.cells[0])):
            values = tuple(getattr(cell, name) for cell in population)
            if set(map(type, values)) in ({float}, {int}, {str}, {bool}):
                labels.setdefault(name, (population.dims[0], values))
    coords: dict[Hashable, Any] = {}
    for name, (dim, values) in labels.items():
        units = axis_units(population, name)
        attrs = {"long_name": f"cell {name}"} | ({"units": units} if units else {})
        coords[PREFIX + name] = (dim, np.array(values), attrs)
    strides = np.reshape([cell._stride for cell in population], population.shape)
    if np.ptp(strides):
        attrs = {"long_name": "distance between true samples", "units": "px"}
        coords[f"{PREFIX}stride"] = (population.dims, strides, attrs)
    return coords
