"""The battery's recordings with a mask over the preferred stimulus, or a ring around it."""

import contextlib
import functools
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError
from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.protocols.battery._carrier import with_parameters
from neurosim.protocols.battery._preparation import Preparation
from neurosim.protocols.battery._tuning_recordings import (
    below_nyquist,
    best_frequency,
    large,
    summation_size,
    wavelength,
)
from neurosim.protocols.rig._scenes import with_mask, without_figure
from neurosim.protocols.rig._showing import ROUNDING
from neurosim.protocols.rig._stimuli import blank_level
from neurosim.stimuli._drawing import Drawing

_CONTRASTS = 2.0 ** np.arange(-5, 0)
_OUTSIDE = 0.01  # of the peak: what a ring may evoke by itself
_SILENCED = 0.2  # of the response to the centre alone
_NOISE_FRAMES = 4


def mask_orientation(prep: Preparation) -> xr.Dataset:
    frequency = best_frequency(prep)
    mask = {"mask_frequency": frequency / 2, "mask_contrast": 0.25}
    return _overlaid(prep, contrast=0.15, **mask, mask_angle=np.arange(-90, 91, 22.5))


def mask_frequency(prep: Preparation) -> xr.Dataset:
    every = below_nyquist(best_frequency(prep) * 2 ** np.arange(-3.5, 3.1, 0.5))
    return _overlaid(prep, contrast=0.15, mask_contrast=0.25, mask_frequency=every)


def mask_contrast(prep: Preparation) -> xr.Dataset:
    return _overlaid(prep, mask_contrast=[0, 0.25, 0.5], contrast=_CONTRASTS)


def surround(prep: Preparation) -> xr.Dataset:
    """Weaken a ring that silences the cell at every angle, since that would hide its tuning."""
    for contrast in 0.5 ** np.arange(1, 6):
        pilot = _ringed(prep, contrast=0.5, surround_contrast=contrast, surround_angle=[0, 90])
        if not pilot["ratio"].max() < _SILENCED:
            break
    angles = np.arange(0.0, 181, 15)
    return _ringed(
        prep, ring_alone=True, contrast=0.5, surround_contrast=contrast, surround_angle=angles
    )


def surround_frequency(prep: Preparation) -> xr.Dataset:
    every = below_nyquist(prep.held("frequency") * 2 ** np.arange(-2, 2.1, 0.5))
    ring: dict[str, Any] = {
        "surround_contrast": prep["surround"].attrs["surround_contrast"],
        "surround_angle": 0,
        "surround_frequency": every,
    }
    return _ringed(prep, contrast=0.5, **ring)


def surround_contrast(prep: Preparation) -> xr.Dataset:
    ring: dict[str, Any] = {"surround_angle": [0, 90], "surround_contrast": [0.25, 1]}
    return _ringed(prep, **ring, contrast=np.append(_CONTRASTS, 1))


def added_noise(prep: Preparation) -> xr.Dataset:
    """Add checks of a quarter wavelength. Each pattern is also shown reversed, to cancel chance."""
    plain, size = prep.carrier.drawing, max(round(wavelength(prep) / 4), 1)
    level = blank_level(plain, prep.carrier.screen, plain.defaults | prep.carrier.held) or 0.5

    @functools.cache
    def checks(shape: tuple[int, int], *key: int) -> Array:
        values = np.random.default_rng([prep.seed, *key]).integers(
            0, 2, [n // size + 1 for n in shape]
        )
        signs = (2 * values - 1).astype(np.int8)
        return signs.repeat(size, 0).repeat(size, 1)[: shape[0], : shape[1]]

    def draw(grid: Grid, noise_contrast: float, pattern: int, **own: Any) -> Array:
        # A new pattern comes with each eighth of a cycle, so that a transient cell sees it too.
        noise = checks(grid.shape, pattern // 2, round(own.get("phase", 0) / 45 + 0.01) % 8)
        return plain.image(grid, own) + (-1) ** pattern * level * noise_contrast * noise

    noisy = with_parameters(plain, draw, noise_contrast=0.0, pattern=0)
    shown: dict[str, Any] = {"contrast": [0, 0.0625, 0.125, 0.25, 0.5], "diameter": large(prep)}
    without = prep.sweep(noisy, noise_contrast=[0.0], **shown)
    within = prep.sweep(noisy, noise_contrast=[0.5], **shown, pattern=range(_NOISE_FRAMES))
    both = [without, within.mean("pattern", keep_attrs=True)]
    return xr.concat(
        both, "noise_contrast", data_vars="minimal", compat="override", coords="minimal"
    )


def _overlaid(prep: Preparation, **parameters: Any) -> xr.Dataset:
    test = {"frequency": best_frequency(prep)} if "frequency" in prep.carrier.held else {}
    return _masked(prep, "mask", {}, False, parameters | test | {"diameter": large(prep)})


def _ringed(prep: Preparation, ring_alone: bool = False, **parameters: Any) -> xr.Dataset:
    """Fill the summation field, and start the ring where it no longer drives the cell."""
    centre = inner = round(summation_size(prep, 0.5), 2)
    with contextlib.suppress(UndefinedError):  # the cell is not driven
        holes = prep["hole_size"]["evoked"].sel(contrast=1)
        limit = max(_OUTSIDE * float(prep["patch_size"]["evoked"].max()), 3 * prep.noise)
        driven = np.flatnonzero(holes.values[:-1] > limit)
        if driven.size:
            last = [driven[-1] + 1, driven[-1]]  # in order of rising response, for np.interp
            rim = np.interp(limit, holes.values[last], holes["inner_diameter"].values[last])
            inner = max(centre, round(float(rim), 2))
    ring = {"inner_diameter": inner, "diameter": None}
    result = _masked(prep, "surround", ring, ring_alone, parameters | {"diameter": centre})
    return result.assign_attrs(protocol="surround_masking", surround_inner_diameter=inner)


def _masked(
    prep: Preparation,
    prefix: str,
    own: dict[str, Any],
    mask_alone: bool,
    parameters: dict[str, Any],
) -> xr.Dataset:
    carrier = prep.carrier
    prep.require("orientation")
    rate = 3 if prep.ignores_phase else 5  # so that no beat with the test falls on F0, F1 or F2

    def follow(test: dict[str, Any]) -> dict[str, Any]:
        # Out of step with the test, a mask that reaches the field neither adds to it nor cancels
        # it. Shown in time it must keep the test's rate, and so it lags a quarter cycle.
        phase = test.get("phase", 0)
        return test | own | {"phase": phase + 90 if carrier.screen.memory else rate * phase}

    def shown(test: Drawing) -> xr.Dataset:
        return prep.sweep(with_mask(test, carrier.still, prefix, follow), 16, **parameters)

    result = shown(carrier.drawing)
    unmasked = {n: v for n, v in parameters.items() if not n.startswith(f"{prefix}_")}
    alone = prep.sweep(phases=16, **unmasked)
    both, test = prep.evoked(result), prep.evoked(alone)
    variables = {
        "evoked": both,
        "test_alone": alone["response"].assign_attrs(long_name="response to the test alone"),
        "test_evoked": test.assign_attrs(long_name="evoked by the test alone"),
        "ratio": (both / test.where(test > ROUNDING * abs(result["blank"]))).assign_attrs(
            long_name="response relative to the test alone", units="1"
        ),
    }
    if mask_alone:
        response = shown(without_figure(carrier.drawing))["response"]
        variables["mask_alone"] = response.assign_attrs(long_name="response to the mask alone")
    return result.assign(variables).assign_attrs(protocol="cross_orientation")
