"""Anti-aliased stimuli, with every parameter sweepable.

Each generator takes a `~neurosim.Grid` and keyword parameters, and returns a DataArray of
luminance. A sequence given for a parameter becomes a dim of that name. On a grid with ``ppd``, a
length can be given in degrees by adding ``_deg`` to its name, and a frequency in cycles per degree
by adding ``_cpd``. ``dtype="float64"`` gives double precision.
"""

from neurosim.stimuli._colour import isoluminant, isoluminant_edge, isoluminant_grating
from neurosim.stimuli._compose import aperture, superpose
from neurosim.stimuli._dots import dot_pattern, ouchi
from neurosim.stimuli._generator import generator
from neurosim.stimuli._gratings import (
    checkerboard,
    gabor_patch,
    plaid,
    sine_grating,
    square_grating,
)
from neurosim.stimuli._mosaic import mosaic
from neurosim.stimuli._noise import (
    band_limited_noise,
    binary_noise,
    pink_noise,
    sparse_noise,
    white_noise,
)
from neurosim.stimuli._recipe import load_recipe
from neurosim.stimuli._shapes import bar, bar_texture, disc, edge, uniform

__all__ = [
    "aperture",
    "band_limited_noise",
    "bar",
    "bar_texture",
    "binary_noise",
    "checkerboard",
    "disc",
    "dot_pattern",
    "edge",
    "gabor_patch",
    "generator",
    "isoluminant",
    "isoluminant_edge",
    "isoluminant_grating",
    "load_recipe",
    "mosaic",
    "ouchi",
    "pink_noise",
    "plaid",
    "sine_grating",
    "sparse_noise",
    "square_grating",
    "superpose",
    "uniform",
    "white_noise",
]
