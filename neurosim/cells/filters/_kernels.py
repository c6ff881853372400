"""The standard impulse responses, each as masses at times in seconds."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import gammainc, gammaincinv

from neurosim.numerics._arrays import Array

KernelName: TypeAlias = Literal[
    "gamma", "exponential", "delay", "biphasic", "parvo", "magno", "cat-lgn", "macaque-lgn"
]


class RetinalCell(NamedTuple):
    """The terms of ``H(ω) = e^(−iωD) · [1 − Hs / (1 + iωτs)] · (1 + iωτl)^(−N)``, in seconds."""

    delay: float  # D
    high_pass_strength: float  # Hs
    high_pass_tau: float  # τs
    stages: int  # N, the number of low-pass stages
    lag: float  # N · τl


#: The on centre of a retinal P cell, and an on M cell at no contrast, from Benardete and Kaplan
#: (1997, 1999). We have these values at second hand.
P_CELL = RetinalCell(
    delay=0.0035, high_pass_strength=0.69, high_pass_tau=0.0294, stages=38, lag=0.0482
)
M_CELL = RetinalCell(delay=0.002, high_pass_strength=1, high_pass_tau=0.0373, stages=30, lag=0.0403)


class _CatLobe(NamedTuple):
    """One lobe of the cat's LGN kernel: ``K · (c·t / n)ⁿ · exp(n − c·t)``."""

    peak: float  # K
    power: int  # n
    rate: float  # c, per second

    @property
    def area(self) -> float:
        n = self.power
        return self.peak * math.factorial(n) * (math.e / n) ** n / self.rate


#: The cat's LGN, from Cai, DeAngelis and Freeman (1997). We have these values at second hand.
_CAT_LOBES = (_CatLobe(peak=1.05, power=7, rate=140), _CatLobe(peak=-0.7, power=8, rate=120))
_CAT_START = -0.006  # t₀, in seconds

#: The macaque's LGN is ``t⁶/τ₀⁷ · e^(−t/τ₀) − t⁶/τ₁⁷ · e^(−t/τ₁)``, from Chariker et al. (2021).
_MACAQUE_STAGES = 7  # a cascade of seven leaky integrators goes as t⁶
_MACAQUE_FAST_TAU = 0.00366  # τ₀, in seconds
_MACAQUE_SLOW_TAU = 0.00716  # τ₁

#: The ``tau`` and ``order`` that each kernel has by default, or None if it takes none.
DEFAULTS: dict[str, tuple[float | None, int | None]] = {
    "gamma": (0.01, 4),
    "exponential": (0.05, None),
    "delay": (None, None),
    "biphasic": (0.01, 3),  # the faster filter of Adelson and Bergen (1985), who give no τ
    "parvo": (P_CELL.high_pass_tau, None),
    "magno": (M_CELL.high_pass_tau, None),
    "cat-lgn": (None, None),
    "macaque-lgn": (None, None),
}

_STEPS = 4096  # into which a kernel is cut, whatever the frame rate
_TAIL = 1e-4  # of a kernel's area, which is left out


def kernel_masses(name: KernelName, tau: float, order: int) -> tuple[Array, Array]:
    """Return the middle of each short step of a kernel, and its area within that step."""
    if name == "delay":
        return np.zeros(1), np.ones(1)
    if name == "parvo":
        return _retinal(P_CELL, tau)
    if name == "magno":
        return _retinal(M_CELL, tau)
    if name == "exponential":
        return _gamma_sum([(1, 1, tau)])
    if name == "biphasic":
        return _gamma_sum([(1, order + 1, tau), (-1, order + 3, tau)])
    if name == "macaque-lgn":
        return _gamma_sum(
            [(1, _MACAQUE_STAGES, _MACAQUE_FAST_TAU), (-1, _MACAQUE_STAGES, _MACAQUE_SLOW_TAU)]
        )
    if name == "cat-lgn":
        first_area = _CAT_LOBES[0].area
        terms = [(lobe.area / first_area, lobe.power + 1, 1 / lobe.rate) for lobe in _CAT_LOBES]
        return _gamma_sum(terms, _CAT_START)
    return _gamma_sum([(1, order, tau)])


def _gamma_sum(terms: list[tuple[float, int, float]], start: float = 0) -> tuple[Array, Array]:
    """Add cascades of leaky integrators, each given as its area, its stages and their tau."""
    end = start + max(tau * gammaincinv(stages, 1 - _TAIL) for _, stages, tau in terms)
    edges = np.linspace(0, end, _STEPS + 1)
    masses = np.zeros(_STEPS)
    for area, stages, tau in terms:
        own = np.diff(gammainc(stages, np.maximum(edges - start, 0) / tau))
        masses += area * own / own.sum()
    return (edges[1:] + edges[:-1]) / 2, masses


def _retinal(cell: RetinalCell, tau: float) -> tuple[Array, Array]:
    """Return a low-pass cascade, less a fraction of itself under one more leaky integrator."""
    delay, stages, lag = cell.delay, cell.stages, cell.lag
    edges = np.linspace(0, delay + 2 * lag - tau * math.log(_TAIL), _STEPS + 1)
    low = np.diff(gammainc(stages, np.maximum(edges - delay, 0) * stages / lag))
    # Half a step's worth of the leak falls within the step itself.
    leak = np.diff(-np.exp(-np.append(0, edges[:-1] + edges[1] / 2) / tau))
    leaked = np.convolve(low, leak)[:_STEPS]
    masses = low / low.sum() - cell.high_pass_strength * leaked / leaked.sum()
    return (edges[1:] + edges[:-1]) / 2, masses
