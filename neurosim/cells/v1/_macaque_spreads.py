"""The distributions of the parameters in `macaque_v1`'s second edition.

``experiments/macaque_tuning.py`` makes the table, and says which of its numbers are set by hand.
A seed must keep giving the same neurons, so other numbers would be another edition.
"""

from typing import NamedTuple


class Spread(NamedTuple):
    """A log-normal distribution, which is clipped to the limits ``low`` and ``high``."""

    #: The medians of the two kinds of cell, at `MIDDLE_FREQUENCY`.
    simple: float
    complex: float
    #: The standard deviation of the logarithm.
    sd: float
    #: The median goes as the neuron's preferred frequency to this power.
    slope: float
    low: float
    high: float


#: Of Ringach's cells 40% have an F1/F0 above 1, and some of our simple cells measure below that.
SIMPLE_SHARE = 0.45
MIDDLE_FREQUENCY = 2.7  # cycles/deg, about the monkey's median
#: The limit of the untuned share of the drive. Only 2% of Ringach's cells have no bandwidth.
MOST_UNTUNED = 0.8

#: Most are parameters of the cell. The odds of a share p are p / (1 − p). The share ``mixing`` is
#: how far the ``linearity`` lies from that of a pure simple or complex cell, towards one half.
SPREADS = {
    # The columns are: simple, complex, sd, slope, low, high.
    "frequency_cpd": Spread(2.553, 2.553, 0.9148, 0, 0.71, 16),
    "width": Spread(0.4085, 0.4658, 0.2591, 0.2103, 0.27, 2),
    "length": Spread(0.4838, 0.35, 0.3911, 0.2889, 0.12, 2),
    "mixing_odds": Spread(0.1365, 0.8332, 0.9115, 0, 0.001, 100),
    "untuned_odds": Spread(0.0871, 0.1478, 1.703, 0, 0.001, 100),
    "threshold": Spread(0.005, 0.005, 0.5, 0, 0.001, 0.02),
    "exponent": Spread(1.718, 1.546, 0.3966, 0, 1, 4),
    "semi_saturation": Spread(0.3146, 0.3146, 0.4, 0, 0.08, 1.5),
    "surround_strength": Spread(0.5492, 0.5492, 1.743, 0, 0.01, 30),
    "surround_deg": Spread(0.3977, 0.3977, 0.6584, -0.7726, 0.15, 1.4),
    "gain": Spread(94.12, 66.11, 0.6122, 0, 8, 400),
    "spontaneous": Spread(0.2055, 2.374, 1.6, 0, 0.01, 40),
}
