"""Random patterns. Each image depends only on its ``seed`` and its ``frame`` number."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import scipy.fft

from neurosim.core._grid import Grid
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._generator import modulation
from neurosim.stimuli._parameters import (
    CheckSize,
    Contrast,
    Count,
    Fraction,
    Index,
    Luminance,
    Period,
)


@modulation
def binary_noise(
    grid: Grid,
    *,
    seed: Index = 0,
    frame: Index = 0,
    check_size: CheckSize = 1.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
) -> Array:
    """Draw squares that are each ``mean · (1 ± contrast)`` at random.

    Parameters
    ----------
    grid : Grid
    seed, frame : int
        Sweep ``frame`` for a movie.
    check_size : float
        Side of a square, in pixels.
    contrast, mean : float
        Michelson contrast and expected luminance.

    See Also
    --------
    sparse_noise : Mostly grey, with a few light and dark squares.
    white_noise : Squares of Gaussian luminance.
    noise_movie : Such images, one after another in time.

    Examples
    --------
    >>> ns.stimuli.binary_noise(ns.Grid((8, 8)), seed=1, frame=range(100)).shape
    (100, 8, 8)
    >>> np.unique(ns.stimuli.binary_noise(ns.Grid((8, 8)), contrast=0.5)).tolist()
    [0.25, 0.75]
    """
    random = np.random.default_rng([seed, frame])
    signs = _checks(grid, check_size, lambda shape: random.choice([-1.0, 1.0], shape))
    return mean * (1 + contrast * signs)


@modulation
def sparse_noise(
    grid: Grid,
    *,
    seed: Index = 0,
    frame: Index = 0,
    density: Fraction = 0.05,
    check_size: CheckSize = 1.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
) -> Array:
    """Scatter light and dark squares on a field of the mean luminance.

    Parameters
    ----------
    grid : Grid
    density : float
        The chance that a square is light or dark.
    seed, frame, check_size, contrast, mean
        As for `binary_noise`.

    See Also
    --------
    binary_noise : Noise in which every square is light or dark.

    Examples
    --------
    >>> noise = ns.stimuli.sparse_noise(ns.Grid((200, 200)), density=0.1)
    >>> round(float((noise != 0.5).mean()), 2)
    0.1
    """
    random = np.random.default_rng([seed, frame])
    chances = [density / 2, 1 - density, density / 2]
    signs = _checks(grid, check_size, lambda shape: random.choice([-1.0, 0, 1.0], shape, p=chances))
    return mean * (1 + contrast * signs)


@modulation
def white_noise(
    grid: Grid,
    *,
    seed: Index = 0,
    frame: Index = 0,
    check_size: CheckSize = 1.0,
    rms_contrast: Fraction = 0.2,
    mean: Luminance = 0.5,
) -> Array:
    """Draw squares of independent Gaussian luminance, which is not clipped.

    Parameters
    ----------
    grid : Grid
    rms_contrast : float
        Standard deviation of a square's luminance, divided by the mean.
    seed, frame, check_size, mean
        As for `binary_noise`.

    See Also
    --------
    pink_noise : Noise with the spectrum of natural images.
    binary_noise : Squares that are either light or dark.

    Examples
    --------
    >>> noise = ns.stimuli.white_noise(ns.Grid((200, 200)), rms_contrast=0.2)
    >>> round(float(noise.std() / noise.mean()), 2)
    0.2
    """
    random = np.random.default_rng([seed, frame])
    return mean * (1 + rms_contrast * _checks(grid, check_size, random.standard_normal))


@modulation
def pink_noise(
    grid: Grid,
    *,
    seed: Index = 0,
    frame: Index = 0,
    exponent: Annotated[float, Rule(at_least=0, at_most=10)] = 1.0,
    rms_contrast: Fraction = 0.2,
    mean: Luminance = 0.5,
) -> Array:
    """Draw Gaussian noise whose amplitude falls with frequency, as in natural images.

    Parameters
    ----------
    grid : Grid
    exponent : float
        The amplitude spectrum is ``1 / frequency ** exponent``.
    rms_contrast, mean : float
        Each image has exactly this mean, and this standard deviation divided by it.
    seed, frame : int
        Sweep ``frame`` for a movie.

    See Also
    --------
    white_noise : Noise with a flat spectrum.
    band_limited_noise : Noise of one wavelength.

    Examples
    --------
    >>> noise = ns.stimuli.pink_noise(ns.Grid((64, 64)), rms_contrast=0.3)
    >>> round(float(noise.mean()), 3), round(float(noise.std() / noise.mean()), 3)
    (0.5, 0.3)
    """
    white = np.random.default_rng([seed, frame]).standard_normal(grid.shape)
    height, width = grid.shape
    frequency = np.hypot(scipy.fft.fftfreq(height)[:, None], scipy.fft.rfftfreq(width))
    gain = np.power(frequency, -exponent, where=frequency > 0, out=np.zeros_like(frequency))
    pink = scipy.fft.irfft2(scipy.fft.rfft2(white) * gain, grid.shape)
    return mean * (1 + rms_contrast * pink / (pink.std() or 1))


@modulation
def band_limited_noise(
    grid: Grid,
    *,
    seed: Index = 0,
    frame: Index = 0,
    wavelength: Period = 10.0,
    gratings: Count = 100,
    contrast: Annotated[float, Rule(at_least=0, units="1")] = 1 / 3,
    mean: Luminance = 0.5,
) -> Array:
    """Sum sine gratings of one wavelength, with random orientations and phases.

    Parameters
    ----------
    grid : Grid
    wavelength : float
        In pixels.
    gratings : int
        How many are summed.
    contrast : float
        The sum of their Michelson contrasts, which they share equally.
    seed, frame, mean
        As for `binary_noise`.

    See Also
    --------
    pink_noise : Noise at every frequency.

    References
    ----------
    Azzopardi, Rodríguez-Sánchez, Piater and Petkov (2014), Fig. 5.

    Examples
    --------
    The peak of the spectrum lies at the wavelength that was asked for.

    >>> noise = ns.stimuli.band_limited_noise(ns.Grid((256, 256)), wavelength=10)
    >>> spectrum = abs(np.fft.fft2(noise.values - 0.5))
    >>> cycles = np.fft.fftfreq(256)
    >>> round(1 / float(np.hypot(cycles, cycles[:, None]).flat[spectrum.argmax()]))
    10
    """
    require_memory(
        48 * gratings * sum(grid.shape),
        f"band_limited_noise with {gratings:,} gratings on a grid of {grid.shape}",
        "use fewer gratings",
    )
    direction, phase = np.random.default_rng([seed, frame]).uniform(0, 2 * np.pi, (2, gratings))
    wavenumber = 2 * np.pi / wavelength
    rows = np.exp(1j * (wavenumber * np.outer(grid.y, np.sin(direction)) + phase))
    columns = np.exp(1j * wavenumber * np.outer(np.cos(direction), grid.x))
    return mean * (1 + contrast / gratings * (rows @ columns).real)


def _checks(grid: Grid, size: float, draw: Callable[[tuple[int, int]], Array]) -> Array:
    """Fill the grid with squares of drawn values, one of them centred on the origin."""
    if size == 1:
        return draw(grid.shape)
    require_memory(
        int(64 * max(grid.shape) ** 2 / size),
        f"noise with a check_size of {size:g} on a grid of {grid.shape}",
        "use a check_size of 1, or a shorter grid",
    )
    rows, columns = coverage.checks(-grid.y, size), coverage.checks(grid.x, size)
    return rows @ draw((rows.shape[1], columns.shape[1])) @ columns.T
