"""The energy of a pair of log-Gabor filters, computed only on a coarse grid."""

import math
import threading
from collections.abc import Sequence
from typing import Any, Self

import cachetools
import numpy as np

from neurosim.cells.simple._log_gabor import log_gabor_lobes
from neurosim.core._cell import Cell
from neurosim.core._value import parameter
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array

#: The spectrum is kept up to what a grid this many times finer than the response can hold. With a
#: step of half a wavelength, that is three octaves above the filter's peak.
_OVERSAMPLING = 8
_NEGLIGIBLE = 1e-9  # of a gain; products with denormal numbers are very slow
_GAINS_BYTES = 256 * 2**20


class LogGaborEnergy(Cell):
    """``even² + odd²`` of two `LogGaborCell` a quarter cycle apart, at every ``step``-th pixel.

    Its preferred grating gives the square of its amplitude.
    """

    source: Cell
    wavelength: float = parameter(at_least=2, units="px")
    orientation: float = parameter(units="deg")
    kappa: float = parameter(above=0, at_most=0.99)
    spread: float = parameter(above=0, at_most=45, units="deg")
    step: int = parameter(units="px")

    together = True

    @property
    def reach(self) -> float:
        return math.inf

    @property
    def stride(self) -> int:
        return self.step

    def respond(self, maps: Array) -> Array:
        return self._energy(self._spectrum(maps))

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> list[Array]:
        """Transform each source once. Cells that respond together have one step."""
        spectra, energies = {}, []
        for cell, (maps,) in zip(cells, inputs, strict=True):
            if cell.source not in spectra:
                spectra[cell.source] = cell._spectrum(maps)
            energies.append(cell._energy(spectra[cell.source]))
        return energies

    @property
    def _oversampling(self) -> int:
        return min(self.step // self.source.stride, _OVERSAMPLING)

    def _spectrum(self, maps: Array) -> Array:
        """Return the low frequencies of one period of the mirrored (frame, y, x) maps."""
        for axis in (2, 1):
            size = maps.shape[axis]
            mirrored = np.concatenate([maps, np.flip(maps, axis)], axis)
            maps = np.fft.fft(mirrored, axis=axis, norm="forward")
            kept = size * self.source.stride * self._oversampling // self.step
            if kept < size:
                lowest: Array = np.r_[:kept, 2 * size - kept : 2 * size]
                maps = maps.take(lowest, axis)
        return maps

    def _energy(self, spectrum: Array) -> Array:
        frames, rows, columns = spectrum.shape
        folds = self._oversampling
        filtered = spectrum * _gains(self, rows, columns)
        # Adding up the frequencies that a coarser grid confuses is the same as picking its samples.
        folded = filtered.reshape(frames, folds, rows // folds, columns).sum(1)
        folded = folded.reshape(frames, rows // folds, folds, columns // folds).sum(2)
        pair = np.fft.ifft(folded, axis=1, norm="forward")[:, : rows // folds // 2]
        pair = np.fft.ifft(pair, axis=2, norm="forward")[:, :, : columns // folds // 2]
        return pair.real**2 + pair.imag**2


@cachetools.cached(
    cachetools.LRUCache(_GAINS_BYTES, lambda gains: gains.nbytes), lock=threading.Lock()
)
def _gains(cell: LogGaborEnergy, rows: int, columns: int) -> Array:
    """Return twice one lobe of the filter, which makes the odd response the imaginary part."""
    spacing = cell.step / cell._oversampling
    right, up = np.fft.fftfreq(columns, spacing), -np.fft.fftfreq(rows, spacing)
    u, v = across_and_along(right, up[:, None], cell.orientation)
    gains = 2 * log_gabor_lobes(u, v, cell.wavelength, cell.kappa, cell.spread)[0]
    gains[gains < _NEGLIGIBLE] = 0
    return gains.astype(np.float32)
