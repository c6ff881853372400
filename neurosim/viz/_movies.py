"""Plots over space and time: movies, responses to them, and receptive fields."""

from typing import Any

import numpy as np
import scipy.ndimage
import xarray as xr
from matplotlib.axes import Axes

from neurosim.io._map_colours import map_colours
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.viz._canvas import Canvas
from neurosim.viz._maps import draw_map, limits, outline
from neurosim.viz._style import MOST_PANELS, axis_label, short, slices

_MAPS = 5  # in a row, before the slice
_SAMPLES = 50  # moments, at which to look for where a movie changes
MOST_ROWS = MOST_PANELS // (_MAPS + 1)
_PANEL = (2.0, 2.3)  # inches
_MOST_FRAMES = 1000  # in a slice, which could show no more
_GOLDEN_SECTION = 0.618034


def plot_movie(canvas: Canvas, movie: xr.DataArray) -> None:
    """Draw a row for each movie: a few frames, and a line of pixels over time."""
    is_cut = movie.sizes["time"] > _MOST_FRAMES
    movie = movie.isel(time=slice(_MOST_FRAMES))
    movie = movie.assign_coords({dim: movie[dim].variable for dim in ("time", "y", "x")})
    rows = list(slices(movie, [d for d in movie.dims if d not in ("time", "channel", "y", "x")]))
    count = min(_MAPS, movie.sizes["time"])
    drawn = _rows(canvas, len(rows), count)
    shown = [_frames_and_slice(movie[where], count) for where, _ in rows]
    values = []
    for frames, line in shown:
        values += [frames.values.ravel(), line.values.ravel()]
    scale = xr.DataArray(np.concatenate(values), attrs=movie.attrs)
    for (*maps, last), (frames, line), (_, title) in zip(drawn, shown, rows, strict=True):
        _draw_maps(maps, frames, "time", scale, title)
        (fixed,) = {"y", "x"} - set(line.dims)
        image = _draw_slice(last, line, scale)
        part = f"\nfirst {_MOST_FRAMES:,} frames" if is_cut else ""
        last.set_title(f"at {fixed} = {short(line[fixed])}{part}")
    if "channel" not in movie.dims and movie.dtype != bool:
        canvas.colorbar(image, ax=canvas.axes, label=axis_label(movie), shrink=0.8)


def plot_space_time_field(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw a row for each field: maps at several lags, and its profile across its stripes."""
    fields = result["receptive_field"].sortby("lag").transpose(..., "lag", "y", "x")
    significant = result["significant"].broadcast_like(fields).sortby("lag").transpose(*fields.dims)
    rows = list(slices(fields, fields.dims[:-3]))
    count = min(_MAPS, fields.sizes["lag"])
    for (*maps, last), (where, title) in zip(_rows(canvas, len(rows), count), rows, strict=True):
        field, marked = fields[where], significant[where].values.astype(bool)
        # What is significant chooses the lags and the orientation, where noise would blur both.
        signal = np.nan_to_num(field.values) * (marked if marked.any() else 1)
        lags = _lags_to_show((signal**2).sum((1, 2)), count)
        image = _draw_maps(maps, field[lags], "lag", fields, title)
        for axes, lag in zip(maps, lags, strict=True):
            outline(axes, significant[where][lag])
        profile, orientation = space_time_profile(field, signal)
        _draw_slice(last, profile, fields)
        last.set_title(f"profile along {orientation:.0f}°")
    canvas.colorbar(image, ax=canvas.axes, label=axis_label(fields), shrink=0.8)


def space_time_profile(field: xr.DataArray, signal: Array) -> tuple[xr.DataArray, float]:
    """Cut (lag, y, x) maps across the stripes of their ``signal``, and say at what angle."""
    orientation = _dominant_orientation(signal)
    return _profile(field, signal, orientation), orientation


def _rows(canvas: Canvas, rows: int, maps: int) -> list[list[Axes]]:
    drawn = canvas.panels(rows * (maps + 1), _PANEL, maps + 1)
    return [drawn[start : start + maps + 1] for start in range(0, len(drawn), maps + 1)]


def _draw_maps(
    drawn: list[Axes], maps: xr.DataArray, dim: str, scale: xr.DataArray, title: str
) -> Any:
    units = maps[dim].attrs.get("units", "")
    for number, axes in enumerate(drawn):
        image = draw_map(axes, maps[{dim: number}], scale)
        when = maps[dim].values[number]
        heading = f"{dim} {when:.4g} {units}" if maps[dim].dtype.kind in "iuf" else f"{dim} {when}"
        if number == 0:  # the first map also names the row
            axes.set_title((title.replace(", ", "\n") + "\n" + heading).strip())
        else:
            axes.set_title(heading)
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
    return image


def _draw_slice(axes: Axes, values: xr.DataArray, scale: xr.DataArray) -> Any:
    """Draw a (time, position, [channel]) array, with time running upward."""
    time, place = (values[dim] for dim in values.dims[:2])
    times = time.values if time.dtype.kind in "iuf" else np.arange(len(time))
    look = {name: value for name, value in map_colours(scale).items() if name != "interpolation"}
    pixels = values.values.astype(np.float32)
    if pixels.ndim == 3:
        pixels, look = pixels.clip(0, 1), {}
    mesh = axes.pcolormesh(place, times, pixels, rasterized=True, **look)
    axes.set(xlabel=f"{place.name} ({place.attrs.get('units', 'px')})", ylabel=axis_label(time))
    return mesh


def _frames_and_slice(movie: xr.DataArray, count: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Return some frames, and the row or column that best shows how the movie changes."""
    movie = movie.transpose("time", "y", "x", ...)
    total = movie.sizes["time"]
    # Uneven steps, since even ones can all meet a periodic stimulus at one phase.
    some = np.unique((np.arange(_SAMPLES) * _GOLDEN_SECTION % 1 * (total - 1)).astype(int))
    pairs = movie.isel(time=np.column_stack([some, some + 1]).ravel()).values
    pairs = np.nan_to_num(pairs.astype(np.float32)).reshape(len(some), 2, *movie.shape[1:3], -1)
    middle, step = pairs.mean(1), pairs[:, 1] - pairs[:, 0]

    def motion(axis: int) -> float:
        """Change that follows the slope along an axis is motion along it."""
        if middle.shape[axis] == 1:
            return -1
        slope = np.gradient(middle, axis=axis)
        return float(abs((slope * step).sum((1, 2, 3))).sum() + 0.01 * (slope**2).sum())

    # A row is the usual slice, so a column needs clearly more motion along it.
    fixed, along = ("x", 1) if motion(1) > max(1.2 * motion(2), -1) else ("y", 2)
    change = ((step**2).mean(0) + middle.var(0)).sum((along - 1, 2))
    changing = np.flatnonzero(change >= 0.8 * change.max())
    line = movie.isel({fixed: changing[abs(changing - len(change) // 2).argmin()]}).compute()
    return movie.isel(time=_distinct_frames(line.values.reshape(total, -1), count)).compute(), line


def _distinct_frames(line: Array, count: int) -> list[int]:
    """Choose frames that differ from each other, and among equals those that are far apart."""
    values = np.nan_to_num(line.astype(float))
    numbers = np.arange(len(line))
    features = np.column_stack([values / (np.ptp(values) or 1), 0.3 * numbers / len(line)])
    chosen = [0]
    nearest = np.full(len(line), np.inf)  # each frame's squared distance to the chosen ones
    while len(chosen) < count:
        nearest = np.minimum(nearest, ((features - features[chosen[-1]]) ** 2).sum(1))
        chosen.append(int(nearest.argmax()))
    return sorted(chosen)


def _lags_to_show(energy: Array, count: int) -> Array:
    """Spread lags over the span that holds the field, with the strongest among them."""
    strong = np.flatnonzero(energy >= 0.03 * energy.max())
    first = min(strong[0], len(energy) - count)
    lags = np.linspace(first, max(strong[-1], first + count - 1), count).round().astype(int)
    lags[abs(lags - energy.argmax()).argmin()] = energy.argmax()
    return lags


def _dominant_orientation(field: Array) -> float:
    """Return the direction in which (lag, y, x) maps vary most, from 0 up to 180 degrees."""
    if min(field.shape[1:]) == 1:
        return 90.0 if field.shape[1] > 1 else 0.0
    power = (abs(np.fft.fft2(field)) ** 2).sum(0)
    wave = np.fft.fftfreq(field.shape[2]) - 1j * np.fft.fftfreq(field.shape[1])[:, None]
    return float(np.round(np.degrees(np.angle((power**2 * wave**2).sum())) / 2) % 180)


def _profile(field: xr.DataArray, signal: Array, orientation: float) -> xr.DataArray:
    """Cut through the field's centre along an orientation, averaging a little to each side."""
    weight = (signal**2).sum(0)
    weight = weight if weight.any() else np.ones(weight.shape)
    rows, columns = np.indices(weight.shape)
    row, column = (np.average(each, weights=weight) for each in (rows, columns))
    cos, sin = to_cartesian(1, orientation)
    breadth = (
        np.average(((columns - column) * sin + (rows - row) * cos) ** 2, weights=weight) ** 0.5
    )
    half = max(weight.shape) // 2
    across = np.arange(-half, half + 1)
    along = np.linspace(-breadth, breadth, 9)[:, None]
    places = [row - across * sin + along * cos, column + across * cos + along * sin]
    cuts = [
        scipy.ndimage.map_coordinates(each, places, order=1, mode="grid-constant").mean(0)
        for each in field.values.astype(float)
    ]
    longer = field["x" if field.sizes["x"] > 1 else "y"]
    pixel = abs(np.diff(limits(longer.values))[0]) / len(longer)
    offset = ("offset", across * pixel, {"units": longer.attrs.get("units", "px")})
    return xr.DataArray(cuts, {"lag": field["lag"].variable, "offset": offset}, ("lag", "offset"))
