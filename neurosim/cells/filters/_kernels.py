"""The standard impulse responses, each as masses at times in seconds."""

import math
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import gammainc, gammaincinv

from neurosim.numerics._arrays import Array

KernelName: TypeAlias = Literal[
    "gamma", "exponential", "delay", "biphasic", "parvo", "magno", "cat-lgn", "macaque-lgn"
]

#: The ``tau`` and ``order`` that each kernel has by default, or None if it takes none.
DEFAULTS: dict[str, tuple[float | None, int | None]] = {
    "gamma": (0.01, 4),
    "exponential": (0.05, None),
    "delay": (None, None),
    "biphasic": (0.01, 3),
    "parvo": (0.0294, None),
    "magno": (0.0373, None),
    "cat-lgn": (None, None),
    "macaque-lgn": (None, None),
}

_STEPS = 4096
_TAIL = 1e-4  # of a kernel's area, which is left out


def kernel_masses(name: KernelName, tau: float, order: int) -> tuple[Array, Array]:
    """Return the middle of each short step of a kernel, and its area within that step."""
    if name == "delay":
        return np.zeros(1), np.ones(1)
    if name in ("parvo", "magno"):
        return _retinal(name, tau)
    start, terms = 0.0, [(1.0, order, tau)]
    if name == "exponential":
        terms = [(1, 1, tau)]
    elif name == "biphasic":
        terms = [(1, order + 1, tau), (-1, order + 3, tau)]
    elif name == "macaque-lgn":
        terms = [(1, 7, 0.00366), (-1, 7, 0.00716)]
    elif name == "cat-lgn":
        # Each lobe, K (c t / n)ⁿ exp(n − c t), has the area K n! eⁿ / (c nⁿ).
        lobes = ((1.05, 7, 140), (-0.7, 8, 120))
        areas = [k * math.factorial(n) * (math.e / n) ** n / c for k, n, c in lobes]
        start = -0.006
        terms = [(a / areas[0], n + 1, 1 / c) for a, (_, n, c) in zip(areas, lobes, strict=True)]
    return _gamma_sum(terms, start)


def _gamma_sum(terms: list[tuple[float, int, float]], start: float = 0) -> tuple[Array, Array]:
    """Add cascades of leaky integrators, each given as its area, its stages and their tau."""
    end = start + max(tau * gammaincinv(stages, 1 - _TAIL) for _, stages, tau in terms)
    edges = np.linspace(0, end, _STEPS + 1)
    masses = np.zeros(_STEPS)
    for area, stages, tau in terms:
        own = np.diff(gammainc(stages, np.maximum(edges - start, 0) / tau))
        masses += area * own / own.sum()
    return (edges[1:] + edges[:-1]) / 2, masses


def _retinal(name: str, tau: float) -> tuple[Array, Array]:
    """Return a low-pass cascade, less a fraction of itself under one more leaky integrator."""
    delay, strength, stages, lag = (
        (0.0035, 0.69, 38, 0.0482) if name == "parvo" else (0.002, 1, 30, 0.0403)
    )
    edges = np.linspace(0, delay + 2 * lag - tau * math.log(_TAIL), _STEPS + 1)
    low = np.diff(gammainc(stages, np.maximum(edges - delay, 0) * stages / lag))
    # Half a step's worth of the leak falls within the step itself.
    leak = np.diff(-np.exp(-np.append(0, edges[:-1] + edges[1] / 2) / tau))
    leaked = np.convolve(low, leak)[:_STEPS]
    return (edges[1:] + edges[:-1]) / 2, low / low.sum() - strength * leaked / leaked.sum()
