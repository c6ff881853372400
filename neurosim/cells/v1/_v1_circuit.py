"""One simple cell of V1 in time, with the suppression and the links of the cortex around it."""

import numpy as np

from neurosim.cells.complex._bands import WIDEST_STEP, BandEnergy, power_of_two_below
from neurosim.cells.filters._kernels import M_CELL
from neurosim.cells.filters._nonlinearity import Squared
from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.cells.filters._weighted_sum import WeightedSum, weighted_sum
from neurosim.cells.simple._gabor import GaborCell
from neurosim.cells.surround._lateral import Amplified, LateralGain
from neurosim.cells.v1._tuned_pool import FULL_WIDTH, Widths, pool_of_bands
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array

# Times are in seconds. Any constant without a source is our choice, and was set by hand.

#: The τ of `M_CELL`'s high-pass stage is 37 ms at no contrast, and falls with it. Ours is fixed.
_M_TAU = 0.032
#: That cell's kernel peaks near 40 ms, and V1's biphasic kernels at 68 ms (De Valois et al., 2000).
_TO_CORTEX = 0.028

#: The fast pool's input arrives with the drive's. It then decays about as the transient input's
#: square does, since otherwise the rebound after a stimulus would meet no suppression.
_POOL_TAU = 0.018
#: Its bands, in multiples of the cell's frequency, half an octave apart. They are narrow so that
#: the pool takes in a mask an octave below the cell, but not the fundamental of a square wave
#: whose third harmonic drives the cell. That edge is there for phenomena 19 and 21 of the battery.
_POOL_BANDS = (0.58, 0.82, 1.16, 1.64)
_POOL_FILTERS = Widths(octaves=0.8, degrees=60)
#: Filters that are 60° wide add up to an untuned pool at this many orientations.
_POOL_ANGLES = 8

#: Surround suppression starts after cross-orientation suppression (Smith et al., 2006).
_SURROUND_DELAY, _SURROUND_TAU, _SURROUND_STAGES = 0.085, 0.01, 2
#: The surround is more broadly tuned than the centre (Cavanaugh et al., 2002).
_SURROUND_FILTER = Widths(octaves=1.2, degrees=70)

#: Adaptation follows the drive by 120 ms on average, and is over within about half a second.
_ADAPTATION_TAU, _ADAPTATION_STAGES = 0.04, 3

#: The links act last, so they change the sustained response and leave the onset transient.
_LINK_DELAY, _LINK_TAU, _LINK_STAGES = 0.08, 0.03, 2
#: In wavelengths: just beyond the receptive field.
_LINK_DISTANCE = 3.0
#: In degrees: the usual bend of `LateralConnections`.
_LINK_BEND = 30.0

#: In samples of the source. The pool's finest band must stay below the Nyquist limit.
_SHORTEST_WAVELENGTH = 4


class V1Circuit(Cell):
    """A direction-selective simple cell of V1 in time, in spikes/s.

    The rate is::

        R = M · max(0, β + L)² / (α² + f·F + s·S + a·A)^(n/2)

    ``L`` is the drive: a transient and a sustained Gabor cell, a quarter cycle apart, times a gain
    from collinear neighbours. ``F`` is a fast pool of energy at all orientations. ``S`` is a wider
    and later pool at the cell's own orientation. ``A`` is the recent mean of ``2L²``. ``F`` and
    ``S`` are 1 for a large preferred grating of full contrast, and ``L`` then swings by about 1.

    **The defaults were tuned to the battery**, by hand and by ``experiments/v1_circuit_tuning.py``.
    They were not fitted to recordings. All widths are full widths at half height.

    Parameters
    ----------
    wavelength : float
        In pixels.
    orientation : float
        Direction across the stripes, in degrees. It is also that of the preferred motion.
    phase : float
        Of the sustained input, which alone responds to a still image, in degrees: 90 prefers an
        edge, 0 a bright bar and 180 a dark one.
    direction_selectivity : float
        How far the phases of the two inputs lie apart, in quarter cycles. At 0 the cell has no
        preferred direction.
    fast_suppression, surround_suppression, adaptation : float
        f, s and a. At 0 the mechanism is removed.
    collinear_links : float
        The ``excitation`` and the ``suppression`` of one step of `LateralConnections`. At 0 there
        are no links.
    sustained : float
        The weight of the sustained input, against 1 for the transient one.
    gain : float
        M, in spikes/s.
    semi_saturation : float
        α, as a contrast.
    baseline : float
        β, as a contrast. Above 0 it gives a spontaneous rate, and below 0 it is a threshold.
    pool_exponent : float
        n. Above 2, suppression grows faster with contrast than excitation does.
    orientation_bandwidth, frequency_bandwidth : float
        Of the drive's Gabor functions, in degrees and in octaves.
    pool_size, surround_size : float
        Widths of the weights of ``F`` and of ``S`` in space, in wavelengths.
    pool_slope : float
        The weight of a band in ``F`` is its frequency to the power of minus this.
    surround_frequency_shift : float
        How far the frequency that ``S`` prefers lies above the cell's, in octaves.
    background : float
        The luminance that contrast is measured against.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    V1Cell : The standard normalization model, with its published parameters and no memory.
    LateralConnections : The same links, for a whole population.

    Examples
    --------
    >>> movies = ns.stimuli.drifting_grating(ns.Grid((65, 65)), frequency=1 / 8, direction=[0, 180])
    >>> rightward, leftward = ns.protocols.electrode(ns.V1Circuit(), movies).mean("time")
    >>> bool(rightward > 3 * leftward)
    True
    """

    # ``PARAMETERS`` in experiments/v1_circuit_tuning.py lists the 12 defaults that it tuned.
    wavelength: float = parameter(8.0, at_least=_SHORTEST_WAVELENGTH, units="px")
    orientation: float = parameter(0.0, units="deg")
    phase: float = parameter(165.0, units="deg")
    direction_selectivity: float = parameter(1.0, at_least=0, at_most=1)
    fast_suppression: float = parameter(0.519, at_least=0, at_most=100)
    surround_suppression: float = parameter(0.537, at_least=0, at_most=100)
    adaptation: float = parameter(0.232, at_least=0, at_most=100)
    collinear_links: float = parameter(0.7, at_least=0, at_most=100)
    sustained: float = parameter(0.709, at_least=0, at_most=10)
    gain: float = parameter(50.0, above=0, units="spikes/s")
    semi_saturation: float = parameter(0.0863, at_least=1e-3)
    baseline: float = parameter(0.005, above=-1, at_most=10)
    pool_exponent: float = parameter(2.34, above=0, at_most=8)
    orientation_bandwidth: float = parameter(46.9, at_least=10, at_most=120, units="deg")
    frequency_bandwidth: float = parameter(0.919, at_least=0.25, at_most=3, units="octaves")
    pool_size: float = parameter(1.74, at_least=0.5)
    surround_size: float = parameter(3.0, at_least=0.5)
    pool_slope: float = parameter(1.92, at_least=-10, at_most=10)
    surround_frequency_shift: float = parameter(0.0226, at_least=-0.5, at_most=0.5, units="octaves")
    background: float = parameter(0.5, above=0)
    source: Cell = STIMULUS

    units = "spikes/s"
    together = True

    def validate(self) -> None:
        shortest = _SHORTEST_WAVELENGTH * self.source.stride
        if self.wavelength < shortest:
            raise ValueError(
                f"{type(self).__name__}.wavelength must be at least {shortest} px, which is "
                f"{_SHORTEST_WAVELENGTH} samples of its source (got {self.wavelength:g})"
            )

    @property
    def inputs(self) -> tuple[Cell, Cell, Cell, Cell]:
        drive = Amplified(self._linear_drive(), self._link_gain())
        recent = TemporalFilter(Squared(drive), "gamma", _ADAPTATION_TAU, _ADAPTATION_STAGES)
        return drive, self._fast_pool(), self._surround_pool(), recent

    def respond(self, drive: Array, fast: Array, surround: Array, recent: Array) -> Array:
        excitation = (self.baseline + drive).clip(0, np.inf) ** 2
        suppression = (
            self.fast_suppression * fast
            + self.surround_suppression * surround
            + self.adaptation * 2 * recent  # a sine wave's mean square is a half
        )
        divisor = (self.semi_saturation**2 + suppression) ** (self.pool_exponent / 2)
        return self.gain * excitation / divisor

    def _linear_drive(self) -> Cell:
        """Add a transient and a sustained input, in units of contrast.

        They share a low-pass filter. Then one has a high-pass stage, and the other a leaky
        integrator of the same τ, so it lags by a quarter cycle at every temporal frequency.
        """
        across, along = self._envelope()
        field = GaborCell(
            across,
            self.orientation,
            self.wavelength,
            self.phase,
            across / along,
            source=self.source,
        )
        shifted = field.replace(phase=self.phase - 90 * self.direction_selectivity)
        transient = TemporalFilter(shifted, "magno", _M_TAU, delay=_TO_CORTEX)
        sustained = TemporalFilter(_relayed(field), "exponential", _M_TAU)
        weights = (1 / self.background, self.sustained / self.background)
        return weighted_sum((transient, sustained), weights)

    def _fast_pool(self) -> Cell:
        """Pool the energy near the cell, at all orientations and over two octaves."""
        bands = [(self.wavelength / each, each**-self.pool_slope) for each in _POOL_BANDS]
        # These do not turn with the cell, so a population of orientations shares its energies.
        angles = tuple(180 * number / _POOL_ANGLES for number in range(_POOL_ANGLES))
        pool = self._pool(_POOL_FILTERS, bands, angles, self.pool_size)
        return TemporalFilter(_relayed(pool), "exponential", _POOL_TAU)

    def _surround_pool(self) -> Cell:
        """Pool the energy of one broadly tuned filter over a wide region."""
        band = (self.wavelength * 2**-self.surround_frequency_shift, 1.0)
        pool = self._pool(_SURROUND_FILTER, [band], (self.orientation,), self.surround_size)
        return TemporalFilter(pool, "gamma", _SURROUND_TAU, _SURROUND_STAGES, _SURROUND_DELAY)

    def _pool(
        self,
        filters: Widths,
        bands: list[tuple[float, float]],
        angles: tuple[float, ...],
        size: float,
    ) -> Cell:
        grating = (self.wavelength, self.orientation, self.background)
        sigma = size * self.wavelength / FULL_WIDTH
        equally = (1.0,) * len(angles)
        return pool_of_bands(self.source, grating, filters, bands, angles, equally, sigma, 2)

    def _link_gain(self) -> Cell:
        """Compare the energy along the contour, and beside it, with that at the cell."""
        across, along = self._envelope()
        widest = min(WIDEST_STEP * across, WIDEST_STEP * along, self.wavelength / 2)
        step = max(power_of_two_below(widest), self.source.stride)
        shape = (self.wavelength, across, along)
        energy = BandEnergy(self.source, shape, step, 2, self.orientation)
        alike = Population.from_cells([energy], orientation=[self.orientation])
        # Without this floor, neighbours of any contrast at all would set the gain on a blank.
        floor = (self.semi_saturation * self.background) ** 2
        gain = LateralGain(
            WeightedSum(alike, (1.0,), floor),
            alike,
            self.orientation,
            excitation=self.collinear_links,
            suppression=self.collinear_links,
            distance=_LINK_DISTANCE * self.wavelength,
            bend=_LINK_BEND,
        )
        return TemporalFilter(gain, "gamma", _LINK_TAU, _LINK_STAGES, _LINK_DELAY)

    def _envelope(self) -> tuple[float, float]:
        tuning = Widths(self.frequency_bandwidth, self.orientation_bandwidth)
        return tuning.envelope(self.wavelength)


def _relayed(cell: Cell) -> Cell:
    """Give a cell the delay and the low-pass stages of the path from the retina to the cortex."""
    tau = M_CELL.lag / M_CELL.stages
    return TemporalFilter(cell, "gamma", tau, M_CELL.stages, M_CELL.delay + _TO_CORTEX)
