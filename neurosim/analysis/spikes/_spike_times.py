"""The one form of spike times that users see, and the compact form that is worked on.

Spike times are a DataArray in seconds whose last dim is ``spike``. Each train is in order, and
padded with NaN to the length of the longest. Where it is known, the attributes ``start`` and
``stop`` give the time that was observed, and `_observation` says how gaps within it are kept.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis.spikes._clocks import in_seconds, is_pynapple, pynapple_labels
from neurosim.analysis.spikes._observation import NO_GAPS, gap_coordinate, outside
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import is_sequence

Spikes: TypeAlias = xr.DataArray | ArrayLike | Sequence[ArrayLike] | Mapping[Any, ArrayLike]


class Trains(NamedTuple):
    """Spike trains without padding, which beside one busy unit takes many times their memory."""

    #: Each train's seconds in order, with the last dim of the labels changing fastest.
    times: list[Array]
    #: Has the trains' dims, coordinates and attributes. Its values mean nothing.
    labels: xr.DataArray

    @classmethod
    def of(
        cls,
        times: Sequence[Array],
        sizes: Mapping[Any, int],
        coords: Mapping[Any, Any],
        attrs: Mapping[Any, Any] | None = None,
    ) -> "Trains":
        """Label trains in seconds, which may be out of order or hold NaN."""
        nothing = np.broadcast_to(False, tuple(sizes.values()))
        labels = xr.DataArray(nothing, coords, list(sizes), attrs=attrs)
        return cls([_in_order(each) for each in times], labels)

    def padded(self) -> xr.DataArray:
        """Return the form that users see."""
        longest = max(map(len, self.times), default=0)
        size = 8 * len(self.times) * longest
        require_memory(2 * size, "the spike times", "take fewer trains at a time")
        table = np.full((len(self.times), longest), np.nan)
        for row, train in zip(table, self.times, strict=True):
            row[: len(train)] = train
        labels = self.labels
        return _labelled(table.reshape(*labels.shape, longest), labels.dims, labels.coords, labels)

    def pooled(self) -> Array:
        """Return the spikes of every train together, in order."""
        times = np.concatenate([np.empty(0), *self.times])
        times.sort()
        return times

    def part(self, rows: slice) -> "Trains":
        """Return some of the trains of a recording that has one dim."""
        return Trains(self.times[rows], self.labels[rows])


def as_trains(given: Spikes | Trains, listed: str = "trial") -> Trains:
    """Return any spike times as trains. Those in a list lie along the dim ``listed``."""
    if isinstance(given, Trains):
        return given
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        return _of_units(given)
    if isinstance(given, list | tuple) and len(given) and all(map(_is_train, given)):
        coords = {listed: range(len(given))}
        return Trains.of(_each_train(given, listed), {listed: len(given)}, coords)
    times = in_seconds(given, "spike times")
    if isinstance(given, xr.DataArray) and "spike" in given.dims:
        times = np.moveaxis(times, given.get_axis_num("spike"), -1)
        sizes = {dim: size for dim, size in given.sizes.items() if dim != "spike"}
        rows = [times[index] for index in np.ndindex(times.shape[:-1])]
        return Trains.of(rows, sizes, train_coords(given), given.attrs)
    if sum(size > 1 for size in times.shape) > 1 or "time" in getattr(given, "dims", ()):
        raise ValueError(
            "spike times must be one train, a list or a dict of trains, or a DataArray along the "
            f"dim 'spike' (got {getattr(given, 'dims', times.shape)})"
        )
    gaps = _outside_support(given, [times]) if is_pynapple(given) else NO_GAPS
    return Trains.of([times.ravel()], {}, gap_coordinate([gaps], "unit"))


def as_spikes(given: Spikes) -> xr.DataArray:
    """Return any spike times in the form that users see."""
    if not (isinstance(given, xr.DataArray) and "spike" in given.dims):
        return as_trains(given).padded()
    times = np.moveaxis(in_seconds(given, "spike times"), given.get_axis_num("spike"), -1)
    dims = [dim for dim in given.dims if dim != "spike"]
    return _labelled(np.sort(times), dims, train_coords(given), given)


def train_coords(spikes: xr.DataArray) -> dict[Hashable, Any]:
    """Return the coordinates that label whole trains."""
    return {name: each.variable for name, each in spikes.coords.items() if "spike" not in each.dims}


def _labelled(
    times: Array, dims: Sequence[Hashable], coords: Mapping[Any, Any], source: xr.DataArray
) -> xr.DataArray:
    attrs = {**source.attrs, "long_name": "spike time", "units": "s"}
    return xr.DataArray(times, coords, (*dims, "spike"), "spike_times", attrs)


def _in_order(train: Array) -> Array:
    """Sort a train and drop its NaN. One that is in order already is not copied."""
    is_number = ~np.isnan(train)
    count = np.count_nonzero(is_number)
    if is_number[:count].all() and (train[1:count] >= train[: max(count - 1, 0)]).all():
        return train[:count]
    return np.sort(train)[:count]


def _is_train(given: Any) -> bool:
    return is_sequence(given) or is_pynapple(given)


def _each_train(given: Any, dim: str) -> list[Array]:
    trains = [in_seconds(each, "spike times") for each in given]
    if any(each.ndim != 1 for each in trains):
        raise ValueError(f"each {dim} must be one run of spike times")
    return trains


def _of_units(given: Mapping[Any, Any]) -> Trains:
    """Take a dict of each unit's name to its spikes, such as pynapple's ``TsGroup``."""
    names = list(given.keys())
    if not names:
        raise ValueError("the spike times have no units")
    if not all(isinstance(name, int | np.integer) for name in names):
        labels = np.array(list(map(str, names)))
    else:
        labels = np.array(names)
    trains = _each_train([given[name] for name in names], "unit")
    coords: dict[str, Any] = {"unit": labels}
    if is_pynapple(given):
        group: Any = given
        coords |= pynapple_labels(group.metadata)
        coords |= gap_coordinate([_outside_support(group, trains)], "unit")
    return Trains.of(trains, {"unit": len(names)}, coords)


def _outside_support(given: Any, trains: list[Array]) -> Array:
    """Return the gaps around a pynapple object's ``time_support``."""
    support = np.asarray(given.time_support.values)
    ends = [each[[0, -1]] for each in trains if len(each)]
    # By default it runs from the first spike to the last, which says nothing of the recording.
    is_default = np.isin(support, ends).all()
    return NO_GAPS if is_default else outside(support)
