"""The neuron of `macaque_v1`'s second edition, with a latency and a preferred direction."""

import functools
import math
from typing import Any

from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.cells.v1._macaque_cell import AMPLITUDE
from neurosim.cells.v1._macaque_continuous import ContinuousMacaqueCell
from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import Source
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array

#: Every input passes through this many leaky integrators, each of this many seconds. It is our
#: choice: it peaks at 30 ms, and leaves little response at 32 Hz (Chariker et al. 2021).
_STAGES = 6
_TAU = 0.006
#: In seconds. Normalization that lags makes the onset transient, and the surround comes later still
#: (Smith, Bair and Movshon 2006). The values are our choice.
_LOCAL_LAG = 0.01
_SURROUND_LAG = 0.02
#: In hertz. At this drift rate a fully selective neuron's null direction cancels. Our choice.
_NULL_FREQUENCY = 5.0


class DynamicMacaqueCell(ContinuousMacaqueCell):
    """A neuron of ``macaque_v1(edition=2, dynamic=True)``, in spikes/s.

    It is a `ContinuousMacaqueCell` whose inputs are low-pass filtered in time, and a still image
    gives that cell's rate. Each Gabor cell has the rate of change of its quadrature partner added
    to it. That slants its receptive field in space and time, as in Adelson and Bergen (1985).

    A grating that drifts at ``f`` hertz has its drive multiplied by ``1 ± s · f / 5``, where ``s``
    is the ``direction_bias``. The energy of the added part joins ``C`` in the divisor, so that
    motion is normalized as contrast is.

    Parameters
    ----------
    delay : float
        Of the rate, in seconds. The latency is about 30 ms longer.
    direction_bias : float
        At 1 the neuron strongly prefers motion in the direction ``orientation``, at −1 the opposite
        motion, and at 0 neither.
    """

    delay: float = parameter(0.04, above=0, at_most=1, units="s")
    direction_bias: float = parameter(0.0, at_least=-1, at_most=1)

    together = True

    @property
    def inputs(self) -> tuple[Source, ...]:  # type: ignore[override]
        pair = self._gabor_pair()
        return (
            *(_low_pass(gabor, _STAGES) for gabor in pair),
            *(_low_pass(gabor, _STAGES - 1) for gabor in pair),
            _lagging(self._local.pools, _LOCAL_LAG),
            _lagging(self._surround.pools, _SURROUND_LAG),
        )

    @property
    def memory(self) -> float:
        return self._delaying.memory

    def respond(self, *inputs: Array, dt: float) -> Array:  # type: ignore[override]
        return self._delaying.respond(self._undelayed(*inputs), dt=dt)

    def _undelayed(
        self,
        gabor: Array,
        quadrature: Array,
        early_gabor: Array,
        early_quadrature: Array,
        local: Array,
        surround: Array,
    ) -> Array:
        # A leaky integrator's input less its output is τ times the output's rate of change.
        weight = self.direction_bias / (2 * math.pi * _NULL_FREQUENCY * _TAU)
        to_gabor = -weight * (early_quadrature - quadrature)
        to_quadrature = weight * (early_gabor - gabor)
        local, surround = self._local.total(local), self._surround.total(surround)
        excitation = self._excitation(gabor + to_gabor, quadrature + to_quadrature, local)
        motion = (to_gabor**2 + to_quadrature**2) / AMPLITUDE**2
        return self._rate(excitation, local + motion, surround)

    def _shortcuts(self) -> dict[str, Any]:
        return {"steady": self._undelayed}

    @functools.cached_property
    def _delaying(self) -> TemporalFilter:
        return TemporalFilter(kernel="delay", delay=self.delay)


def _low_pass(source: Cell, stages: int, delay: float = 0.0) -> Cell:
    return TemporalFilter(source, "gamma", _TAU, stages, delay)


@functools.lru_cache(maxsize=512)
def _lagging(pools: Population, lag: float) -> Population:
    """Return the time courses of shared pools, made once for all the neurons that read them."""
    return Population.from_cells(_low_pass(pool, _STAGES, lag) for pool in pools.cells)
