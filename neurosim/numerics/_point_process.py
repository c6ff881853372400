"""Drawing event times at a stepwise rate, with or without a dead time after each."""

import numpy as np
from scipy.special import exprel

from neurosim.numerics._arrays import Array


class PointProcess:
    """Events whose mean rate is ``rate[i]`` from ``edges[i]`` until ``edges[i + 1]``.

    At most one event lies within a dead time τ, so the chance of being free at t is exactly
    ``1 − ∫ rate`` over the last τ. Dividing the rate by that gives the hazard which keeps the mean.
    The first rate is taken to have held for all the time before the first edge.
    """

    def __init__(self, edges: Array, rate: Array, dead_time: float) -> None:
        self._dead_time, self._first_rate = dead_time, rate[0]
        knots = np.union1d(edges, np.minimum(edges + dead_time, edges[-1]))
        self._knots, self._rate = knots, rate[np.searchsorted(edges, knots[:-1], "right") - 1]
        times = np.append(edges[0] - dead_time - 1, edges)
        total = np.append(0, np.cumsum(np.append(rate[0], rate) * np.diff(times)))
        free = 1 - np.interp(knots, times, total) + np.interp(knots - dead_time, times, total)
        #: The most events that the rate asks for within one dead time. It must be below 1.
        self.crowding = float(1 - free.min())
        self._free = free.clip(1e-12)
        # Between knots the chance is linear, so that the hazard's integral is a logarithm.
        self._growth = np.diff(np.log(self._free))
        hazard = self._rate * np.diff(knots) / self._free[:-1] / exprel(self._growth)
        self._hazard = np.append(0, np.cumsum(hazard))

    @property
    def candidates(self) -> float:
        """The mean number of events that are drawn, before those in a dead time are dropped."""
        return float(self._hazard[-1])

    def draw(self, random: np.random.Generator) -> Array:
        """Return one run of event times, in order."""
        levels = np.sort(random.uniform(0, self.candidates, random.poisson(self.candidates)))
        piece = np.searchsorted(self._hazard, levels, "right") - 1
        share = (levels - self._hazard[piece]) / (self._hazard[piece + 1] - self._hazard[piece])
        growth = self._growth[piece]
        share *= exprel(share * growth) / exprel(growth)
        times = self._knots[piece] + share * (self._knots[piece + 1] - self._knots[piece])
        if not self._dead_time:
            return times
        # An event just before the start may still hold up the first one.
        since = random.random() / self._first_rate if self._first_rate else np.inf
        at = int(np.searchsorted(times, self._knots[0] - since + self._dead_time))
        following, kept = np.searchsorted(times, times + self._dead_time, "right"), []
        while at < len(times):
            kept.append(at)
            at = following[at]
        return times[kept]
