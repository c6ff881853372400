"""The battery's recordings with a Gabor patch in the field, and others beyond it."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError
from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.protocols.battery._carrier import with_parameters
from neurosim.protocols.battery._contour_readings import ANGLES, beyond_summation, low_contrasts
from neurosim.protocols.battery._preparation import Preparation
from neurosim.protocols.rig._stimuli import as_drawing
from neurosim.stimuli._drawing import Drawing

_CONTRASTS = [0, 0.0625, 0.125, 0.25, 0.5, 1.0]
_FLANKS: dict[str, dict[str, float]] = {
    "in line": {},
    "in line, reversed": {"flank_phase": 180},
    "at the sides": {"flank_axis": 90},
    "crossed": {"flank_angle": 90},
}
_SIGMAS = 2 ** (np.arange(-4, 3) / 4)  # wavelengths
_FILLS = 0.5  # of the response to the best of those
_NEAREST = 6  # times the patches' sigma
_MOST_DISTANCES = 6
_PATH_CONTRAST = 0.5
_PATHS = 6  # random displays of each kind


def patch_contrast(prep: Preparation) -> xr.Dataset:
    """Grow a patch until it fills enough of the field, and vary its contrast in fine steps."""
    drawing = _drawing(prep, "flanked_gabor")
    sigmas = (_SIGMAS / prep.held("frequency")).round(2)
    sizes = prep.evoked(_shown(prep, drawing, flank_contrast=0, sigma=sigmas, contrast=1)).values
    sigma = sigmas[np.argmax(sizes >= _FILLS * sizes.max())]
    contrasts = np.append(0, 2 ** (np.arange(-28, 1) / 4))
    return _shown(prep, drawing, flank_contrast=0, sigma=sigma, contrast=contrasts)


def flanks(prep: Preparation) -> xr.Dataset:
    """Find the distance at which collinear flanks help most, and try others there too."""
    alone = prep.trusted("patch_contrast")
    sigma = alone.attrs["sigma"]
    shown = functools.partial(_shown, prep, _drawing(prep, "flanked_gabor"), sigma=sigma)
    distances = _distances(prep, _NEAREST * sigma)
    distance = distances[0]
    if len(distances) > 1:
        pilot = shown(distance=distances, flank_phase=[0, 180], contrast=[0, *low_contrasts(alone)])
        helped = beyond_summation(prep.evoked(pilot), alone).min("flank_phase").mean("contrast")
        distance = float(helped.idxmax())
    parts = {n: shown(distance=distance, contrast=_CONTRASTS, **v) for n, v in _FLANKS.items()}
    return _joined("flanks", parts)


def path(prep: Preparation) -> xr.Dataset:
    """Put the middle patch of several paths in the field, as far apart as the flanks were."""
    plain, patch = _drawing(prep, "gabor_path"), as_drawing("flanked_gabor")

    def draw(grid: Grid, gap: float, **own: Any) -> Array:
        image = plain.image(grid, own)
        if not gap:
            return image
        shared = {name: own[name] for name in own.keys() & patch.rules.keys()}
        middle = patch.image(grid, patch.defaults | shared | {"flank_contrast": 0})
        return image - middle + own["mean"]

    displays: dict[str, dict[str, float]] = {n: {"path_angle": v} for n, v in ANGLES.items()}
    displays |= {"scattered": {"scatter": 90}, "ladder": {"tilt": 90}, "gap": {"gap": 1}}
    drawing = with_parameters(plain, draw, gap=0.0)
    flanked, seeds = prep["flanks"].attrs, [prep.seed + n for n in range(_PATHS)]
    shown = {"spacing": flanked["distance"], "sigma": flanked["sigma"], "seed": seeds}
    shown["contrast"] = _PATH_CONTRAST
    return _joined("display", {n: _shown(prep, drawing, **shown, **v) for n, v in displays.items()})


def _distances(prep: Preparation, nearest: float) -> list[float]:
    """Step by half octaves, out to where the cell sees nothing."""
    count = math.ceil(2 * math.log2(max(prep.carrier.screen.shape) / 2 / nearest))
    return (nearest * 2 ** (np.arange(np.clip(count, 1, _MOST_DISTANCES)) / 2)).round(2).tolist()


def _drawing(prep: Preparation, name: str) -> Drawing:
    if prep.stimulus is not None:
        raise UndefinedError("it is made of Gabor patches, and not of a given stimulus")
    return as_drawing(name, prep.carrier.screen.memory)


def _shown(prep: Preparation, drawing: Drawing, **parameters: Any) -> xr.Dataset:
    return prep.sweep(drawing, phases=0, diameter=None, **parameters)


def _joined(dim: str, parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    varying = [name for name, each in next(iter(parts.values())).items() if each.ndim]
    labels = xr.DataArray(list(parts), dims=dim, attrs={"long_name": dim})
    return xr.concat(
        list(parts.values()), labels, varying, "minimal", "override", combine_attrs="drop_conflicts"
    )
