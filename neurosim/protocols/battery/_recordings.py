"""Every recording of the battery, under the name that a result keeps it by."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError
from neurosim.protocols.battery import _map_recordings as maps
from neurosim.protocols.battery import _masking_recordings as masking
from neurosim.protocols.battery import _tuning_recordings as tuned
from neurosim.protocols.battery._preparation import USUAL, Preparation, Recipe
from neurosim.protocols.experiments import _dynamics, _masking, _tuning
from neurosim.protocols.experiments._dot_tuning import dot_size_tuning


def _standard(protocol: Callable[..., xr.Dataset], **options: Any) -> Recipe:
    """Run a protocol on its own stimulus."""
    return Recipe(lambda prep: protocol(prep.cell, ppd=prep.ppd, **options), False, True)


def _swept(**parameters: Any) -> Recipe:
    return Recipe(lambda prep: prep.sweep(**parameters), always=True)


def _in_time(record: Callable[[Preparation], xr.Dataset]) -> Recipe:
    def if_it_has_memory(prep: Preparation) -> xr.Dataset:
        if not prep.cell.total_memory:
            raise UndefinedError("the cell has no memory, so its response has no time course")
        prep.trusted("preferred")
        return record(prep)

    return Recipe(if_it_has_memory, always=True)


def _timed(protocol: Callable[..., xr.Dataset], *swept: str, **options: Any) -> Recipe:
    """Run a protocol in time on the carrier, held at its best but for what is ``swept``."""

    def record(prep: Preparation) -> xr.Dataset:
        if "phase" not in swept:
            prep.held("temporal_frequency")  # it must be able to drift
        held = {name: each for name, each in prep.carrier.held.items() if name not in swept}
        given = {name: each(prep) if callable(each) else each for name, each in options.items()}
        given = {"diameter": None} | held | given
        return protocol(prep.cell, prep.carrier.as_stimulus(), ppd=prep.ppd, **given)

    return _in_time(record)


_FLASHED = ("phase", "temporal_frequency")

RECORDINGS = {
    "receptive_field": Recipe(maps.receptive_field, False, True),
    "subunits": Recipe(maps.subunits, False),
    "preferred": Recipe(tuned.preferred, False, True),
    "survey": Recipe(tuned.survey, False, True),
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
            maps.spot_map,
            maps.bar_map,
        )
    },
    "direction": _timed(
        _dynamics.direction_tuning,
        "orientation",
        direction=lambda prep: np.sort((prep.held("orientation") + np.arange(0, 360, 30)) % 360),
    ),
    "temporal_frequency": _timed(_dynamics.temporal_frequency_tuning, "temporal_frequency"),
    "speed": _timed(_dynamics.speed_tuning, "temporal_frequency"),
    "flash": _timed(_dynamics.flash_response, *_FLASHED, contrast=[0.125, 1.0]),
    "adaptation": _timed(_dynamics.adaptation, *_FLASHED),
    "bar_map_in_time": _in_time(maps.bar_map_in_time),
}
