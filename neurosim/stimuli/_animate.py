"""Making a movie of any still stimulus, by flashing it or by moving it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._stimulus import ppd_of
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._compose import (
    description_of,
    finished,
    require_room,
    with_background,
)
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._generator import generator_of
from neurosim.stimuli._parameters import Angle, Duration, FrameRate, Speed
from neurosim.stimuli._timing import filmed, frame_count, require_frames, travelled

_MOST_ALIASED = 0.25  # of a pattern's power: about what a bar has that jumps by its own width
_MARGIN = 16  # pixels of background, in which the ripples of a shift between pixels fade


def flashed(stimulus: Any, **timing: Any) -> Any:
    """Show a still stimulus for a while, with its background before and after.

    Parameters
    ----------
    stimulus : array_like, xarray.DataArray or callable
        An image, whose background is as for `superpose`; or a generator.
    **timing : float or sequence of float
        ``onset`` (0.1) and ``flash_duration`` (0.2), in seconds and each at least a frame, within
        a movie's ``duration`` (1) and ``frame_rate`` (100). A frame that the flash covers in part
        has that part of its contrast.

    Returns
    -------
    xarray.DataArray or callable
        For a generator, another that takes the timing beside its own parameters.

    See Also
    --------
    moved : Move a still stimulus.

    Examples
    --------
    >>> grid = ns.Grid((16, 16))
    >>> ns.stimuli.flashed(ns.stimuli.disc(grid), onset=[0.1, 0.2]).dims
    ('onset', 'time', 'y', 'x')
    >>> ns.stimuli.flashed(ns.stimuli.disc)(grid, diameter=[4, 8], flash_duration=0.05).dims
    ('diameter', 'time', 'y', 'x')
    >>> movie = ns.stimuli.flashed(ns.stimuli.disc(grid), duration=0.5, frame_rate=10)
    >>> movie.sel(x=0, y=0).values
    array([0., 1., 1., 0., 0.], dtype=float32)
    """
    if callable(stimulus):
        return _generator(flashed_drawing(Drawing.of(stimulus)), timing)
    still, behind = with_background(stimulus)
    shown = _course(_FLASH, still, timing).isel(x=0, drop=True).astype(still.dtype)
    return _finished(behind * (1 - shown) + still * shown, still, behind, shown)


def moved(stimulus: Any, *, wrap: bool = False, **motion: Any) -> Any:
    """Move a still stimulus in a straight line, through its own place at half of the duration.

    A generator with ``x0`` and ``y0`` is drawn afresh at each place. An image is shifted between
    pixels by turning the phase of each frequency, which keeps its contrast and ripples beside a
    sharp edge. So is a random pattern or a generator without a place, and those wrap round.

    Parameters
    ----------
    stimulus : array_like, xarray.DataArray or callable
        An image or a generator.
    wrap : bool
        What leaves one side of an image comes back on the other. By default its background comes
        in; see `superpose`.
    **motion : float or sequence of float
        ``direction`` in degrees (0), ``speed`` in pixels a second (40) or ``speed_deg``, and the
        movie's ``duration`` (1) and ``frame_rate`` (100). A speed is refused if it takes over a
        quarter of the pattern's power past the Nyquist limit in time.

    Returns
    -------
    xarray.DataArray or callable
        For a generator, another that takes the motion beside its own parameters.

    See Also
    --------
    flashed : Show a still stimulus for a while.
    moving_bar : A bar that moves broadside.

    Examples
    --------
    >>> grid = ns.Grid((16, 16))
    >>> ns.stimuli.moved(ns.stimuli.pink_noise(grid), direction=[0, 90], wrap=True).dims
    ('direction', 'time', 'y', 'x')
    >>> ns.stimuli.moved(ns.stimuli.checkerboard)(grid, speed=20, duration=0.5).shape
    (50, 16, 16)
    """
    wrap = Rule(bool).check("moved.wrap", wrap)
    if callable(stimulus):
        if wrap:
            motion["wrap"] = wrap  # which, like the rest, goes only with an image
        return _generator(moved_drawing(Drawing.of(stimulus)), motion)
    still, behind = with_background(stimulus)
    path = _course(_PATH, still, motion).rename(x="xy")
    movie = xr.apply_ufunc(
        _each_slid,
        still - behind,
        path,
        input_core_dims=[["y", "x"], ["time", "xy"]],
        output_core_dims=[["time", "y", "x"]],
        kwargs={"wrap": wrap},
        keep_attrs=True,
    )
    return _finished(movie + behind, still, behind, path)


@functools.lru_cache(maxsize=64)
def flashed_drawing(still: Drawing) -> Drawing:
    """Return the drawing that flashes a still one."""

    def draw(grid: Grid, own: dict[str, Any], shown: Array) -> Array:
        image = still.image(grid, own)
        behind = still.ground(image, own)
        return filmed(lambda part: behind * (1 - part) + image * part, shown[:, 0])

    return _animated(still, _FLASH, draw)


@functools.lru_cache(maxsize=64)
def moved_drawing(still: Drawing) -> Drawing:
    """Return the drawing that moves a still one."""

    def draw(grid: Grid, own: dict[str, Any], path: Array) -> Array:
        image = still.image(grid, own)
        _require_little_aliasing(image, path)
        is_random = "seed" in own and not np.array_equal(
            image, still.image(grid, own | {"seed": own["seed"] + 1})
        )
        if is_random or not {"x0", "y0"} <= own.keys():
            return _slid(image, path, wrap=True)
        places = path + np.array([own["x0"], own["y0"]])
        return filmed(lambda at: still.image(grid, own | {"x0": at[0], "y0": at[1]}), places)

    return _animated(still, _PATH, draw)


def _draw_flash(
    grid: Grid,
    *,
    onset: Duration = 0.1,
    flash_duration: Duration = 0.2,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
) -> Array:
    """Return how much of each frame the flash covers."""
    # The first frame has always been there, so a flash within it would have no onset.
    require_frames("flashed.onset", onset, 1, frame_rate)
    require_frames("flashed.flash_duration", flash_duration, 1, frame_rate)
    frames = np.arange(frame_count(duration, frame_rate))
    start, stop = np.round(np.array([onset, onset + flash_duration]) * frame_rate, 9)
    if start >= len(frames):
        raise ValueError(f"flashed.onset must be below the duration, {duration:g} s (got {onset})")
    return ((stop - frames).clip(0, 1) - (start - frames).clip(0, 1))[:, None, None]


def _draw_path(
    grid: Grid,
    *,
    direction: Angle = 0.0,
    speed: Speed = 40.0,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
) -> Array:
    """Return the displacement in each frame, rightward and upward."""
    return travelled(speed, duration, frame_rate)[:, None, None] * to_cartesian(1, direction)


# A course in time is a movie of two pixels, and so is checked, swept and labelled like any other.
_FLASH = dataclasses.replace(Drawing.of(_draw_flash), name="flashed")
_PATH = dataclasses.replace(Drawing.of(_draw_path), name="moved")
_PAIR = Grid((1, 2))


def _course(course: Drawing, still: xr.DataArray, given: dict[str, Any]) -> xr.DataArray:
    """Draw the time course of a flash or a movement, over any sweep of its parameters."""
    settings = course.settings(given, ppd_of(still))
    drawn = course(_PAIR, settings, np.dtype(float)).drop_vars(["y", "x"]).isel(y=0)
    for dim in set(still.dims) & set(drawn.dims) - {"x"}:
        raise ValueError(f"{course.name} takes a still stimulus, and this one has the dim {dim}")
    require_room(course.name, still, drawn.isel(x=0))
    return drawn


def _finished(
    movie: xr.DataArray, still: xr.DataArray, behind: xr.DataArray, course: xr.DataArray
) -> xr.DataArray:
    description = course.attrs["stimulus"].replace("(", f"({description_of(still)}, ", 1)
    movie = movie.transpose(*still.dims, ...).assign_coords(course.coords)
    return finished(movie, behind, description, still.attrs)


def _animated(still: Drawing, course: Drawing, animate: Callable[..., Array]) -> Drawing:
    """Return a drawing with the parameters of both a still one and a time course."""
    for name in sorted(still.rules.keys() & course.rules.keys()):
        raise ValueError(f"{course.name} takes a still stimulus, and {still.name} has a {name}")

    def draw(grid: Grid, **given: Any) -> Array:
        timing = {name: given.pop(name) for name in course.rules}
        return animate(grid, given, course.image(_PAIR, timing)[:, 0])

    def background(**given: Any) -> float:
        assert still.background
        return still.background(**{n: v for n, v in given.items() if n not in course.rules})

    draw.__name__ = draw.__qualname__ = f"{course.name}_{still.name}"
    return dataclasses.replace(
        still,
        name=draw.__name__,
        draw=draw,
        rules=still.rules | course.rules,
        defaults=still.defaults | course.defaults,
        background=background if still.background else None,
    )


def _generator(drawing: Drawing, misplaced: dict[str, Any]) -> Callable[..., xr.DataArray]:
    """Return a drawing's generator, and refuse any parameter that was given too early."""
    for name in misplaced:
        raise TypeError(
            f"{name} goes with an image; {drawing.name} is a generator, which takes its "
            "parameters when it is called with a grid"
        )
    return generator_of(drawing, drawing.draw)


def _each_slid(departures: Array, paths: Array, wrap: bool) -> Array:
    """Take (..., y, x) images along (..., time, 2) paths."""
    sweep = np.broadcast_shapes(departures.shape[:-2], paths.shape[:-2])
    departures, paths = (np.broadcast_to(a, sweep + a.shape[-2:]) for a in (departures, paths))
    movies = np.empty((*sweep, paths.shape[-2], *departures.shape[-2:]), departures.dtype)
    for index in np.ndindex(sweep):
        _require_little_aliasing(departures[index], paths[index])
        movies[index] = _slid(departures[index], paths[index], wrap)
    return movies


def _slid(image: Array, path: Array, wrap: bool) -> Array:
    """Shift an image to each (x, y) of a path. Unless it wraps, it has 0 all round it."""
    height, width = size = image.shape[-2:]
    if not wrap:
        furthest = np.array([width, height]) + _MARGIN
        path = path.clip(-furthest, furthest)
        beside, above = np.ceil(abs(path).max(0)).astype(int) + _MARGIN
        size = scipy.fft.next_fast_len(height + above), scipy.fft.next_fast_len(width + beside)
    require_memory(64 * math.prod(size), "moving an image", "use a smaller one")
    spectrum = scipy.fft.fft2(image.astype(float), size)
    down, right = (2j * np.pi * scipy.fft.fftfreq(side) for side in size)

    def frame(place: Array) -> Array:
        turned = spectrum * np.exp(down * place[1])[:, None] * np.exp(-right * place[0])
        return scipy.fft.ifft2(turned).real[..., :height, :width]

    return filmed(frame, path)


def _require_little_aliasing(image: Array, path: Array) -> None:
    if len(path) < 2 or not np.ptp(image, axis=(-2, -1)).any():
        return
    right, up = path[1] - path[0]
    power = abs(scipy.fft.fft2(image - image.mean((-2, -1), keepdims=True))) ** 2
    rows, columns = map(scipy.fft.fftfreq, image.shape[-2:])
    cycles = abs(right * columns - up * rows[:, None])
    # Steps of a pixel reach the limit only in the finest pattern that a grid can hold.
    aliased = power[..., cycles > 0.5 - 1e-9].sum() / power.sum()
    if aliased > _MOST_ALIASED and math.hypot(right, up) > 1 + 1e-9:
        raise ValueError(
            f"moved.speed gives steps of {math.hypot(right, up):.3g} px a frame, which take "
            f"{aliased:.0%} of the pattern's power past the Nyquist limit; "
            "use a lower speed or a higher frame_rate"
        )
