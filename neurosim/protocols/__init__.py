"""Virtual electrophysiology: experiments on one recorded position.

Each protocol takes a cell, a population, a network with one output, or a plain function from an
image to a response (see `~neurosim.FunctionCell`). It returns a labelled Dataset that
`neurosim.plot` draws. It finds the receptive field, covers it with a grid,
and holds whatever is not swept at the cell's preferred stimulus. For a population that is its first
member's, or with ``optimum="each"``, each member's own. A grating is confined to a patch if the
cell prefers that; ``diameter=None`` fills the field. Any stimulus parameter can be given, as one
value or as a sequence to sweep, and so can the place, as ``x0`` and ``y0``.
"""

from neurosim.protocols._dot_tuning import (
    dot_density_tuning,
    dot_number_tuning,
    dot_regularity_tuning,
    dot_size_tuning,
)
from neurosim.protocols._dynamics import (
    adaptation,
    direction_tuning,
    flash_response,
    speed_tuning,
    temporal_frequency_tuning,
)
from neurosim.protocols._macaque_similarity import macaque_similarity
from neurosim.protocols._masking import (
    cross_orientation,
    surround_masking,
    texture_masking,
)
from neurosim.protocols._most_exciting import most_exciting_image
from neurosim.protocols._noise_masking import noise_masking
from neurosim.protocols._preferred import preferred_stimulus
from neurosim.protocols._reverse_correlation import (
    reverse_correlation,
    triggered_covariance,
)
from neurosim.protocols._spike_counts import spike_counts
from neurosim.protocols._spike_trains import spike_trains
from neurosim.protocols._threshold import threshold
from neurosim.protocols._tuning import (
    contrast_tuning,
    frequency_tuning,
    hue_tuning,
    length_tuning,
    orientation_tuning,
    phase_tuning,
    position_tuning,
    size_tuning,
    tuning,
)
from neurosim.protocols.battery._battery import characterize
from neurosim.protocols.battery._catalogue import PHENOMENA
from neurosim.protocols.battery._phenomenon import Phenomenon
from neurosim.protocols.rig._electrode import electrode

__all__ = [
    "PHENOMENA",
    "Phenomenon",
    "adaptation",
    "characterize",
    "contrast_tuning",
    "cross_orientation",
    "direction_tuning",
    "dot_density_tuning",
    "dot_number_tuning",
    "dot_regularity_tuning",
    "dot_size_tuning",
    "electrode",
    "flash_response",
    "frequency_tuning",
    "hue_tuning",
    "length_tuning",
    "macaque_similarity",
    "most_exciting_image",
    "noise_masking",
    "orientation_tuning",
    "phase_tuning",
    "position_tuning",
    "preferred_stimulus",
    "reverse_correlation",
    "size_tuning",
    "speed_tuning",
    "spike_counts",
    "spike_trains",
    "surround_masking",
    "temporal_frequency_tuning",
    "texture_masking",
    "threshold",
    "triggered_covariance",
    "tuning",
]
