"""Putting each response in its place in a labelled array."""

import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim.io._messages import warn
from neurosim.io.recordings._blanks import Blank, blank_columns, blank_rows, flagged, is_flag
from neurosim.io.recordings._conditions import (
    Dim,
    describing_columns,
    dim_of,
    filled_if_merged,
    flat_index,
    properties_of_neurons,
    require_crossed,
    require_remarks,
)
from neurosim.io.recordings._layout import Layout
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column, Table
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory

#: Labels of summary rows that could also be a neuron's name.
_MAY_BE_NAMES = ("se", "sd", "min", "max")


def arrange(source: Table, layout: Layout, by: list[str] | None, blank: Blank) -> xr.DataArray:
    """Return the responses along their stimuli, neurons and trials, with any blank beside them."""
    columns, remarks = describing_columns(layout, by)
    special = blank_columns(layout.others, blank, layout.across is not None)
    if by:
        special = [c for c in special if c not in columns and _is_meant(c, layout, blank)]
    columns = [column for column in columns if column not in special]
    remarks = [column for column in remarks if column not in special]
    counters = [c for c in layout.others.values() if words.TRIAL.fullmatch(c.name)]
    columns = [filled_if_merged(column, columns + counters) for column in columns]
    neurons = [column for column in columns if words.NEURON.fullmatch(column.name)]
    stimuli = [column for column in columns if column not in neurons]

    summaries = _summaries(source.rows, counters, neurons)
    labels = remarks or [
        c for c in layout.others.values() if c not in columns and not c.has_numbers
    ]
    is_blank = blank_rows(source.rows, stimuli, labels, blank)
    flags = [column for column in special if is_flag(column, stimuli)]
    for column in flags:
        is_blank |= flagged(column)
    is_blank &= ~summaries
    shown = ~(is_blank | summaries)
    if not shown.any():
        raise ValueError("it has no responses but those to the blank")
    dims = []
    for column in columns:
        excused = summaries if column in neurons else ~shown  # a blank still has its neuron
        dims.append(dim_of(column, excused))
    properties: dict[str, tuple[Dim, Array]] = {}
    if not by:
        dims, properties = _without_neuron_properties(dims, layout, shown)
        for column in remarks:
            require_remarks(column, dims, columns, shown, source.headings.row.line)
        require_crossed(dims, shown, source.headings.row.line)

    responses = _values(layout.responses)
    rates = [column for column in special if column not in flags]
    across = []
    if layout.across is not None:
        dim = _dim_of_headings(layout.across, blank)
        kept = dim.codes >= 0
        rates += [column for column, keep in zip(layout.responses, kept, strict=True) if not keep]
        across = [dim._replace(codes=dim.codes[kept])]
        responses = responses[:, kept]
    if blank is not None and blank is not False and not (is_blank.any() or rates or flags):
        raise ValueError(f"it has no stimulus or column {blank!r} to take as the blank")
    table = _gridded(responses, dims, across, shown)
    spontaneous = None
    if is_blank.any():
        own = [dim for dim in dims if _has_own_blank(dim, is_blank)]
        spontaneous = _gridded(responses, own, [d for d in across if _is_state(d)], is_blank)
    elif rates:
        if any(dim.of_neurons for dim in across):
            raise ValueError(f"it is unclear whose blank {rates[0].name} is; say blank=False")
        own = [dim for dim in dims if _is_state(dim)]
        spontaneous = _once_each(_gridded(_values(rates), own, [], shown))
    units = next((column.units for column in layout.responses if column.units), None)
    if not units and words.RATE_UNITS.fullmatch(layout.name):  # as in the heading Spikes/s
        units = "spikes/s"
    table = _with_blank(table, spontaneous, units).assign_attrs(_attrs(layout.name, units))
    for name, (dim, values) in properties.items():
        table.coords[name] = (dim.name, values, _attrs(name, layout.others[name].units))
    return table


def _summaries(count: int, counters: list[Column], neurons: list[Column]) -> Array:
    """Mark the rows, such as a mean, that only sum up the others."""

    def is_summary(text: str) -> bool:
        return len(text) > 1 and words.means(words.SUMMARY, text)

    rows = np.zeros(count, bool)
    for column in counters + neurons:
        rows |= column.where(is_summary)
    for column in neurons:
        names = column.where(lambda text: text.lower() in _MAY_BE_NAMES)
        if names.any():
            warn(f"{column.at(names)}, which is left out as a summary; if it is a name, change it")
    return rows


def _is_meant(column: Column, layout: Layout, blank: Blank) -> bool:
    """Say whether a column counts as the blank although ``by`` leaves it out."""
    return blank is not None or layout.across is not None or column.name.startswith("is")


def _without_neuron_properties(
    dims: list[Dim], layout: Layout, shown: Array
) -> tuple[list[Dim], dict[str, tuple[Dim, Array]]]:
    """Take out of the dims what only describes the neurons."""
    properties = properties_of_neurons(dims, shown)
    kept = [dim for dim in dims if dim.name not in properties]
    if layout.across is not None or not all(dim.of_neurons for dim in kept):
        return kept, properties
    # With no other stimulus, a name on each row is only a remark, as in cell,depth,rate.
    named = [d for d in kept if d.labels.dtype.kind == "U" and len(d.labels) == shown.sum()]
    if properties and named:
        return [dim for dim in dims if dim is not named[0]], {}
    return dims, {}


def _dim_of_headings(across: Column, blank: Blank) -> Dim:
    excused = np.zeros(len(across), bool)
    if not words.NEURON.fullmatch(across.name):
        excused = blank_rows(len(across), [across], [], blank)
    return dim_of(across, excused)


def _is_state(dim: Dim) -> bool:
    """Say whether a dim, such as the neuron or a drug, may change the spontaneous rate."""
    return dim.of_neurons or (
        dim.labels.dtype.kind == "U" and not words.STIMULUS.fullmatch(dim.name)
    )


def _has_own_blank(dim: Dim, is_blank: Array) -> bool:
    index = dim.codes[is_blank]
    if dim.of_neurons or words.STIMULUS.fullmatch(dim.name) or index.min() < 0:
        return dim.of_neurons
    return len(np.unique(index)) > 1 or _is_state(dim)


def _values(columns: list[Column]) -> Array:
    return np.stack([column.numbers() for column in columns], 1)


def _gridded(values: Array, dims: list[Dim], across: list[Dim], rows: Array) -> xr.DataArray:
    """Arrange values of (row, column) along these dims, with repeats as trials in their order."""
    sizes = [len(dim.labels) for dim in dims + across]
    advice = "name the stimulus columns with by="
    require_memory(8 * math.prod(sizes), "the table", advice)
    places = flat_index(dims, len(rows))
    if not rows.all():
        places, values = places[rows], values[rows]
    if values.shape[1] > 1:
        count = math.prod(len(dim.labels) for dim in across)
        places = places[:, None] * count + flat_index(across, values.shape[1])
    places, values = places.ravel(), values.ravel()
    counts = np.bincount(places, minlength=math.prod(sizes))
    require_memory(9 * len(counts) * int(counts.max()), "the table", advice)
    grid = np.full((len(counts), counts.max()), np.nan)
    # NumPy sorts small integers in linear time.
    order = np.argsort(places.astype(np.min_scalar_type(len(counts))), kind="stable")
    grid[np.arange(grid.shape[1]) < counts[:, None]] = values[order]
    coords = {d.name: (d.name, d.labels, _attrs(d.name, d.units)) for d in dims + across}
    names = [dim.name for dim in dims + across]
    return xr.DataArray(grid.reshape(*sizes, -1), coords, (*names, "trial"), "response")


def _once_each(rates: xr.DataArray) -> xr.DataArray:
    """Count a rate that is copied onto each of a neuron's rows as one measurement."""
    lowest, highest = np.fmin.reduce(rates.values, -1), np.fmax.reduce(rates.values, -1)
    if np.array_equal(lowest, highest, equal_nan=True):
        return rates.isel(trial=[0]).copy(data=lowest[..., None])
    return rates


def _with_blank(table: xr.DataArray, blank: xr.DataArray | None, units: str | None) -> xr.DataArray:
    """Attach the responses to the blank as a coordinate, and drop a lone trial's dim."""
    if blank is not None:
        if blank.sizes["trial"] == 1:
            blank = blank.isel(trial=0)
        else:
            trials = max(table.sizes["trial"], blank.sizes["trial"])
            require_memory(8 * table[..., 0].size * trials, "the table", "give fewer blanks")
            table, blank = (padded(each, trials) for each in (table, blank))
        table.coords["blank"] = (blank.dims, blank.values, _attrs("blank", units))
    return table.isel(trial=0) if table.sizes["trial"] == 1 else table


def padded(table: xr.DataArray, trials: int) -> xr.DataArray:
    """Add trials of NaN, up to this many."""
    more = trials - table.sizes["trial"]
    return table.pad(trial=(0, more), keep_attrs=True) if more else table


def _attrs(name: str, units: str | None) -> dict[str, Any]:
    return {"long_name": name.replace("_", " ")} | ({"units": units} if units else {})
