"""What the neurons of a readout predict for spots and gratings, all from one run of their bank."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from neurosim import stimuli
from neurosim.core import Cell, Grid, Population
from neurosim.core._cell import Shifted
from neurosim.fitting._data import electrode_index
from neurosim.fitting._result import Fit
from neurosim.fitting._v1_bank import MOST_SAMPLES, SHORTEST_WAVELENGTH
from neurosim.numerics._arrays import Array
from neurosim.protocols import electrode
from neurosim.protocols._most_exciting import ascend_together

_SPOTS = 17  # along each side, at most
_PROBE_ORIENTATIONS, _PROBE_PHASES, _PROBE_FREQUENCIES = 12, 6, 8
_STEPS = 24  # of the ascent, which starts from each neuron's best grating, under its pool
#: The most exciting image has this share of the RMS contrast of the stimuli, since a field covers
#: only a part of them.
_IMAGE_CONTRAST = 0.5


def portraits(fits: Sequence[Fit]) -> xr.Dataset:
    """Return each neuron's maps, its tuning and, if it can be found, its most exciting image.

    After a fit to a movie, they show the drive at the peak of the time course.
    """
    like = fits[0].results["pool"]
    mean, spread = like.attrs["mean_luminance"], like.attrs["luminance_sd"]
    is_timed = "time" in fits[0].results.dims
    neurons = Population.from_cells([_drive(each.cell) if is_timed else each.cell for each in fits])

    def record(images: Array) -> Array:
        flat = images.reshape(-1, *like.shape).astype(np.float32)
        shown = xr.DataArray(flat, {"y": like["y"], "x": like["x"]}, ("probe", "y", "x"))
        return electrode(neurons, shown).values.reshape(*images.shape[:-2], -1)

    # A grating with the RMS contrast of the stimuli, if the screen can show it.
    amplitude = min(math.sqrt(2) * spread, mean, 1 - mean)
    gratings, spots = _gratings(like.shape), _spots(like.shape)
    (blank,) = record(np.full((1, *like.shape), mean))
    by_grating = record(mean + amplitude * gratings.values)
    by_spot = record(mean + amplitude * np.array([spots, -spots])) - blank
    attrs = {"units": "SD of the drive" if is_timed else fits[0].cell.units}
    result = xr.Dataset(
        {
            "blank": ("neuron", blank, attrs),
            "tuning": (("orientation", "frequency", "neuron"), by_grating.mean(2), attrs),
            "spots": (("polarity", "row", "column", "neuron"), by_spot, attrs),
        },
        {name: gratings[name] for name in ("orientation", "frequency")},
    )
    best = by_grating.reshape(-1, len(fits)).argmax(0)
    pools = np.array([each.results["pool"].values for each in fits])
    starts = gratings.values.reshape(-1, *like.shape)[best] * np.sqrt(pools / pools.max())
    x, y = (electrode_index(like[dim].values) - like.sizes[dim] // 2 for dim in "xy")
    try:
        images = ascend_together(neurons, starts, (x, -y), mean, _IMAGE_CONTRAST * spread, _STEPS)
    except ImportError:
        return result.assign_attrs(no_image="it needs PyTorch")
    except (TypeError, ValueError, MemoryError) as error:
        return result.assign_attrs(no_image=str(error))
    return result.assign(image=(("neuron", "y", "x"), images))


def _drive(cell: Cell) -> Cell:
    """Return the pooled sum that a readout's time course and nonlinearity are applied to."""
    while not isinstance(cell, Shifted):
        cell = cell.parameters["source"]
    return cell


def _gratings(shape: tuple[int, ...]) -> xr.DataArray:
    """Return gratings of unit amplitude, over orientation, frequency and phase."""
    orientations = np.arange(_PROBE_ORIENTATIONS) * 180 / _PROBE_ORIENTATIONS
    if min(shape) == 1:
        orientations = np.array([0.0 if shape[0] == 1 else 90.0])
    side = max(*shape, 2 * SHORTEST_WAVELENGTH)
    # The finest grating has the bank's shortest wavelength, which grows with a large stimulus.
    highest_frequency = min(MOST_SAMPLES / side, 1) / SHORTEST_WAVELENGTH
    gratings = stimuli.sine_grating(
        Grid((shape[0], shape[1])),
        orientation=orientations,
        frequency=np.geomspace(1 / side, highest_frequency, _PROBE_FREQUENCIES),
        phase=np.arange(_PROBE_PHASES) * 360 / _PROBE_PHASES,
    )
    return 2 * gratings.transpose("orientation", "frequency", "phase", "y", "x") - 1


def _spots(shape: tuple[int, ...]) -> Array:
    """Return (row, column, y, x) Gaussian spots with a peak of 1, which tile the stimulus."""
    step = max(max(shape) / _SPOTS, 1)
    profiles = []
    for size in shape:
        count = max(round(size / step), 1)
        centres = (np.arange(count) + 0.5) * size / count - 0.5
        profiles.append(
            np.exp(-((np.arange(size) - centres[:, None]) ** 2) / (2 * (step / 2) ** 2))
        )
    return np.einsum("ry,cx->rcyx", *profiles)
