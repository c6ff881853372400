"""Filters that are Gaussian on a logarithmic frequency axis."""

import math

import numpy as np
import scipy.fft

from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._layer import Layer
from neurosim.core._population import Population
from neurosim.core._source import on_grid
from neurosim.core._value import parameter
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array
from neurosim.numerics._correlation import filter_spectrum

#: In a bank, neighbouring orientations lie this many standard deviations of their tuning apart.
_ORIENTATION_SPACING = 1.5


class LogGaborCell(Cell):
    """A linear cell whose gain is ``exp(−ln²(f/f₀) / 2 ln² κ)``, times a Gaussian in orientation.

    Its receptive field has no end, so it is always given the whole image.

    Parameters
    ----------
    wavelength : float
        ``1 / f₀``, in pixels.
    orientation : float
        Direction across the stripes, in degrees.
    phase : float
        In degrees, as for `GaborCell`: 90 prefers an edge, and 0 a bright bar.
    kappa : float
        κ, below 1: 0.55 gives about two octaves at half height, and 0.74 one.
    spread : float
        Standard deviation in orientation, in degrees.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    LogGaborBank : These cells at several scales and orientations.
    GaborCell : A filter that is Gaussian in linear frequency.

    References
    ----------
    Gbenro (2009), eq. 1.

    Examples
    --------
    The gain is the same an octave below the preferred frequency as an octave above.

    >>> gratings = ns.stimuli.sine_grating(ns.Grid((129, 129)), frequency=[1 / 16, 1 / 8, 1 / 4])
    >>> ns.LogGaborCell(wavelength=8)(gratings).sel(x=0, y=0).values.round(2)
    array([0.14, 0.5 , 0.14], dtype=float32)
    """

    wavelength: float = parameter(8.0, at_least=2, units="px")
    orientation: float = parameter(0.0, units="deg")
    phase: float = parameter(90.0, units="deg")
    kappa: float = parameter(0.65, above=0, at_most=0.99)
    spread: float = parameter(20.0, above=0, at_most=45, units="deg")
    source: Cell = STIMULUS

    together = True

    @property
    def reach(self) -> float:
        return math.inf

    def respond(self, luminance: Array) -> Array:
        height, width = luminance.shape[1:]
        # One period of the mirrored image, so that no border wraps onto another.
        mirrored = np.pad(
            luminance - luminance[:, :1, :1], ((0, 0), (0, height), (0, width)), "symmetric"
        )
        return filter_spectrum(mirrored, self._gain(2 * height, 2 * width))[:, :height, :width]

    def _gain(self, height: int, width: int) -> Array:
        right, up = scipy.fft.rfftfreq(width, self.stride), -scipy.fft.fftfreq(height, self.stride)
        u, v = across_and_along(right, up[:, None], self.orientation)
        forward, backward = log_gabor_lobes(u, v, self.wavelength, self.kappa, self.spread)
        turn = np.exp(-1j * math.radians(self.phase))
        return forward * turn + backward * turn.conjugate()


def log_gabor_lobes(
    u: Array, v: Array, wavelength: float, kappa: float, spread: float
) -> tuple[Array, Array]:
    """Return a filter's gains toward +u and toward −u, at cycles/px across and along it."""
    log_ratio = np.log(np.maximum(u**2 + v**2, 1e-100) * wavelength**2) / 2
    radial = np.exp(-(log_ratio**2) / (2 * math.log(kappa) ** 2))
    away = np.abs(np.degrees(np.arctan2(v, u)))
    forward = np.exp(-(away**2) / (2 * spread**2))
    backward = np.exp(-((180 - away) ** 2) / (2 * spread**2))
    return radial * forward, radial * backward


class LogGaborBank(Layer):
    """Log-Gabor cells an octave apart, with the dims ``cell_scale`` and ``cell_orientation``.

    Parameters
    ----------
    scales, orientations : int
        How many of each. Scale 0 is the finest, and the orientations divide half a turn.
    wavelength : float
        At scale 0, in pixels.
    subsample : bool
        Keep every ``2 ** scale``-th pixel, as a pyramid does.
    phase, kappa, source
        As for `LogGaborCell`.

    See Also
    --------
    LogGaborCell : One member of the bank.
    SteerablePyramid : Oriented bands with a finite reach.

    Examples
    --------
    >>> ns.LogGaborBank(scales=2, orientations=4)(np.eye(33)).shape
    (2, 4, 33, 33)
    """

    scales: int = parameter(3, at_least=1, at_most=12)
    orientations: int = parameter(6, at_least=3, at_most=3600)
    wavelength: float = parameter(4.0, at_least=2, units="px")
    subsample: bool = False
    phase: float = parameter(90.0, units="deg")
    kappa: float = parameter(0.65, above=0, at_most=0.99)
    source: Cell = STIMULUS

    def _build(self) -> Population:
        step = 180 / self.orientations
        angles = [step * number for number in range(self.orientations)]
        cells: list[Cell] = []
        for scale in range(self.scales):
            for angle in angles:
                cell = LogGaborCell(
                    self.wavelength * 2**scale,
                    angle,
                    self.phase,
                    self.kappa,
                    step / _ORIENTATION_SPACING,
                    self.source,
                )
                cells.append(on_grid(cell, cell.stride * 2**scale) if self.subsample else cell)
        return Population.from_cells(cells, scale=range(self.scales), orientation=angles)
