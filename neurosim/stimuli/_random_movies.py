"""Random movies. Each is one course of events in seconds, which any frame rate samples."""

import functools
import math
from typing import Annotated, Literal

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.stimuli import _noise
from neurosim.stimuli._dots import cover
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._generator import drawn_on, modulation
from neurosim.stimuli._limits import LARGEST, require_few_layers
from neurosim.stimuli._parameters import (
    Angle,
    CheckSize,
    Contrast,
    Duration,
    Fraction,
    FrameRate,
    Index,
    Luminance,
    Period,
    Speed,
    figure_on_ground,
    ground,
)
from neurosim.stimuli._timing import filmed, frame_times, require_frames, require_short_steps

_DEVIATIONS = 3  # the ``contrast`` of Gaussian noise is this many standard deviations
_MOVIE_COST = 30  # ten layers a pixel in a movie are as much work as hundreds in a still image


@drawn_on(ground)
def moving_dots(
    grid: Grid,
    *,
    direction: Angle = 0.0,
    speed: Speed = 40.0,
    coherence: Fraction = 1.0,
    lifetime: Annotated[float | None, Rule(above=0, units="s")] = None,
    diameter: Annotated[float, Rule(at_least=0, at_most=100, units="px")] = 3.0,
    spacing: Period = 10.0,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    seed: Index = 0,
) -> Array:
    """Draw random dots, of which some move together and the rest each in its own direction.

    A dot that leaves the grid comes back on the opposite side.

    Parameters
    ----------
    grid : Grid
    speed : float
        Of every dot, in pixels a second, and at most its diameter in each frame.
    coherence : float
        The fraction of the dots that move toward ``direction``.
    lifetime : float, optional
        In seconds, and at least two frames. A dot then starts afresh at a random place. Their ages
        differ at random. By default they last for ever.
    diameter, spacing : float
        In pixels. There is one dot for each square whose side is the spacing.
    direction, duration, frame_rate : float
        As for `drifting_grating`.
    contrast, mean : float
        As for `dot_pattern`.
    seed : int

    See Also
    --------
    dot_pattern : Still dots.

    Examples
    --------
    >>> ns.stimuli.moving_dots(ns.Grid((32, 32)), coherence=[0, 0.5], lifetime=0.1).dims
    ('coherence', 'time', 'y', 'x')

    At full coherence and one pixel a frame, each frame is the one before it, moved to the right.

    >>> movie = ns.stimuli.moving_dots(ns.Grid((32, 32)), speed=100, duration=0.02).values
    >>> np.allclose(movie[1, :, 1:], movie[0, :, :-1], atol=1e-6)
    True
    """
    require_short_steps("moving_dots", speed, frame_rate, diameter, "its diameter")
    if lifetime is not None:
        require_frames("moving_dots.lifetime", lifetime, 2, frame_rate)
    # The margin lets a dot go wholly out of sight before it comes back.
    field = np.array(grid.shape[::-1])[:, None] + diameter + 2
    count = round(field.prod() / spacing**2)
    what = f"moving_dots with a diameter of {diameter:g} and a spacing of {spacing:g}"
    window = math.prod(min(diameter + 3, side) for side in grid.shape)
    require_few_layers(int(_MOVIE_COST * count * window), grid, what, "use dots that overlap less")
    random = np.random.default_rng([seed, 0])
    span = lifetime or math.inf
    head_start = random.random(count) * (lifetime or 0)  # each dot's age at time 0
    # Rounding at random keeps the expected coherence true however few the dots are.
    together = np.arange(count) + random.random() < coherence * count

    @functools.lru_cache(maxsize=2)
    def births(life: int) -> Array:
        """Return the x, y and heading of every dot at the start of one of its lives."""
        x, y, turn = np.random.default_rng([seed, 1 + life]).random((3, count))
        return np.vstack([field * [x, y], np.radians(np.where(together, direction, 360 * turn))])

    def frame(time: float) -> Array:
        life, since = divmod(time, span)
        reborn, age = np.divmod(since + head_start, span)
        x, y, heading = np.where(reborn, births(int(life) + 1), births(int(life)))
        places = [x, y] + speed * age * np.array([np.cos(heading), np.sin(heading)])
        x, y = places % field - field / 2
        return figure_on_ground(cover(grid, x, y, diameter), mean, contrast)

    return filmed(frame, frame_times(duration, frame_rate))


@modulation
def noise_movie(
    grid: Grid,
    *,
    kind: Literal["binary", "sparse", "white", "pink"] = "binary",
    update_rate: Annotated[float, Rule(at_least=1 / LARGEST, units="Hz")] = 25.0,
    check_size: CheckSize = 1.0,
    density: Fraction = 0.05,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    seed: Index = 0,
) -> Array:
    """Show independent images of noise, one after another.

    A frame in which the image changes mixes the two, by the time that each has in it.

    Parameters
    ----------
    grid : Grid
    kind : {"binary", "sparse", "white", "pink"}
        Image ``n`` is what `binary_noise`, or the generator of that kind, draws with ``frame=n``.
    update_rate : float
        Images a second, at most the frame rate.
    check_size : float
        Side of a square, in pixels. Pink noise has none.
    density : float
        Of sparse noise: the chance that a square is light or dark.
    duration, frame_rate : float
        As for `drifting_grating`.
    contrast, mean : float
        Michelson contrast and expected luminance. For white and pink noise, which are not clipped,
        the contrast is three times the ``rms_contrast``.
    seed : int

    See Also
    --------
    binary_noise : One image of the default kind.
    neurosim.protocols.reverse_correlation : Map a receptive field with noise.

    Examples
    --------
    >>> ns.stimuli.noise_movie(ns.Grid((8, 8)), update_rate=30, frame_rate=60, duration=2).shape
    (120, 8, 8)
    """
    if update_rate > frame_rate * (1 + 1e-9):
        raise ValueError(
            f"noise_movie.update_rate must be at most the frame_rate, {frame_rate:g} Hz, or it "
            f"aliases (got {update_rate:g})"
        )
    if kind == "pink" and check_size != 1:
        raise ValueError(f"noise_movie.check_size must be 1 for pink noise (got {check_size:g})")
    still = Drawing.of(getattr(_noise, f"{kind}_noise"))
    offered = {"seed": seed, "check_size": check_size, "density": density, "mean": mean}
    offered |= {"contrast": contrast, "rms_contrast": contrast / _DEVIATIONS}
    look = {name: value for name, value in offered.items() if name in still.rules}
    step = update_rate / frame_rate

    @functools.lru_cache(maxsize=2)
    def image(number: int) -> Array:
        return still.draw(grid, frame=number, **look)

    def frame(time: float) -> Array:
        start = time * update_rate
        number = math.floor(start + 1e-9)
        late = start + step - (number + 1)
        if late < 1e-9:
            return image(number)
        return image(number) + late / step * (image(number + 1) - image(number))

    return filmed(frame, frame_times(duration, frame_rate))
