import neurosim as ns


class SubunitCell(ns.Cell):
    """A Y cell: a wide linear field, and small subunits that are rectified, then summed."""

    sigma: float = ns.parameter(8.0, above=0, units="px")
    subunit_sigma: float = ns.parameter(1.6, above=0, units="px")
    subunit_gain: float = ns.parameter(1.0, at_least=0)

    @property
    def inputs(self):
        linear = ns.TemporalFilter(ns.CentreSurround(self.sigma), "magno")
        subunit = ns.DynamicLGNCell(self.subunit_sigma, "magno")
        return linear, ns.Smoothed(self.sigma / 2, subunit)

    def respond(self, linear, subunits):
        resting = 0.5  # high enough that the linear part is never cut off
        return resting + linear + self.subunit_gain * subunits
