"""The battery's maps of the receptive field: by noise, by spots and by thin bars."""

import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError
from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.protocols._dynamics import flash_response
from neurosim.protocols._reverse_correlation import (
    reverse_correlation,
    triggered_covariance,
)
from neurosim.protocols._tuning import tuning
from neurosim.protocols.battery._preparation import Preparation
from neurosim.protocols.battery._reading import is_noise
from neurosim.protocols.battery._tuning_recordings import summation_size, wavelength
from neurosim.protocols.rig._screen import screen_for
from neurosim.protocols.rig._stimuli import as_drawing
from neurosim.stimuli._parameters import Position

_NOISE_PIXELS = 200_000_000  # about ten seconds of work
#: Across the patch of a triggered covariance: for a cell without memory, and for one with it.
_MOST_CHECKS = 17, 9
_CHECKS_PER_CYCLE = 3.2  # of the cell's wavelength
_LAGS = 5
_LONGEST_LAG = 0.15  # seconds


def receptive_field(prep: Preparation) -> xr.Dataset:
    # A cell that ignores phase has no first-order map for more frames to bring out.
    frames = prep.frames or _frames(prep, 1 / 8 if prep.ignores_phase else 1)
    return reverse_correlation(prep.cell, frames, prep.seed, ppd=prep.ppd)


def subunits(prep: Preparation) -> xr.Dataset:
    """Find the filters of a cell that responds to noise, but whose first-order map is noise."""
    field = prep["receptive_field"]
    if field["reason"].item() or not is_noise(field):
        raise UndefinedError(field["reason"].item() or "the cell has a first-order map")
    memory = prep.cell.total_memory
    timing: dict[str, Any] = {}
    # Coarser checks would lose one of a pair in quadrature, and more of them cost too much.
    size = max(math.floor(wavelength(prep) / _CHECKS_PER_CYCLE), 1)
    side = min(1.8 * summation_size(prep), size * _MOST_CHECKS[bool(memory)])
    if memory:
        longest = min(memory, _LONGEST_LAG)
        timing = {"max_lag": longest, "frame_rate": _LAGS / longest}
    grid = Grid((max(round(side), 3 * size) | 1,) * 2, prep.carrier.screen.ppd)
    x, y = (round(prep.held(name)) for name in ("x0", "y0"))
    centred = prep.cell.shifted(-x, -y) if x or y else prep.cell
    frames = prep.frames or _frames(prep, 0.4)
    found = triggered_covariance(centred, frames, prep.seed, check_size=size, grid=grid, **timing)
    shifts: dict[str, float] = {"x": x, "y": y}
    if grid.ppd:
        shifts |= {"x_deg": x / grid.ppd, "y_deg": y / grid.ppd}
    return found.assign_coords(
        {
            name: found[name].variable.copy(data=found[name].values + by)
            for name, by in shifts.items()
        }
    )


def spot_map(prep: Preparation) -> xr.Dataset:
    side = max(wavelength(prep) / 4, 1)
    return _across_the_field(prep, tuning, side, side)


def bar_map(prep: Preparation) -> xr.Dataset:
    return _across_the_field(prep, tuning, max(wavelength(prep) / 8, 1), None, polarity=[1, -1])


def bar_map_in_time(prep: Preparation) -> xr.Dataset:
    brief = {"duration": 0.02, "frame_rate": 100, "polarity": [1, -1]}
    return _across_the_field(prep, flash_response, max(wavelength(prep) / 8, 1), None, **brief)


def _across_the_field(
    prep: Preparation, protocol: Any, width: float, length: float | None, **options: Any
) -> xr.Dataset:
    """Step a white or black bar across a grey screen."""
    if not prep.is_modulated:
        raise UndefinedError("it applies only to simple cells")
    bar, screen = as_drawing("bar"), prep.carrier.screen
    own = {name: prep.held(name) for name in ("orientation", "x0", "y0")}
    own = bar.defaults | own | {"width": width, "length": length}

    def bar_on_grey(grid: Grid, offset: Position = 0.0, polarity: int = 1) -> Array:
        return 0.5 + 0.5 * polarity * bar.image(grid, own | {"offset": offset})

    step = max(math.floor(wavelength(prep) / 5), 1)
    count = (
        min(max(2 * wavelength(prep), 1.5 * summation_size(prep)), min(screen.shape) / 2) // step
    )
    offsets = step * np.arange(-count, count + 1)
    result = protocol(prep.cell, stimulus=bar_on_grey, offset=offsets, ppd=prep.ppd, **options)
    # So small a figure has the strength of a faint grating.
    return result.assign_attrs(width=width, contrast=0.25 if length is None else 0.05)


def _frames(prep: Preparation, share: float) -> int:
    usual = min(20_000, _NOISE_PIXELS // math.prod(screen_for(prep.cell).shape))
    return max(2000, round(int(share * usual), -3))
