"""The amplitudes of a periodic response: its mean (F0) and its harmonics (F1 and F2).

An amplitude is half of a sinusoid's peak-to-peak swing, so a half-wave rectified sinusoid has an
F1/F0 of π/2.
"""

from collections.abc import Sequence

import numpy as np

from neurosim.numerics._arrays import Array

HARMONICS = ("mean rate, F0", "first harmonic, F1", "second harmonic, F2")


def cycle_harmonics(cycle: Array) -> Array:
    """Return F0, F1, F2 and so on, of one cycle that is sampled evenly along the last axis."""
    amplitudes = np.abs(np.fft.rfft(cycle)) / cycle.shape[-1]
    amplitudes[..., 1:] *= 2  # each harmonic is also at its negative frequency
    return amplitudes


def first_harmonic(cycle: Array) -> Array:
    """Return F1 of one cycle that is sampled evenly along the last axis."""
    return cycle_harmonics(cycle)[..., 1]


def fitted_harmonics(
    angles: Array, responses: Array, weights: Array, orders: Sequence[int] = (1,)
) -> Array:
    """Return the mean and some harmonics' amplitudes, where the samples need not be even.

    ``responses`` is (curve, sample), with a phase in radians and a weight for each sample. The
    result is (harmonic, curve), with the mean first. It is a least-squares fit of a constant and
    sinusoids, which on even steps gives the Fourier terms.
    """
    phases = np.outer(orders, angles)
    design = np.vstack([np.ones_like(angles), np.cos(phases), np.sin(phases)])
    weighted = design * weights
    coefficients = np.linalg.pinv(weighted @ design.T) @ (weighted @ responses.T)
    cosines, sines = np.split(coefficients[1:], 2)
    return np.vstack([coefficients[0], np.hypot(cosines, sines)])
