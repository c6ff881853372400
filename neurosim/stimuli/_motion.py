"""Gratings, bars and edges in motion."""

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._generator import drawn_on, modulation
from neurosim.stimuli._gratings import cosine
from neurosim.stimuli._parameters import (
    Angle,
    Contrast,
    Duration,
    FrameRate,
    Frequency,
    Length,
    Luminance,
    OptionalLength,
    Position,
    Speed,
    TemporalFrequency,
    ground,
)
from neurosim.stimuli._shapes import bar, edge
from neurosim.stimuli._timing import (
    filmed,
    frame_times,
    require_below_nyquist,
    require_short_steps,
    travelled,
)


@modulation
def drifting_grating(
    grid: Grid,
    *,
    frequency: Frequency = 0.1,
    direction: Angle = 0.0,
    temporal_frequency: TemporalFrequency = 4.0,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw ``mean · (1 + contrast · cos(2π (frequency · u − temporal_frequency · t) + phase))``.

    Parameters
    ----------
    grid : Grid
    direction : float
        Of ``u``, and so of the motion, in degrees: 0 is rightward and 90 upward.
    temporal_frequency : float
        In hertz, below half of the frame rate.
    duration, frame_rate : float
        In seconds and in hertz. The first frame is at time 0.
    frequency, phase, contrast, mean, x0, y0 : float
        As for `sine_grating`, which is the first frame.

    See Also
    --------
    sine_grating : The still grating.
    counterphase_grating : A grating that reverses in place.
    drifting_plaid : Two drifting gratings.

    Examples
    --------
    >>> ns.stimuli.drifting_grating(ns.Grid((16, 16)), direction=[0, 180]).sizes
    Frozen({'direction': 2, 'time': 100, 'y': 16, 'x': 16})
    """
    require_below_nyquist("drifting_grating", temporal_frequency, frame_rate)
    return filmed(
        lambda now: mean * (1 + contrast * cosine(grid, x0, y0, direction, frequency, now)),
        phase - 360 * temporal_frequency * frame_times(duration, frame_rate),
    )


@modulation
def counterphase_grating(
    grid: Grid,
    *,
    frequency: Frequency = 0.1,
    orientation: Angle = 0.0,
    temporal_frequency: TemporalFrequency = 4.0,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a standing sine grating, its contrast multiplied by ``cos(2π temporal_frequency · t)``.

    Parameters
    ----------
    grid : Grid
    temporal_frequency, duration, frame_rate : float
        As for `drifting_grating`. A cycle has two reversals.
    frequency, orientation, phase, contrast, mean, x0, y0 : float
        As for `sine_grating`, which is the first frame.

    See Also
    --------
    drifting_grating : A grating that moves.

    Examples
    --------
    In one cycle, a bright stripe turns grey, dark and grey again.

    >>> movie = ns.stimuli.counterphase_grating(
    ...     ns.Grid((9, 9)), phase=0, temporal_frequency=1, frame_rate=4
    ... )
    >>> movie.sel(x=0, y=0).values.round(2)
    array([1. , 0.5, 0. , 0.5], dtype=float32)
    """
    require_below_nyquist("counterphase_grating", temporal_frequency, frame_rate)
    wave = cosine(grid, x0, y0, orientation, frequency, phase)
    swing = np.cos(2 * np.pi * temporal_frequency * frame_times(duration, frame_rate))
    return filmed(lambda now: mean * (1 + now * wave), contrast * swing)


@modulation
def drifting_plaid(
    grid: Grid,
    *,
    frequency: Frequency = 0.1,
    direction: Angle = 0.0,
    angle: Angle = 120.0,
    temporal_frequency: TemporalFrequency = 4.0,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw the sum of two drifting gratings, each with half of the contrast.

    Parameters
    ----------
    grid : Grid
    direction, angle : float
        The gratings move toward ``direction ± angle / 2``, in degrees. With an angle under 180,
        the pattern moves toward ``direction``.
    frequency, temporal_frequency, duration, frame_rate, phase, contrast, mean, x0, y0 : float
        As for `drifting_grating`.

    See Also
    --------
    drifting_grating : One of the two gratings.
    plaid : The still pattern.

    Examples
    --------
    >>> grid = ns.Grid((16, 16))
    >>> plaid = ns.stimuli.drifting_plaid(grid, direction=90, angle=120)
    >>> parts = ns.stimuli.drifting_grating(grid, direction=[30, 150])
    >>> np.allclose(plaid, parts.mean("direction"), atol=1e-6)
    True
    """
    require_below_nyquist("drifting_plaid", temporal_frequency, frame_rate)

    def frame(now: float) -> Array:
        first, second = (
            cosine(grid, x0, y0, direction + turn, frequency, now)
            for turn in (-angle / 2, angle / 2)
        )
        return mean * (1 + contrast * (first + second) / 2)

    return filmed(frame, phase - 360 * temporal_frequency * frame_times(duration, frame_rate))


@drawn_on(ground)
def moving_bar(
    grid: Grid,
    *,
    direction: Angle = 0.0,
    speed: Speed = 40.0,
    width: Length = 4.0,
    length: OptionalLength = None,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Move a `bar` broadside, through (x0, y0) at half of the duration.

    Parameters
    ----------
    grid : Grid
    speed : float
        In pixels a second, and at most its width in each frame.
    direction, duration, frame_rate : float
        As for `drifting_grating`.
    width, length, contrast, mean, x0, y0 : float
        As for `bar`.

    See Also
    --------
    bar : The still bar.
    moved : Move any still stimulus.

    Examples
    --------
    >>> movie = ns.stimuli.moving_bar(ns.Grid((1, 9)), width=1, speed=4, frame_rate=4)
    >>> movie.sel(y=0).idxmax("x").values.astype(int).tolist()  # where the bar is in each frame
    [-2, -1, 0, 1]
    """
    require_short_steps("moving_bar", speed, frame_rate, width, "its width")
    draw = Drawing.of(bar).draw
    look = {"width": width, "length": length, "contrast": contrast, "mean": mean}
    return filmed(
        lambda offset: draw(grid, orientation=direction, offset=offset, x0=x0, y0=y0, **look),
        travelled(speed, duration, frame_rate),
    )


@modulation
def moving_edge(
    grid: Grid,
    *,
    direction: Angle = 0.0,
    speed: Speed = 40.0,
    length: OptionalLength = None,
    duration: Duration = 1.0,
    frame_rate: FrameRate = 100.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Move an `edge` through (x0, y0) at half of the duration, with its bright side behind it.

    Parameters
    ----------
    grid : Grid
    speed : float
        In pixels a second, and at most a quarter of the grid's longer side in each frame.
    direction, duration, frame_rate : float
        As for `drifting_grating`.
    length, contrast, mean, x0, y0 : float
        As for `edge`. With a negative contrast, it darkens what it passes.

    See Also
    --------
    edge : The still edge.
    moving_bar : A bar in motion.

    Examples
    --------
    The middle pixel brightens as the edge passes it, at 0.5 s.

    >>> movie = ns.stimuli.moving_edge(ns.Grid((9, 9)), speed=4, frame_rate=4)
    >>> movie.sel(x=0, y=0).values
    array([0. , 0. , 0.5, 1. ], dtype=float32)
    """
    quarter = max(grid.shape) / 4
    require_short_steps("moving_edge", speed, frame_rate, quarter, "a quarter of the grid")
    draw = Drawing.of(edge).draw
    look = {"length": length, "contrast": contrast, "mean": mean}
    return filmed(
        lambda offset: draw(grid, orientation=direction, offset=offset, x0=x0, y0=y0, **look),
        travelled(speed, duration, frame_rate),
    )
