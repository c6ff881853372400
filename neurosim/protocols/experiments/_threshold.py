"""The contrast at which the spikes of a population just tell a target from its background."""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from neurosim.analysis._reasons import mergeable
from neurosim.analysis.populations._d_prime import (
    common_coords,
    in_order_of,
    required_gain,
    sample_dims,
)
from neurosim.core._grid import Grid
from neurosim.core._immutable import common_ppd
from neurosim.core._recording import BACKGROUND
from neurosim.core._source import response_units
from neurosim.core._stimulus import as_labelled, ppd_of
from neurosim.core._time import frame_interval
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite, to_float
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._observer import Observer, Search
from neurosim.protocols.rig._subject import Model, as_subject, protocol_attrs

_DURATION = 0.25  # seconds
_PICTURE = ("channel", "time", "y", "x")
#: The psychometric function is measured at these multiples of the threshold.
_LEVELS = (0.25, 0.5, 0.707, 1.0, 1.414, 2.0)
#: Half a step of an 8-bit display. A pixel that is already white or black may move this far.
_SLACK = 0.5 / 255
_FAINTEST = 1e-5  # of luminance; single precision rounds a change of this size by 0.3%


def threshold(
    neurons: Model,
    target: ArrayLike,
    pedestal: ArrayLike | None = None,
    d_prime: float = 1,
    duration: float = _DURATION,
    background: float = 0.5,
    *,
    gain: float | None = None,
    spontaneous_rate: float = 0.0,
    position: tuple[float, float] | None = None,
    samples: str | Sequence[str] | None = None,
    multiples: Sequence[float] | None = None,
) -> xr.Dataset:
    """Find the contrast threshold of an observer who reads the spikes of some neurons.

    The observer compares ``pedestal`` with ``pedestal + m · (target − background)``, as
    `~neurosim.analysis.d_prime` does, and the threshold is the ``m`` that gives the criterion. For
    a target of full contrast, it is a contrast.

    Parameters
    ----------
    neurons : Cell, Population or Network
        Each member is repeated at every position of its own grid. Individual neurons, from
        `~neurosim.Population.from_table` or `~neurosim.Cell.shifted`, count once at their places.
    target : array_like or xarray.DataArray
        Luminance with last dims ``(y, x)``. Any others are swept, except ``channel`` and ``time``.
    pedestal : array_like or xarray.DataArray, optional
        The luminance that the target is added to; by default the background. It can be a mask, or
        samples of noise. Its other dims are swept, and paired with the target's by their labels.
    d_prime : float
        The criterion. 1 gives 76% correct in two intervals, and 1.41 gives 84%.
    duration : float
        How long spikes are counted, in seconds. A movie is counted frame by frame for its length.
    background : float
        The luminance that the target is drawn on.
    gain : float, optional
        Spikes/s for a response of 1. A model that is not in spikes/s needs it.
    spontaneous_rate : float
        Added to each neuron's rectified response, in spikes/s.
    position : (float, float), optional
        Read each member only at this x and y, in pixels, as `electrode` does.
    samples : str or sequence of str, optional
        The pedestal's dims that hold samples of noise. By default any that is called ``sample``,
        ``seed`` or ``frame``, as is the first of a plain 3-D array. Give ``()`` to sweep those too.
    multiples : sequence of float, optional
        Where to measure the psychometric function. By default at six levels, from a quarter of the
        threshold to twice it. With ``()`` it is left out, which halves the time.

    Returns
    -------
    xarray.Dataset
        The ``threshold``, which in noise has a ``standard_error``. It is NaN, with a ``reason``, if
        no luminance from 0 to 1 reaches the criterion. The psychometric function is ``d_prime`` and
        ``proportion_correct`` in two intervals, at the ``multiple`` of each ``level``.

    See Also
    --------
    neurosim.human_fovea : A population that has the thresholds of people.
    neurosim.analysis.d_prime : The same observer, for responses that you have already.

    Examples
    --------
    >>> grid = ns.Grid((64, 64), ppd=32)
    >>> gabors = ns.stimuli.gabor_patch(grid, frequency_cpd=[2, 8], sigma_deg=0.25)
    >>> result = ns.protocols.threshold(ns.human_fovea(ppd=32), gabors)
    >>> result["threshold"].values.round(3)
    array([0.008, 0.013])
    """
    subject = as_subject(neurons)
    criterion = Rule(float, above=0).check("threshold.d_prime", d_prime)
    duration = Rule(float, above=0).check("threshold.duration", duration)
    background = Rule(float, at_least=0, at_most=1).check("threshold.background", background)
    rest = Rule(float, at_least=0).check("threshold.spontaneous_rate", spontaneous_rate)
    position = Rule(tuple[float, float] | None).check("threshold.position", position)
    multiples = Rule(tuple[float, ...] | None, at_least=0).check("threshold.multiples", multiples)
    gain = Rule(float | None, above=0).check("threshold.gain", gain)
    gain = required_gain(gain, response_units(subject))
    changes, pedestals, picture = _stimuli(target, pedestal, background, samples)
    ppd = common_ppd(subject, ppd_of(picture))
    if interval := frame_interval(picture):
        length = interval * picture.sizes["time"]
        if duration != _DURATION and not math.isclose(duration, length):
            raise ValueError(f"the movie lasts {length:g} s, so leave out threshold.duration")
        duration = length
    observer = Observer(subject, picture, position, duration, gain, rest)

    # The pedestal's dims come first, so that the targets on one pedestal are run together.
    outer, inner = pedestals.dims[: -picture.ndim - 1], changes.dims[: -picture.ndim]
    sizes = {dim: {**pedestals.sizes, **changes.sizes}[dim] for dim in (*outer, *inner)}
    searches, levels, curves = [], [], []
    for index in progress(list(np.ndindex(pedestals.shape[: len(outer)])), "thresholds", "mask"):
        shown = pedestals.values[index]
        own = changes.variable.isel(dict(zip(outer, index, strict=True)), missing_dims="ignore")
        targets = own.values.reshape(-1, *picture.shape)
        d_primes = observer.comparing(shown, targets)
        found = _searched(d_primes, criterion, targets, shown.mean(0))
        at, values = _psychometric(d_primes, found, multiples)
        searches += found
        levels.append(at)
        curves.append(values)

    in_noise = pedestals.sizes["sample_"] > 1
    result = _labelled(searches, np.vstack(levels), np.vstack(curves), sizes, in_noise)
    result = result.assign_coords(common_coords([changes, pedestals], list(sizes)))
    settings = {"criterion": criterion, "duration": duration, "background": background}
    settings |= {"gain": gain, "spontaneous_rate": rest, "neurons": observer.neurons}
    settings |= {"samples": pedestals.sizes["sample_"]}
    grid = Grid((picture.sizes["y"], picture.sizes["x"]), ppd)
    result.attrs = protocol_attrs("threshold", subject, grid, **settings)
    return mergeable(result.transpose(*inner, ...))


def _stimuli(
    target: Any, pedestal: Any, background: float, samples: str | Sequence[str] | None
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the (..., picture) changes, the (..., sample_, picture) pedestals, and one picture."""
    target = _as_luminance(target, "target")
    _check_target(target, background)
    if pedestal is None:
        blank = np.full(target.shape[-2:], background, target.dtype)
        pedestal = xr.DataArray(blank, dims=("y", "x"))
    is_placed = "x" in getattr(pedestal, "coords", ())
    pedestal = _as_luminance(pedestal, "pedestal")
    scales = {round(each, 6) for each in map(ppd_of, (target, pedestal)) if each}
    if len(scales) > 1:
        raise ValueError(f"target and pedestal must have one ppd (got {sorted(scales)})")
    if not is_placed or not scales:  # pixels then pair by position, as the cells read them
        pedestal = pedestal.drop_vars(["y", "x"])

    swept = {dim: size for dim, size in pedestal.sizes.items() if dim not in _PICTURE}
    noise = sample_dims(samples, swept, "threshold")
    pedestal = pedestal.drop_vars([n for n, c in pedestal.coords.items() if set(c.dims) & {*noise}])
    if noise:
        pedestal = pedestal.stack(sample_=noise, create_index=False)
    else:
        pedestal = pedestal.expand_dims("sample_")
    pedestal = in_order_of(target, pedestal, "target and pedestal")
    mean = pedestal.mean("sample_")
    if mean.min() < -_SLACK or mean.max() > 1 + _SLACK:
        raise ValueError(
            f"pedestal must be luminance from 0 to 1 (got {mean.min():.3g} to {mean.max():.3g}); "
            "if it is contrast, give background * (1 + contrast)"
        )

    sizes = {dim: n for dim in _PICTURE if (n := {**pedestal.sizes, **target.sizes}.get(dim))}
    dtype = np.result_type(target, pedestal)
    changes, pedestals = (
        each.expand_dims({d: n for d, n in sizes.items() if d not in each.dims})
        .transpose(..., *last, *sizes)
        .astype(dtype)
        for each, last in ((target - background, []), (pedestal, ["sample_"]))
    )
    coords = common_coords([changes, pedestals], list(sizes))
    blank = np.broadcast_to(0, list(sizes.values()))
    picture = xr.DataArray(blank, coords, list(sizes), attrs={"ppd": max(scales, default=None)})
    return changes, pedestals, picture


def _as_luminance(given: Any, name: str) -> xr.DataArray:
    labelled = as_labelled(given, name)
    values = to_float(labelled.values)
    require_finite(values, name)
    if "level" in labelled.coords or "level" in labelled.dims:
        raise ValueError(f"the result has its own dim 'level'; rename that of the {name}")
    return labelled.copy(deep=False, data=values)


def _check_target(target: xr.DataArray, background: float) -> None:
    """Catch a target that was drawn on another background, whose field would be the signal."""
    if target.min() < 0 and abs(target.mean()) < background / 2:
        raise ValueError(
            f"target must be luminance around the background of {background:g} (got a mean of "
            f"{target.mean():.2g}); if it is contrast, give background * (1 + contrast)"
        )
    pixels, drawn_on = target.values, np.array(background)
    border = np.concatenate([pixels[..., [0, -1], :], pixels[..., [0, -1]].mT], -1)
    if BACKGROUND in target.coords:
        drawn_on = target[BACKGROUND].values
    elif np.ptp(border) < _SLACK:
        drawn_on = border.mean()
    is_uniform = not np.ptp(pixels, axis=(-2, -1)).any()  # a flash of the whole field is a target
    if not is_uniform and np.any(abs(drawn_on - background) > _SLACK):
        warnings.warn(
            f"the target seems to be drawn on a luminance of {float(drawn_on.min()):.3g}, so its "
            f"whole field differs from the background of {background:g}; give that as background",
            stacklevel=4,
        )


def _searched(
    d_primes: Callable[[Array, Array], tuple[Array, Array]],
    criterion: float,
    changes: Array,
    pedestal: Array,
) -> list[Search]:
    """Search for the thresholds of some targets, with one run of the model for all at each step."""
    searches = []
    for change in changes:
        if not change.any():
            searches.append(Search(criterion, 0, 0))
            searches[-1].give_up("the target is the same as the background")
            continue
        room = np.where(change > 0, 1 - pedestal, pedestal).clip(_SLACK)
        highest = 1 / float((np.abs(change) / room).max())
        searches.append(Search(criterion, _FAINTEST / float(np.abs(change).max()), highest))
    while pending := [number for number, each in enumerate(searches) if not each.is_done]:
        shown = np.array([searches[number].multiple for number in pending])
        for number, value, error in zip(pending, *d_primes(np.array(pending), shown), strict=True):
            searches[number].report(value, error)
    return searches


def _psychometric(
    d_primes: Callable[[Array, Array], tuple[Array, Array]],
    searches: list[Search],
    multiples: Sequence[float] | None,
) -> tuple[Array, Array]:
    """Return the (target, level) multiples, and d' at those that can be shown."""
    highest = np.array([[each.highest] for each in searches])
    if multiples is None:
        # Levels that would pass the highest contrast move down, to end there.
        tops = np.fmin([[each.multiple * _LEVELS[-1]] for each in searches], highest)
        levels = tops * (np.array(_LEVELS) / _LEVELS[-1])
    else:
        levels = np.tile(np.array(multiples, float), (len(searches), 1))
    values = np.full(levels.shape, np.nan)
    for number, search in enumerate(searches):
        values[number, levels[number] == search.multiple] = search.criterion
    which, level = np.nonzero(np.isnan(values) & (levels <= highest))
    values[which, level] = d_primes(which, levels[which, level])[0]
    return levels, values


def _labelled(
    searches: list[Search],
    levels: Array,
    d_primes: Array,
    sizes: dict[Hashable, int],
    in_noise: bool,
) -> xr.Dataset:
    found = {"threshold": ([each.multiple for each in searches], "threshold")}
    if in_noise:
        errors = [
            each.multiple * each.error / each.criterion / each.slope if each.slope > 0 else np.nan
            for each in searches
        ]
        found["standard_error"] = (errors, "standard error")
    curves = {
        "multiple": (levels, "multiple of the target"),
        "d_prime": (d_primes, "d'"),
        "proportion_correct": (ndtr(d_primes / math.sqrt(2)), "proportion correct"),
    }
    result = xr.Dataset()
    for shape, variables in ((sizes, found), (sizes | {"level": levels.shape[1]}, curves)):
        for name, (values, long_name) in variables.items() if all(shape.values()) else ():
            labels = {"long_name": long_name, "units": "1"}
            result[name] = (list(shape), np.reshape(values, list(shape.values())), labels)
    reasons = np.reshape([each.reason for each in searches], list(sizes.values()))
    return result.assign_coords(reason=(list(sizes), reasons))
