"""The standard normalization model of a V1 neuron."""

import functools
import math
from typing import Literal

import numpy as np

from neurosim.cells.complex._energy import GaborEnergyCell
from neurosim.cells.simple._gabor import GaborCell, check_wavelength
from neurosim.cells.v1._tuned_pool import FULL_WIDTH, STANDARD_WAVELENGTH, Widths, tuned_pool
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._grid import Grid
from neurosim.core._recording import respond
from neurosim.core._value import parameter
from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array

# A ``drive`` that the user gives is calibrated with gratings.
_PHASES = np.arange(0, 360, 7.5)  # of those gratings, in degrees
_OCTAVES = np.arange(-8, 9) / 4  # their wavelengths, relative to the cell's
_WELL_DRIVEN = 0.7  # the cell's wavelength must give this fraction of the best one's response
_USUAL_RATE = 4.0  # hertz, at which they drift for a drive with memory
_FRAMES_A_CYCLE = 32
_UNBOUNDED_REACH = 6  # wavelengths, which are shown to each side if the drive's reach has no end


class V1Cell(Cell):
    """A simple or complex cell of V1, in spikes/s: the standard model of divisive normalization.

    The rate is ``M · max(0, β + E)^nₙ / (α^n_d + Σ wᵢ·Eᵢ^n_d)``. ``E`` is a Gabor cell's response,
    and the ``Eᵢ`` are Gabor energies at 12 orientations and 7 frequencies around it. ``E`` and the
    sum are each scaled to give 1 for a large preferred grating of full contrast. All widths are
    full widths at half height.

    Parameters
    ----------
    wavelength : float
        In pixels.
    orientation : float
        Direction across the stripes, in degrees.
    kind : {"complex", "simple"}
        Whether ``E`` is the root energy of a quadrature pair, or one linear Gabor cell.
    phase : float
        Of a simple cell, in degrees: 90 prefers an edge, and 0 a bright bar.
    gain : float
        M, in spikes/s.
    semi_saturation : float
        α, as a contrast.
    baseline : float
        β, as a contrast. Above 0 it gives a spontaneous rate, and below 0 it is a threshold.
    exponent, pool_exponent : float
        nₙ and n_d.
    orientation_bandwidth, frequency_bandwidth : float
        Of every Gabor function, in degrees and in octaves.
    pool_size : float
        Width of the weights in space, in wavelengths.
    pool_orientation_bandwidth : float
        Width of their ``exp(κ cos 2Δθ)``, halfway up from its least value, in degrees. At 90 the
        pool is untuned.
    pool_frequency_bandwidth : float
        Width of their Gaussian in log frequency, in octaves.
    pool_frequency_shift : float
        How far its centre lies above the cell's frequency, in octaves.
    background : float
        The luminance that contrast is measured against.
    drive : Cell, optional
        Another oriented cell to give ``E``, in place of ``kind`` and ``phase``. Give the
        ``wavelength`` that it prefers. It is turned to ``orientation``, unless it has its own.
        One with memory is scaled by a grating that drifts at its ``temporal_frequency``, or 4 Hz.
    source : Cell
        The input of the Gabor functions; by default the stimulus.

    See Also
    --------
    V1Circuit : A simple cell that also responds in time.
    macaque_v1 : Many neurons, as varied as a monkey's.

    References
    ----------
    Sawada and Petrov (2017), The divisive normalization model of V1 neurons: a comprehensive
    comparison of physiological data and model predictions. The defaults are theirs.

    Examples
    --------
    >>> gratings = ns.stimuli.sine_grating(ns.Grid((191, 191)), frequency=1 / 11.1, contrast=[0, 1])
    >>> ns.protocols.electrode(ns.V1Cell(), gratings).values.round(1)
    array([ 1.6, 41.2], dtype=float32)
    """

    wavelength: float = parameter(STANDARD_WAVELENGTH, above=2, units="px")
    orientation: float = parameter(0.0, units="deg")
    kind: Literal["complex", "simple"] = "complex"
    phase: float = parameter(90.0, units="deg")
    gain: float = parameter(40.0, above=0, units="spikes/s")
    semi_saturation: float = parameter(0.1, at_least=1e-3)
    baseline: float = parameter(0.02, above=-1, at_most=10)
    exponent: float = parameter(2.0, above=0, at_most=8)
    pool_exponent: float = parameter(2.0, above=0, at_most=8)
    orientation_bandwidth: float = parameter(40.0, at_least=10, at_most=120, units="deg")
    frequency_bandwidth: float = parameter(1.5, at_least=0.25, at_most=3, units="octaves")
    pool_size: float = parameter(2.0, at_least=0.25)
    pool_orientation_bandwidth: float = parameter(60.0, at_least=1, at_most=90, units="deg")
    pool_frequency_bandwidth: float = parameter(2.0, above=0, units="octaves")
    pool_frequency_shift: float = parameter(0.0, at_least=-2, at_most=2, units="octaves")
    background: float = parameter(0.5, above=0)
    drive: Cell | None = None
    source: Cell = STIMULUS

    units = "spikes/s"
    together = True

    def validate(self) -> None:
        name, own = type(self).__name__, self._drive_orientation
        check_wavelength(name, 0, self.wavelength, self.source)
        if own and self.orientation and math.remainder(own - self.orientation, 360):
            raise ValueError(
                f"{name}.orientation is {self.orientation:g}, but its drive's is {own:g}; "
                "leave one of them at 0"
            )
        if self.drive is not None:
            _ = self._full_drive  # which refuses a drive that does not suit the pool

    @property
    def inputs(self) -> tuple[Cell, Cell]:
        gabor = Widths(self.frequency_bandwidth, self.orientation_bandwidth)
        pool = tuned_pool(
            self.source,
            (self.wavelength, self._orientation, self.background),
            gabor,
            Widths(self.pool_frequency_bandwidth, self.pool_orientation_bandwidth),
            self.pool_size * self.wavelength / FULL_WIDTH,
            self.pool_frequency_shift,
            self.pool_exponent,
        )
        return self._drive, pool

    def respond(self, drive: Array, pool: Array) -> Array:
        excitation = (self.baseline + drive / self._full_drive).clip(0, np.inf) ** self.exponent
        return self.gain * excitation / (self.semi_saturation**self.pool_exponent + pool)

    @property
    def _drive_orientation(self) -> float | None:
        own = {} if self.drive is None else self.drive.parameters
        return own.get("orientation", own.get("direction"))

    @property
    def _orientation(self) -> float:
        return self.orientation or self._drive_orientation or 0.0

    @functools.cached_property
    def _drive(self) -> Cell:
        if self.drive is None:
            return self._gabor(self.source)
        if self._drive_orientation != 0:
            return self.drive
        angle = "orientation" if "orientation" in self.drive.parameters else "direction"
        return self.drive.replace(**{angle: self.orientation})

    def _gabor(self, source: Cell) -> GaborCell | GaborEnergyCell:
        tuning = Widths(self.frequency_bandwidth, self.orientation_bandwidth)
        across, along = tuning.envelope(self.wavelength)
        shape = (across, self.orientation, self.wavelength)
        if self.kind == "simple":
            return GaborCell(*shape, self.phase, across / along, source=source)
        return GaborEnergyCell(*shape, across / along, source)

    @functools.cached_property
    def _full_drive(self) -> float:
        """What the preferred grating of full contrast gives the drive, at its best phase."""
        if self.drive is None:
            return self._gabor_gain() * self.background
        lengths = self.wavelength * 2**_OCTAVES
        peaks = {length: self._peak(length) for length in lengths[lengths > 2].tolist()}
        best = max(peaks, key=peaks.__getitem__)
        if not peaks[best] > 0:
            raise ValueError(
                f"{type(self).__name__}.drive must respond to a grating of orientation "
                f"{self._orientation:g} and a wavelength near {self.wavelength:g} px"
            )
        if peaks[self.wavelength] < _WELL_DRIVEN * peaks[best]:
            raise ValueError(
                f"{type(self).__name__}.wavelength must be one that its drive prefers, "
                f"such as {best:.3g} px (got {self.wavelength:g})"
            )
        return peaks[self.wavelength]

    def _gabor_gain(self) -> float:
        """Return the Gabor functions' greatest response to a preferred grating of amplitude 1."""
        gabor = self._gabor(STIMULUS)
        linear = (gabor,) if isinstance(gabor, GaborCell) else gabor.inputs
        kernels = [each.kernel for each in linear]
        height, width = kernels[0].shape
        wave = np.exp(1j * self._angles(Grid((height, width)), self.wavelength))
        return float(max(abs(np.sum(each.values * wave)) for each in kernels))

    def _peak(self, wavelength: float) -> float:
        """Return the drive's greatest response to a full-contrast grating of this wavelength."""
        reach, memory = self._drive.total_reach, self._drive.total_memory
        if math.isinf(reach):
            reach = _UNBOUNDED_REACH * self.wavelength
        side = 2 * math.ceil(reach) + 1
        phases, interval = np.radians(_PHASES), None
        if memory:  # the grating drifts until the drive has settled
            rate = self._drive.parameters.get("temporal_frequency", _USUAL_RATE)
            interval = 1 / (rate * _FRAMES_A_CYCLE)
            frames = np.arange(math.ceil(memory / interval) + _FRAMES_A_CYCLE)
            phases = -2 * np.pi * frames / _FRAMES_A_CYCLE
        angles = self._angles(Grid((side, side)), wavelength).astype(np.float32)
        waves = np.cos(angles + phases[:, None, None].astype(np.float32))
        shown = Frames([self.background * (1 + waves)], interval=interval)
        responses = respond([self._drive], shown, Box(0, 1, 0, 1))[0]
        return float((responses[-_FRAMES_A_CYCLE:] if memory else responses).max())

    def _angles(self, grid: Grid, wavelength: float) -> Array:
        across, _ = across_and_along(grid.x, grid.y[:, None], self._orientation)
        return 2 * np.pi * across / wavelength
