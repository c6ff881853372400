"""Every recording of the battery, under the name that a result keeps it by."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from neurosim.protocols import _masking, _tuning
from neurosim.protocols._dot_tuning import dot_size_tuning
from neurosim.protocols.battery import _contour_recordings as contours
from neurosim.protocols.battery import _map_recordings as maps
from neurosim.protocols.battery import _masking_recordings as masking
from neurosim.protocols.battery import _time_recordings as timed
from neurosim.protocols.battery import _tuning_recordings as tuned
from neurosim.protocols.battery._preparation import USUAL, Preparation, Recipe


def _standard(protocol: Callable[..., xr.Dataset], **options: Any) -> Recipe:
    """Run a protocol on its own stimulus."""

    def record(prep: Preparation) -> xr.Dataset:
        return protocol(prep.cell, ppd=prep.ppd, **options)

    return Recipe(record, needs_carrier=False, always=True)


def _swept(**parameters: Any) -> Recipe:
    return Recipe(lambda prep: prep.sweep(**parameters), always=True)


RECORDINGS = {
    "receptive_field": Recipe(maps.receptive_field, needs_carrier=False, always=True),
    "subunits": Recipe(maps.subunits, needs_carrier=False),
    "preferred": Recipe(tuned.preferred, needs_carrier=False, always=True),
    "survey": Recipe(tuned.survey, needs_carrier=False, always=True),
    "edge_orientation": _standard(_tuning.orientation_tuning, contrast=[0.125, 0.25, 0.5, 1.0]),
    "grating_orientation": Recipe(tuned.grating_orientation, always=True),
    "spatial_frequency": _swept(frequency=USUAL, phases=16),
    "orientation_by_frequency": Recipe(tuned.orientation_by_frequency, always=True),
    "drifting_grating": _swept(phase=USUAL),
    "contrast_response": _swept(contrast=USUAL, phases=0),
    "bar_position": _standard(_tuning.position_tuning, contrast=[1, -1]),
    "bar_length": _standard(_tuning.length_tuning),
    "patch_size": Recipe(tuned.patch_size, always=True),
    "dot_size": _standard(dot_size_tuning),
    "cross_orientation": _standard(_masking.cross_orientation),
    "surround": Recipe(masking.surround, always=True),
    "texture": _standard(_masking.texture_masking),
    **{
        record.__name__: Recipe(record)
        for record in (
            tuned.size_by_orientation,
            tuned.size_by_frequency,
            tuned.hole_size,
            tuned.orientation_by_contrast,
            tuned.frequency_by_contrast,
            tuned.orientation_by_size,
            tuned.frequency_by_size,
            tuned.square_frequency,
            tuned.waveform,
            masking.added_noise,
            masking.mask_orientation,
            masking.mask_frequency,
            masking.mask_contrast,
            masking.surround_frequency,
            masking.surround_contrast,
            contours.patch_contrast,
            contours.flanks,
            contours.path,
            maps.spot_map,
            maps.bar_map,
        )
    },
    **{
        record.__name__: Recipe(timed.if_it_has_memory(record), always=True)
        for record in (
            timed.direction,
            timed.temporal_frequency,
            timed.speed,
            timed.flash,
            timed.adaptation,
            timed.flicker_adaptation,
            maps.bar_map_in_time,
        )
    },
}
