import numpy as np
from scipy.signal import lfilter

import neurosim as ns


class FatigueCell(ns.Cell):
    """A complex cell that is inhibited by its own recent activity."""

    source: ns.Cell = ns.GaborEnergyCell()
    tau: float = ns.parameter(0.05, above=0, units="s")
    strength: float = ns.parameter(0.7, at_least=0, at_most=1)

    @property
    def units(self):
        return self.source.units

    @property
    def memory(self):
        return 10 * self.tau

    def respond(self, drive, *, dt):
        kept = np.exp(-dt / self.tau)
        fatigue = drive[0] + lfilter([1 - kept], [1, -kept], drive - drive[0], axis=0)
        return (drive - self.strength * fatigue).clip(min=0)
