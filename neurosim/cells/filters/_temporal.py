"""Filtering any cell's response in time."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from neurosim.cells.filters._kernels import DEFAULTS, KernelName, kernel_masses
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._source import response_units
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._temporal import filter_frames, frame_weights, frames_in
from neurosim.plumbing._memory import require_memory

_BYTES_PER_LAG = 40  # to make the weights, in float64
#: A kernel's samples are each spread over this many parts for every frame that they span.
_PARTS_PER_FRAME = 32
#: Frames this fraction as long as the samples of your own weights count as being of the same rate.
#: Two measurements of one screen's rate differ a little, which must not blur those weights.
_SAME_RATE = 0.99


class TemporalFilter(Cell):
    """A cell's response under a causal, linear filter in time.

    ================= =========================================================================
    kernel            impulse response
    ================= =========================================================================
    ``"gamma"``       ``order`` leaky integrators in a row, of unit gain; by default 4 of 10 ms
    ``"exponential"`` one of them; by default of 50 ms
    ``"delay"``       nothing but the ``delay``
    ``"biphasic"``    ``k (kt)ⁿ e^(−kt) [1/n! − (kt)²/(n + 2)!]``, with k = 1/τ and n the order
    ``"parvo"``       a retinal P cell's centre; τ is that of its high-pass stage
    ``"magno"``       an M cell's; at a contrast c its τ is 37.3 ms / (1 + (c / 0.051)²)
    ``"cat-lgn"``     a difference of two gamma functions, the first of unit area
    ``"macaque-lgn"`` likewise, with no response to a steady input
    ================= =========================================================================

    Parameters
    ----------
    source : Cell
        The input; by default the stimulus.
    kernel : str or sequence of float
        One of those names, or your own weight for each lag, starting at 0.
    tau : float, optional
        In seconds.
    order : int, optional
    delay : float
        Added to any kernel, in seconds.
    sample_rate : float, optional
        Of your own weights, in hertz. Movies may have any other frame rate.
    frequency, phase : float
        Multiply the kernel by ``cos(2π · frequency · t + phase)``, in hertz and degrees.

    See Also
    --------
    SpatialFilter : A filter in space.
    DelayedNormalization : A nonlinear time course, with transients and adaptation.

    References
    ----------
    Adelson and Bergen (1985); Benardete and Kaplan (1997, 1999); Cai, DeAngelis and Freeman (1997);
    Chariker, Shapley, Hawken and Young (2021).

    Examples
    --------
    >>> import xarray as xr
    >>> step = xr.DataArray([0.0, 1, 1, 1], {"time": [0, 1, 2, 3]}).expand_dims(("y", "x"))
    >>> ns.TemporalFilter(kernel="delay", delay=1.5)(step).values.ravel()
    array([0. , 0. , 0.5, 1. ])
    """

    source: Cell = STIMULUS
    kernel: KernelName | tuple[float, ...] = "gamma"
    tau: float | None = parameter(None, at_least=1e-6, units="s")
    order: int | None = parameter(None, at_least=1, at_most=1000)
    delay: float = parameter(0.0, at_least=0, units="s")
    sample_rate: float | None = parameter(None, above=0, units="Hz")
    frequency: float = parameter(0.0, at_least=0, units="Hz")
    phase: float = parameter(0.0, units="deg")

    together = True

    def validate(self) -> None:
        name, is_own = type(self).__name__, isinstance(self.kernel, tuple)
        if not self.kernel or is_own != (self.sample_rate is not None):
            raise ValueError(f"{name} takes a sample_rate with your own weights, and only then")
        usual = (None, None) if is_own else DEFAULTS[str(self.kernel)]
        for setting, default in zip(("tau", "order"), usual, strict=True):
            if default is None and getattr(self, setting) is not None:
                raise ValueError(f"{name}.{setting} does not apply to this kernel")

    @property
    def units(self) -> str:  # type: ignore[override]
        return response_units(self.source)

    @property
    def memory(self) -> float:
        if isinstance(self.kernel, tuple):  # at a higher frame rate, the last weight spreads too
            return self.delay + len(self.kernel) / (self.sample_rate or 1)
        return self.delay + float(_masses(self._form)[0][-1])

    def respond(self, maps: Array, *, dt: float) -> Array:  # type: ignore[override]
        return filter_frames(maps, self._time_weights(dt), _gain(self._form))

    def _time_weights(self, dt: float) -> Array:
        lags = frames_in(self.memory, dt)
        require_memory(
            _BYTES_PER_LAG * lags,
            f"{type(self).__name__}, with a memory of {self.memory:g} s,",
            "lower its delay or tau, or the frame rate",
        )
        return _weights(self._form, self.delay, dt, lags)

    def _shortcuts(self) -> dict[str, Any]:
        return {
            "steady": lambda maps: _gain(self._form) * maps,
            "time_weights": self._time_weights,
            "batch_key": (self._form, self.delay),
        }

    @property
    def _form(self) -> "_Shape":
        return _Shape(
            self.kernel, self.tau, self.order, self.sample_rate, self.frequency, self.phase
        )


class _Shape(NamedTuple):
    """What filters on different cells have in common, so that they share their weights."""

    kernel: KernelName | tuple[float, ...]
    tau: float | None
    order: int | None
    sample_rate: float | None
    frequency: float
    phase: float


@functools.lru_cache(maxsize=256)
def _masses(shape: _Shape) -> tuple[Array, Array]:
    if isinstance(shape.kernel, tuple):
        masses = np.array(shape.kernel)
        times = np.arange(len(masses)) / (shape.sample_rate or 1)
    else:
        tau, order = DEFAULTS[shape.kernel]
        times, masses = kernel_masses(
            shape.kernel, shape.tau or tau or 0, shape.order or order or 0
        )
    return times, masses * np.cos(2 * np.pi * shape.frequency * times + np.radians(shape.phase))


@functools.lru_cache(maxsize=256)
def _gain(shape: _Shape) -> float:
    masses = _masses(shape)[1]
    return 0.0 if abs(masses.sum()) < 1e-9 * np.abs(masses).sum() else float(masses.sum())


@functools.lru_cache(maxsize=256)
def _weights(shape: _Shape, delay: float, dt: float, lags: int) -> Array:
    times, masses = _masses(shape)
    step = 1 / shape.sample_rate if shape.sample_rate else 2 * times[0]
    # Between samples that the frames can resolve, a kernel is a line and not a row of spikes.
    if dt < step * (_SAME_RATE if shape.sample_rate else _PARTS_PER_FRAME):
        parts = _PARTS_PER_FRAME * math.ceil(step / dt)
        spread = (np.arange(2 * parts) + 0.5) / parts - 1
        times = np.abs(times[:, None] + spread * step).ravel()
        masses = np.outer(masses, (1 - np.abs(spread)) / parts).ravel()
    return frame_weights(times + delay, masses, dt, lags)
