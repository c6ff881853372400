import numpy as np

import neurosim as ns

TURNS = np.arange(15, 360, 30)  # degrees from the preferred direction, of each V1 input


class PatternCell(ns.Cell):
    """An MT cell that sums the V1 cells which one velocity would drive, less their opposites."""

    direction: float = ns.parameter(0.0, units="deg")
    speed: float = ns.parameter(64.0, above=0, units="px/s")
    wavelength: float = ns.parameter(8.0, above=2, units="px")

    @property
    def inputs(self):
        # Stripes that are turned from the motion drift more slowly, by the cosine of the turn.
        rates = self.speed / self.wavelength * abs(np.cos(np.radians(TURNS)))
        v1 = ns.MotionEnergyCell(0.3 * self.wavelength, wavelength=self.wavelength, gamma=1)
        return ns.Population.from_table(
            v1, direction=self.direction + TURNS, temporal_frequency=rates
        )

    def respond(self, energies):  # (V1 cell, frame, y, x)
        signs = np.sign(np.cos(np.radians(TURNS)))
        drive = np.tensordot(signs, energies, 1)
        return drive.clip(min=0) ** 2


def pattern_index(gratings, plaids, angle):
    """Return Z_pattern − Z_component, from two curves over the same evenly spaced directions."""
    steps = round(angle / 2 * len(gratings) / 360)
    components = np.roll(gratings, steps) + np.roll(gratings, -steps)
    (_, pattern, component), (_, _, between), _ = np.corrcoef([plaids, gratings, components])

    def partial_z(own, other):
        partial = (own - other * between) / np.sqrt((1 - other**2) * (1 - between**2))
        return np.arctanh(partial) * np.sqrt(len(plaids) - 3)

    return partial_z(pattern, component) - partial_z(component, pattern)
