"""Describing a receptive field as a 2-D Gabor function."""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from neurosim.analysis._responses import Responses
from neurosim.analysis.fits._fitting import fit
from neurosim.analysis.fits._least_squares import RESPONSE, Function, Parameter
from neurosim.analysis.fits._maps import Maps, rotated_offsets
from neurosim.numerics._arrays import Array

#: Cycles per step. Along a diagonal, the samples can hold up to √2 times Nyquist's 0.5.
_HIGHEST_FREQUENCY = 0.71


def fit_gabor(receptive_field: Responses) -> xr.Dataset:
    """Fit a 2-D Gabor function to a receptive field, such as a simple cell's.

    It is ``amplitude · exp(−u²/2σ_across² − v²/2σ_along²) · cos(2π · frequency · u + phase)``,
    where ``u`` and ``v`` are the distances from the centre across the stripes and along them.

    Parameters
    ----------
    receptive_field
        The result of reverse correlation, or any maps that end in ``(y, x)``. The result of
        `spike_responses` or `trace_responses` over ``x`` and ``y`` is fitted with a ``baseline``.

    Returns
    -------
    xarray.Dataset
        ``amplitude``, ``orientation`` and ``phase`` (degrees, the phase from 0 to 180),
        ``frequency``, ``sigma_across``, ``sigma_along``, ``x0`` and ``y0``, in the units of ``x``
        and ``y`` or else in pixels; and the rest as for `fit_von_mises`. A map that has ``x_deg``
        and ``y_deg`` also gives ``frequency_cpd``, ``sigma_across_deg`` and so on.

    See Also
    --------
    fit_gaussian : Fit a field that has only one subregion.
    triggered_average : Estimate the receptive field from spikes.

    Examples
    --------
    >>> fit = ns.analysis.fit_gabor(ns.GaborCell(sigma=3, orientation=30).kernel)
    >>> round(float(fit.orientation), 2), round(float(fit.sigma_along), 2)
    (30.0, 6.0)
    """
    recorded, units, step, side, are_responses = Maps.of(receptive_field)
    parameters = {
        "amplitude": Parameter(RESPONSE, 0),
        "orientation": Parameter("deg", period=360),
        "frequency": Parameter(f"cycles/{units}", 0.1 / side, _HIGHEST_FREQUENCY / step),
        "phase": Parameter("deg", period=360),
        "sigma_across": Parameter(units, step / 4, 2 * side),
        "sigma_along": Parameter(units, step / 4, 2 * side),
        "x0": Parameter(units),
        "y0": Parameter(units),
    }
    if are_responses:
        parameters["baseline"] = Parameter(RESPONSE, is_level=True)
    starts = _starts_on_baseline if are_responses else _starts
    return fit("Gabor", Function(parameters, _gabor, starts, _canonical), recorded, ["y", "x"])


def _gabor(
    positions: Array,
    amplitude: Array,
    orientation: Array,
    frequency: Array,
    phase: Array,
    sigma_across: Array,
    sigma_along: Array,
    x0: Array,
    y0: Array,
    baseline: Array | float = 0.0,
) -> Array:
    u, v = rotated_offsets(positions, x0, y0, orientation)
    envelope = np.exp(-((u / sigma_across) ** 2 + (v / sigma_along) ** 2) / 2)
    return baseline + amplitude * envelope * np.cos(2 * np.pi * frequency * u + np.radians(phase))


def _starts(positions: Array, values: Array) -> Iterator[tuple[float, ...]]:
    """Take the centre from the strongest weights, and the carrier from the spectrum near it."""
    y, x = positions
    strong = np.where(np.abs(values) > 0.6, values**2, 0)
    x0, y0 = np.average(x, weights=strong), np.average(y, weights=strong)
    step = np.diff(np.unique(x)).min(initial=np.ptp(x) + 1)
    squared_distance = (x - x0) ** 2 + (y - y0) ** 2
    spread = max(np.sqrt(np.average(squared_distance, weights=strong)), step)
    windowed = values * np.exp(-squared_distance / (2 * (2 * spread) ** 2))
    frequencies = np.linspace(-0.5, 0.5, 129) / step
    rows, columns = (np.exp(-2j * np.pi * np.outer(frequencies, d)) for d in (y - y0, x - x0))
    spectrum = (rows * windowed) @ columns.T
    row, column = np.unravel_index(np.abs(spectrum).argmax(), spectrum.shape)
    carrier = complex(frequencies[column], frequencies[row])
    orientation, phase = np.angle([carrier, spectrum[row, column]], deg=True)
    for across, along in itertools.product((0.5, 1, 2), repeat=2):
        yield 1, orientation, abs(carrier), phase, across * spread, along * spread, x0, y0


def _starts_on_baseline(positions: Array, values: Array) -> Iterator[tuple[float, ...]]:
    level = float(np.median(values))
    height = np.abs(values - level).max()
    for _, *shape in _starts(positions, (values - level) / height):
        yield height, *shape, level


def _canonical(
    amplitude: float, orientation: float, frequency: float, phase: float, *rest: float
) -> tuple[float, ...]:
    if phase % 360 > 180:  # half a turn reverses the phase
        orientation, phase = orientation + 180, -phase
    return amplitude, round(orientation, 4) % 360, frequency, phase % 360, *rest
