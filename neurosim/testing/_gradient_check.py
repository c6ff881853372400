"""Whether a user's cell gives the same responses on tensors, and the right gradient."""

import importlib.util
from collections.abc import Iterator

import numpy as np
import xarray as xr

from neurosim.core._locality import CIRCUIT_TOLERANCE, maps_of
from neurosim.core._source import members
from neurosim.core._stimulus import colour_planes
from neurosim.core._time import frame_interval
from neurosim.core._wiring import has_state, never_changes
from neurosim.gradients._to_torch import to_torch
from neurosim.numerics._arrays import differ
from neurosim.plumbing._extras import import_extra
from neurosim.testing._trial import Trial

_SIDE = 48  # pixels around the strongest response
_CIRCUIT_SIDE, _CIRCUIT_FRAMES = 12, 4  # a circuit is slow on tensors
_DITHER = 1e-3  # moves a blank region off the corner of every rectifier
_STEP = 1e-7  # of luminance, in float64
_SAME_RESPONSE, _SAME_SLOPE = 1e-5, 1e-3  # as shares; the cell may compute in single precision


def gradient(trial: Trial) -> Iterator[str]:
    """Compare `to_torch` with the engine, and its gradient with finite differences."""
    if never_changes(trial.model) or not importlib.util.find_spec("torch"):
        return
    torch = import_extra("torch", "torch")
    random = np.random.default_rng(0)
    shown = _around_strongest(trial)
    dither = _DITHER * random.standard_normal(shown.shape)
    # An integrator can only start from a blank, so a circuit's first frame stays as it is.
    keeps_first = has_state(trial.model) and "time" in shown.dims
    if keeps_first:
        dither[0] = 0
    shown = shown + dither
    interval = frame_interval(shown)
    images = torch.tensor(np.array(colour_planes(shown))[None], requires_grad=True)
    # One member of each type stands for the others.
    for cell in {type(each): each for each in members(trial.model)}.values():
        module = to_torch(cell, frame_rate=interval and 1 / interval)
        try:
            with torch.enable_grad():
                responses = module(images)
        except TypeError:
            continue  # a cell need not have a gradient, and to_torch tells whoever asks for one
        (expected,) = maps_of(cell, shown)
        found = responses.detach().numpy().reshape(expected.shape)
        if differ(found, expected, CIRCUIT_TOLERANCE if keeps_first else _SAME_RESPONSE):
            yield "to_torch gives another response; respond must not ask what type its arrays are"
        step = _STEP * torch.tensor(random.standard_normal(images.shape))
        if keeps_first:
            step[:, :, 0] = 0
        with torch.no_grad():
            up, down = module(images + step) - responses, responses - module(images - step)
        # Where the step crosses a threshold, the two sides differ, and neither is the slope.
        is_smooth = (up - down).abs() <= _SAME_SLOPE * (up + down).abs()
        weights = torch.tensor(random.standard_normal(responses.shape)) * is_smooth
        (slopes,) = torch.autograd.grad(responses, images, weights)
        error = (slopes * step).sum() - (weights * (up + down) / 2).nansum()
        if not abs(error) <= _SAME_SLOPE * _STEP * slopes.norm():
            yield (
                "the gradient from to_torch differs from finite differences; respond must not "
                "round a number that the response depends on, or compute one that is infinite"
            )


def _around_strongest(trial: Trial) -> xr.DataArray:
    response = abs(trial.model(trial.shown).fillna(0))
    strength = response.max(response.dims[:-2])
    strongest = np.unravel_index(strength.values.argmax(), strength.shape)
    side = _SIDE
    window = {}
    if has_state(trial.model) and "time" in trial.shown.dims:
        side = _CIRCUIT_SIDE
        window["time"] = slice(_CIRCUIT_FRAMES)
    for dim, place in zip("yx", strongest, strict=True):
        middle = place * trial.shown.sizes[dim] // strength.sizes[dim]
        first = max(middle - side // 2, 0)
        window[dim] = slice(first, first + side)
    return trial.shown.isel(window)
