"""The contrast at which the spikes of a population just tell a target from its background."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from neurosim.analysis._reasons import mergeable
from neurosim.analysis.populations._d_prime import common_coords, required_gain
from neurosim.core._grid import Grid
from neurosim.core._immutable import common_ppd
from neurosim.core._source import response_units
from neurosim.core._stimulus import ppd_of
from neurosim.core._time import frame_interval
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._observer import Observer, ThresholdSearch
from neurosim.protocols.rig._subject import Model, as_subject, protocol_attrs
from neurosim.protocols.rig._targets import highest_multiple, targets_and_pedestals

_DURATION = 0.25  # seconds
#: The psychometric function is measured at these multiples of the threshold.
_LEVELS = (0.25, 0.5, 0.707, 1.0, 1.414, 2.0)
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
    pedestal : float, array_like or xarray.DataArray, optional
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
        ``seed``, ``trial`` or ``frame``, as a plain 3-D array's first is. ``()`` sweeps those too.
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
    array([0.014, 0.017])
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
    changes, pedestals, picture = targets_and_pedestals(target, pedestal, background, samples)
    ppd = common_ppd(subject, ppd_of(picture))
    interval = frame_interval(picture)
    if interval:
        length = interval * picture.sizes["time"]
        if duration != _DURATION and not math.isclose(duration, length):
            raise ValueError(f"the movie lasts {length:g} s, so leave out threshold.duration")
        duration = length
    observer = Observer(subject, picture, position, duration, gain, rest)

    # The pedestal's dims come first, so that the targets on one pedestal are run together.
    outer, inner = pedestals.dims[: -picture.ndim - 1], changes.dims[: -picture.ndim]
    sizes = {dim: pedestals.sizes[dim] for dim in outer}
    sizes |= {dim: changes.sizes[dim] for dim in inner}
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


def _searched(
    d_primes: Callable[[Array, Array], tuple[Array, Array]],
    criterion: float,
    changes: Array,
    pedestal: Array,
) -> list[ThresholdSearch]:
    """Search for the thresholds of some targets, with one run of the model for all at each step."""
    searches = []
    for change in changes:
        if not change.any():
            searches.append(ThresholdSearch(criterion, 0, 0))
            searches[-1].give_up("the target is the same as the background")
            continue
        lowest = _FAINTEST / float(np.abs(change).max())
        searches.append(ThresholdSearch(criterion, lowest, highest_multiple(change, pedestal)))
    while not all(each.is_done for each in searches):
        pending = [number for number, each in enumerate(searches) if not each.is_done]
        shown = np.array([searches[number].multiple for number in pending])
        for number, value, error in zip(pending, *d_primes(np.array(pending), shown), strict=True):
            searches[number].report(value, error)
    return searches


def _psychometric(
    d_primes: Callable[[Array, Array], tuple[Array, Array]],
    searches: list[ThresholdSearch],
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
    which, level = np.nonzero(levels <= highest)
    values[which, level] = d_primes(which, levels[which, level])[0]
    return levels, values


def _labelled(
    searches: list[ThresholdSearch],
    levels: Array,
    d_primes: Array,
    sizes: dict[Hashable, int],
    in_noise: bool,
) -> xr.Dataset:
    result, shape = xr.Dataset(), tuple(sizes.values())

    def add(name: str, long_name: str, values: Any) -> None:
        values = np.reshape(values, shape + np.shape(values)[1:])
        dims = [*sizes, "level"][: values.ndim]
        result[name] = (dims, values, {"long_name": long_name, "units": "1"})

    add("threshold", "threshold", [each.multiple for each in searches])
    if in_noise:
        add("standard_error", "standard error", [each.standard_error for each in searches])
    if levels.size:
        add("multiple", "multiple of the target", levels)
        add("d_prime", "d'", d_primes)
        add("proportion_correct", "proportion correct", ndtr(d_primes / math.sqrt(2)))
    reasons = np.reshape([each.reason for each in searches], shape)
    return result.assign_coords(reason=(list(sizes), reasons))
