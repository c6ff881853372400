"""The usual recurrent network of firing rates."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft
import xarray as xr

from neurosim.core._circuit import Circuit
from neurosim.core._pairing import paired
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array, as_array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import brief

_TIME_CONSTANTS = 15  # in which a leaky unit settles to better than one part in a million
_PER_MEMBER = ("tau", "gain", "exponent")

_Matrix = tuple[tuple[float, ...], ...]


class Recurrent(Circuit):
    """A network of firing rates, such as the stabilized supralinear network (SSN).

    The rates ``r`` follow::

        tau · dr/dt = −r + gain · max(0, drive + weights @ r) ** exponent

    The result is a population with the dims of ``drive``.

    Parameters
    ----------
    drive : Population
        The input of each member.
    weights : array_like
        ``weights[i, j]`` is from member ``j`` to member ``i``, in the order of ``drive.cells``. If
        it is a number, it links the two at the same position. With two more dims it is a kernel,
        which weighs ``j`` at each sample around ``i``: in an odd number of rows from the top and an
        odd number of columns, as for `scipy.ndimage.correlate`. The network then takes the whole
        image, and the rates are mirrored at its border.
    tau : float or sequence of float
        The time constant, in seconds. Like the next two, it may be one for each member.
    gain, exponent : float or sequence of float
        The defaults are those of Rubin et al.'s SSN, which we have at second hand. With both at 1,
        the network is threshold-linear.
    units : str
        Of the rates. Give ``"spikes/s"`` if the drive and the gain are scaled to that.

    See Also
    --------
    Circuit : For any other equations.

    References
    ----------
    Rubin, Van Hooser and Miller (2015), The stabilized supralinear network: a unifying circuit
    motif underlying multi-input integration in sensory cortex.

    Examples
    --------
    Two cells that each get half of the other's rate, of which only the first sees the stimulus:

    >>> drive = ns.Population(ns.SpatialFilter([[1]]), weights={"on": [[1]], "off": [[0]]})
    >>> pair = ns.Recurrent(drive, [[0, 0.5], [0.5, 0]], gain=1, exponent=1)
    >>> pair([[0.75]]).values.ravel().round(4)
    array([1. , 0.5])
    """

    drive: Population
    weights: _Matrix | tuple[tuple[_Matrix, ...], ...]
    tau: float | tuple[float, ...] = parameter(0.02, above=0, units="s")
    gain: float | tuple[float, ...] = parameter(0.04, at_least=0)
    exponent: float | tuple[float, ...] = parameter(2.0, above=0)
    units: str = "a.u."

    def __post_init__(self) -> None:
        if isinstance(self.drive, Population):
            vars(self)["weights"] = _paired_weights(self.weights, self.drive)
            for name in _PER_MEMBER:
                vars(self)[name] = _paired_values(getattr(self, name), self.drive, name)
        super().__post_init__()

    def validate(self) -> None:
        name, count = type(self).__name__, len(self.drive)
        try:
            shape: Any = np.shape(self.weights)
        except ValueError:
            shape = "rows of different lengths"
        if shape[:2] != (count, count) or not all(size % 2 for size in shape[2:]):
            raise ValueError(
                f"{name}.weights must have the shape ({count}, {count}) for the {count} cells of "
                f"its drive, with an odd number of rows and of columns after it for kernels "
                f"(got {shape})"
            )
        for setting in _PER_MEMBER:
            if np.shape(getattr(self, setting)) not in ((), (count,)):
                raise ValueError(
                    f"{name}.{setting} must be one number, or one for each of the {count} cells "
                    f"(got {len(getattr(self, setting))})"
                )

    @property
    def reach(self) -> float:  # type: ignore[override]
        return math.inf if np.ndim(self.weights[0][0]) else 0

    @property
    def settling_time(self) -> float:  # type: ignore[override]
        return _TIME_CONSTANTS * float(np.max(self.tau))

    def rate_of_change(self, rate: Array, drive: Array) -> Array:
        tau, gain, exponent = self._per_member
        by_member = rate.reshape(-1, *rate.shape[-3:])
        total = drive + self._recurrent_input(by_member).reshape(rate.shape)
        return (gain * np.maximum(total, 0) ** exponent - rate) / tau

    @functools.cached_property
    def _per_member(self) -> list[Any]:
        """``tau``, ``gain`` and ``exponent``, each a number or shaped to go with the rates."""
        values = []
        for name in _PER_MEMBER:
            value = getattr(self, name)
            values.append(value.reshape(*self.shape, 1, 1, 1) if np.ndim(value) else value)
        return values

    def _recurrent_input(self, rate: Array) -> Array:
        """Return ``weights @ rate``, for (member, frame, y, x) rates."""
        weights = as_array(self.weights)
        if weights.ndim == 2:
            return weights @ rate.reshape(len(rate), -1)
        height, width = rate.shape[-2:]
        margins = [(size // 2, size // 2) for size in weights.shape[-2:]]
        padded = np.pad(rate, [(0, 0), (0, 0), *margins], "symmetric")
        shape = tuple(scipy.fft.next_fast_len(size, real=True) for size in padded.shape[-2:])
        # At each spatial frequency, the kernels are one matrix.
        spectrum = np.fft.rfft2(padded, shape).transpose(2, 3, 0, 1)
        product = (self._transfer_function(shape) @ spectrum).transpose(2, 3, 0, 1)
        return np.fft.irfft2(product, shape)[..., :height, :width]

    def _transfer_function(self, shape: tuple[int, ...]) -> Array:
        """Return the (y, x, to, from) spectrum of the kernels, which is kept for the last shape."""
        kept = self._spectra.get(shape)
        if kept is None:
            size = 24 * len(self.weights) ** 2 * math.prod(shape)
            require_memory(size, "the kernels", "use fewer members, or resample the drive")
            kept = np.fft.rfft2(self.weights, shape).conj().transpose(2, 3, 0, 1).copy()
            self._spectra.clear()
            self._spectra[shape] = kept
        return kept

    @functools.cached_property
    def _spectra(self) -> dict[tuple[int, ...], Array]:
        return {}


def _paired_values(values: Any, drive: Population, name: str) -> Any:
    """List values for the members in their order, by the labels if the values have any."""
    values = paired(values, drive.dims, drive.coords, f"Recurrent.{name}")
    if isinstance(values, xr.DataArray) and values.ndim and set(values.dims) <= set(drive.dims):
        missing = {dim: len(each) for dim, each in drive.coords.items() if dim not in values.dims}
        values = values.expand_dims(missing).transpose(*drive.dims)
    return np.ravel(values) if getattr(values, "shape", None) == drive.shape else values


def _paired_weights(weights: Any, drive: Population) -> Any:
    """Put a table whose rows and columns have the members' labels in the members' order."""
    if isinstance(weights, pd.DataFrame):
        weights = xr.DataArray(weights, dims=("to", "from"))
    if not isinstance(weights, xr.DataArray):
        return weights
    wanted = pd.MultiIndex.from_product(drive.coords.values())
    wanted = wanted if len(drive.dims) > 1 else wanted.get_level_values(0)
    for dim in weights.dims[:2]:
        own = weights.indexes.get(dim)
        if own is None or len(own) != len(wanted) or own.equals(pd.RangeIndex(len(own))):
            continue
        if set(own) != set(wanted):
            raise ValueError(
                f"Recurrent.weights must have the drive's labels, {brief(wanted.tolist())} (got "
                f"{brief(own.tolist())}); to take them in the order given, use .to_numpy()"
            )
        weights = weights.isel({dim: own.get_indexer(wanted)})
    return weights
