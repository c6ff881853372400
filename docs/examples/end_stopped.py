import neurosim as ns


class EndStoppedCell(ns.Cell):
    """A complex cell that is inhibited by two like it, one beyond each of its ends."""

    sigma: float = ns.parameter(2.2, above=0, units="px")
    orientation: float = ns.parameter(0.0, units="deg")
    distance: float = ns.parameter(10.0, above=0, units="px")
    inhibition: float = ns.parameter(0.4, at_least=0)

    @property
    def inputs(self):
        centre = ns.GaborEnergyCell(self.sigma, self.orientation)
        end = self.distance * 1j ** (self.orientation / 90 + 1)  # along the stripes, as x + iy
        return centre, centre.shifted(end.real, end.imag), centre.shifted(-end.real, -end.imag)

    def respond(self, centre, one_end, other_end):
        return (centre - self.inhibition * (one_end + other_end)).clip(min=0)
