"""The stimulus and the responses that ``neurosim fit`` is given as files."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis import bin_spikes
from neurosim.core import Grid
from neurosim.core._stimulus import as_labelled
from neurosim.io import load, read_movie, read_spikes
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import in_flags

_LONGEST_FRAME = 2.0  # seconds; as milliseconds, it is a frame of the quickest screens


def read_stimulus(
    path: Path,
    frame_rate: float | None,
    onsets: Path | None,
    ppd: float | None,
    onset_units: str | None = None,
) -> xr.DataArray:
    """Open a movie and time its frames. A saved array may be still images instead."""
    if frame_rate and onsets:
        raise ValueError("give --frame-rate or --onsets, and not both")
    if path.suffix.lower() == ".nc":
        movie = as_labelled(saved_array(path), str(path))
    elif path.suffix.lower() == ".npy":
        frames = plain_array(path)
        if frames.ndim not in (2, 3):
            raise ValueError(f"{path} must be (time, y, x) or (time, x) (got {frames.shape})")
        if not (frame_rate or onsets):
            raise ValueError(
                f"{path} does not time its frames; give --frame-rate or --onsets, or for still "
                "images, --duration"
            )
        frames = frames.reshape(len(frames), -1, frames.shape[-1])
        movie = as_labelled(xr.DataArray(frames, dims=("time", "y", "x")))
    else:
        try:
            movie = read_movie(path, frame_rate=1.0 if onsets else frame_rate)
        except ValueError as error:
            raise ValueError(str(error).replace("frame_rate=", "--frame-rate")) from None
    if frame_rate or onsets:
        movie = movie if "time" in movie.dims else movie.rename({movie.dims[0]: "time"})
        count = movie.sizes["time"]
        times = _onsets(onsets, onset_units) if onsets else np.arange(count) / (frame_rate or 1)
        if times.shape != (count,):
            raise ValueError(f"{onsets} has {times.size} onsets, and {path} has {count} frames")
        movie = movie.assign_coords(time=("time", times, {"units": "s"}))
    return with_ppd(movie, ppd)


def with_ppd(stimulus: xr.DataArray, ppd: float | None) -> xr.DataArray:
    """Label a stimulus in degrees too, if its scale is given."""
    if not ppd:
        return stimulus
    grid = Grid((stimulus.sizes["y"], stimulus.sizes["x"]), ppd=ppd)
    return stimulus.assign_coords(grid.coords).assign_attrs(ppd=ppd)


def read_counts(path: Path, movie: xr.DataArray, **layout: Any) -> xr.DataArray:
    """Return a response for each frame: as a file has them, or by counting its spikes."""
    if path.suffix.lower() == ".npy" and "time" in movie.dims:
        values = plain_array(path).squeeze()
        # Spike times rise, so a column that also falls, with an entry for each frame, is not times.
        is_by_frame = values.ndim in (1, 2) and len(values) == movie.sizes["time"]
        if is_by_frame and (values[1:] < values[:-1]).any(0).mean() > 0.5:
            return xr.DataArray(values, dims=("time", "unit")[: values.ndim])
    spikes = saved_array(path) if path.suffix.lower() == ".nc" else _times(path, **layout)
    if "spike" in spikes.dims:
        if "time" not in movie.coords:
            raise ValueError("the stimulus does not time its frames; give --frame-rate or --onsets")
        # Without labels on both, bin_spikes checks that the units were not mistaken.
        spikes = bin_spikes(
            spikes, movie["time"].drop_attrs() if _is_in_seconds(movie) else movie["time"]
        )
    return spikes.squeeze([d for d in spikes.dims if spikes.sizes[d] == 1], drop=True)


def _onsets(path: Path, units: str | None) -> Array:
    """Read the onsets of frames, which are in seconds unless that would be implausible."""
    try:
        return read_spikes(path, time_units=units).values.squeeze()
    except ValueError:
        onsets = _times(path, time_units=units).values.squeeze()
    step = np.median(np.diff(onsets)) if onsets.size > 1 else 0
    if step > _LONGEST_FRAME:
        raise ValueError(
            f"in seconds, the onsets in {path} would make each frame last {step:g} s; are they in "
            "milliseconds? Say with --onset-units ms or --onset-units s"
        )
    return onsets


def _is_in_seconds(movie: xr.DataArray) -> bool:
    return movie["time"].attrs.get("units", "s") == "s"


def _times(path: Path, **layout: Any) -> xr.DataArray:
    """Read times, which are in seconds unless the file or the layout says otherwise."""
    try:
        return read_spikes(path, **layout)
    except ValueError as error:
        if "time_units" in str(error) and not (
            layout.get("time_units") or layout.get("sample_rate")
        ):
            return _times(path, **layout | {"time_units": "s"})
        raise in_flags(error) from None


def saved_array(path: Path) -> xr.DataArray:
    saved = load(path)
    if isinstance(saved, xr.Dataset) and ("luminance" in saved or len(saved) == 1):
        saved = saved.get("luminance", next(iter(saved.values())))
    if not isinstance(saved, xr.DataArray):
        raise ValueError(f"{path} must hold one labelled array")
    return saved


def plain_array(path: Path) -> Array:
    try:
        return np.asarray(np.load(path, allow_pickle=False))
    except (ValueError, EOFError) as error:
        raise ValueError(f"cannot read {path} as an array of numbers: {error}") from None
