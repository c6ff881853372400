"""Pyramids: linear bands an octave apart, each on a grid half as fine as the last.

They are chains of small filters, so they have a finite reach and tile exactly. Every band is
sampled at multiples of its stride from the origin. ``pyramid.sel(scale=n)`` responds on that grid.
"""

import functools
from typing import Literal

import numpy as np

from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._layer import Layer
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._correlation import correlate
from neurosim.plumbing._extras import import_extra

_BINOMIAL_TAPS = np.array([1, 4, 6, 4, 1]) / 16
_BINOMIAL = np.outer(_BINOMIAL_TAPS, _BINOMIAL_TAPS)


class Filtered(Cell):
    """A weighted sum of neighbouring samples, by an odd square of weights with row 0 on top."""

    source: Cell
    weights: tuple[tuple[float, ...], ...]

    together = True

    @property
    def reach(self) -> int:
        return len(self.weights) // 2 * self.stride

    def respond(self, maps: Array) -> Array:
        # Taking out a constant keeps a uniform field exactly uniform.
        level, gain = maps[:, :1, :1], round(float(self._kernel.sum()), 9)
        return correlate(maps - level, [self._kernel])[0] + gain * level

    @functools.cached_property
    def _kernel(self) -> Array:
        return np.array(self.weights)


class LaplacianPyramid(Layer):
    """Differences between successive binomial blurs, with the dim ``cell_scale``.

    Each band is a level less its own blur, taken before subsampling. It has no orientation.

    Parameters
    ----------
    scales : int
        Scale ``n`` has a sample every ``2 ** n`` pixels.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    SteerablePyramid : A pyramid with oriented bands.
    WaveletPyramid : A pyramid of separable wavelets.

    Examples
    --------
    >>> ns.LaplacianPyramid().sel(scale=2)(np.eye(19)).x.values
    array([-8, -4,  0,  4,  8])
    """

    scales: int = parameter(3, at_least=1, at_most=12)
    source: Cell = STIMULUS

    def _build(self) -> Population:
        detail = np.pad([[1.0]], 2) - _BINOMIAL
        levels = _levels(self.source, _BINOMIAL, self.scales)
        return Population.from_cells(
            [_filtered(each, detail) for each in levels], scale=range(self.scales)
        )


class SteerablePyramid(Layer):
    """Oriented derivatives of each level, with the dims ``cell_scale`` and ``cell_orientation``.

    The filters are those of pyrtools, from the extra ``pyramids``.

    Parameters
    ----------
    scales : int
        Scale ``n`` has a sample every ``2 ** n`` pixels.
    orientations : {2, 4, 6}
        They divide half a turn. Each band is positive on an edge of its orientation.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    LaplacianPyramid : A pyramid with no orientation.
    LogGaborBank : Oriented bands that need no extra.

    Examples
    --------
    >>> finest = ns.SteerablePyramid(orientations=4).sel(scale=0)
    >>> edge = ns.stimuli.edge(ns.Grid((33, 33)), orientation=45)
    >>> float(finest(edge).sel(x=0, y=0).idxmax())
    45.0
    """

    scales: int = parameter(3, at_least=1, at_most=12)
    orientations: Literal[2, 4, 6] = 4
    source: Cell = STIMULUS

    def _build(self) -> Population:
        filters = import_extra("pyrtools", "pyramids").steerable_filters(
            f"sp{self.orientations - 1}_filters"
        )
        side = round(len(filters["bfilts"]) ** 0.5)
        bands = [each.reshape(side, side).T for each in filters["bfilts"].T]
        # The first band must be positive on an edge that is bright on the left.
        left = np.sign(side // 2 - np.arange(side))
        sign = np.sign((bands[0] * left).sum())
        levels = _levels(_filtered(self.source, filters["lo0filt"]), filters["lofilt"], self.scales)
        return Population.from_cells(
            [_filtered(level, sign * band) for level in levels for band in bands],
            scale=range(self.scales),
            orientation=[180 * number / self.orientations for number in range(self.orientations)],
        )


class WaveletPyramid(Layer):
    """A separable wavelet's details, with the dims ``cell_scale`` and ``cell_orientation``.

    The orientations are 0, 45 and 90; the band at 45 responds to both diagonals. Each filter is
    centred on its own sample, so the bands line up but do not form an invertible transform.

    Parameters
    ----------
    scales : int
        Scale ``n`` has a sample every ``2 ** (n + 1)`` pixels.
    wavelet : str
        A name that PyWavelets knows, from the extra ``pyramids``. The default is symmetric.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    SteerablePyramid : A pyramid that tells the two diagonals apart.
    LaplacianPyramid : A pyramid with no orientation.

    Examples
    --------
    >>> finest = ns.WaveletPyramid().sel(scale=0)
    >>> stripes = ns.stimuli.sine_grating(ns.Grid((33, 33)), orientation=90, frequency=0.4)
    >>> float(finest(stripes).std(("y", "x")).idxmax())
    90.0
    """

    scales: int = parameter(3, at_least=1, at_most=12)
    wavelet: str = "bior4.4"
    source: Cell = STIMULUS

    def _build(self) -> Population:
        wavelet = import_extra("pywt", "pyramids").Wavelet(self.wavelet)
        low, high = (_centred(np.array(taps[::-1])) for taps in (wavelet.dec_lo, wavelet.dec_hi))
        bands = [np.outer(low, high), np.outer(high, high), np.outer(high, low)]
        levels = _levels(self.source, np.outer(low, low), self.scales)
        return Population.from_cells(
            [_halved(_filtered(level, band)) for level in levels for band in bands],
            scale=range(self.scales),
            orientation=[0.0, 45.0, 90.0],
        )


def _filtered(source: Cell, kernel: Array) -> Cell:
    return Filtered(source, tuple(map(tuple, kernel.tolist())))


def _halved(cell: Cell) -> Cell:
    return cell.resampled(2 * cell.stride)


def _levels(first: Cell, low_pass: Array, count: int) -> list[Cell]:
    levels = [first]
    while len(levels) < count:
        levels.append(_halved(_filtered(levels[-1], low_pass)))
    return levels


def _centred(taps: Array) -> Array:
    """Pad a filter to twice its length, with the centre of its energy in the middle."""
    centre = round(np.average(np.arange(len(taps)), weights=taps**2))
    return np.pad(taps, (len(taps) - 1 - centre, centre))
