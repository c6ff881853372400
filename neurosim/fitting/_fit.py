"""`fit`: checking what it is given, and running a fit for each neuron and model."""

import contextlib
import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis.traces._frames import paired_in_time
from neurosim.core import Cell
from neurosim.core._free_parameters import free_numbers
from neurosim.core._pairing import paired
from neurosim.fitting._data import REPEATS, NoiseName, TooLittleError, as_shown, as_trials, noise_of
from neurosim.fitting._one_fit import MODELS, Task
from neurosim.fitting._result import Fit, Fits
from neurosim.io import load, save
from neurosim.io._folders import claim
from neurosim.plumbing._account import Account
from neurosim.plumbing._parallel import each_result
from neurosim.plumbing._rules import Rule, brief, require_distinct, unknown_name

Kind: TypeAlias = str | Cell


def fit(
    model: Kind | Sequence[Kind] | Mapping[str, Kind],
    stimulus: ArrayLike,
    responses: ArrayLike,
    *,
    free: str | Sequence[str] = (),
    position: tuple[float, float] | None = None,
    noise: NoiseName | None = None,
    memory: float | None = None,
    duration: float | None = None,
    held_out: float | ArrayLike = 0.2,
    confidence: float = 0.95,
    client: Any = None,
    cache: str | os.PathLike[str] | None = None,
) -> Any:
    """Fit a model cell to a neuron's responses.

    It is first fitted without the held-out frames and scored on them, and then fitted to all.

    Parameters
    ----------
    model : {"centre-surround", "gabor", "linear", "subunits"} or Cell, or a list or dict of them
        A cell is given a position, a time course if it has no memory, and an output
        `~neurosim.Nonlinearity`. One in spikes/s that needs no delay is given only the position.
    stimulus : xarray.DataArray
        Luminance from 0 to 1: a movie over ``time``, whose frames may jitter, or still images.
        The frames just after a dropped one are left out.
    responses : array_like or xarray.DataArray
        One for each frame, such as the counts of `~neurosim.analysis.bin_spikes`. A dim ``trial``
        holds repeats, and one more dim lists neurons. Labelled ones may come in any order, and a
        ``time`` coordinate pairs them with the frames, even for a trace at another rate. NaN marks
        what was not observed, and is left out.
    free : sequence of str
        The parameters of a cell to fit, within their declared ranges. ``"source.sigma"`` is one of
        its input's.
    position : (float, float), optional
        The x and y of a cell, as the stimulus labels them, if they are known.
    noise : {"poisson", "gaussian"}, optional
        By default Poisson for counts, and otherwise Gaussian, which is least squares. Whole numbers
        that are labelled with other units, such as spikes/s, are not counts.
    memory : float, optional
        The length of a fitted time course, in seconds; by default 0.25, or 6 frames if longer.
    duration : float, optional
        Seconds for which spikes were counted after each still image. By default it is what the
        ``counts`` of `~neurosim.analysis.spike_responses` or `~neurosim.protocols.spike_counts`
        say, or else 1.
    held_out : float or array_like of bool
        The fraction of 50 blocks to score on, spread evenly; or a mask of frames.
    confidence : float
        Of the intervals.
    client : dask.distributed.Client, optional
        A cluster on which to run several fits, in place of the local cores.
    cache : path, optional
        A folder that keeps each finished fit, so that an interrupted run resumes.

    Returns
    -------
    Fit or Fits
        `~neurosim.fitting.Fits` for several neurons, or for a list of models. Among several, a
        neuron with too few spikes is left out, with a warning.

    Warns
    -----
    RuntimeWarning
        If a fit did not converge, predicts no better than chance, or is of a cell that misses much
        of the receptive field. Its intervals are then NaN. Also if frames were left out.

    Examples
    --------
    >>> images = np.random.default_rng(0).random((2000, 1, 15))
    >>> rate = 300 * ns.protocols.electrode(ns.LGNCell(sigma=2), images, x=3)
    >>> counts = np.random.default_rng(1).poisson(rate)
    >>> fit = ns.fit(ns.LGNCell(sigma=1), images, counts, free="sigma")
    >>> fit.parameters["estimate"].sel(parameter=["sigma", "x"]).values.round(1)
    array([2., 3.])
    """
    kinds, shown = _kinds(model), as_shown(stimulus)
    free = Rule(tuple[str, ...]).check("fit.free", [free] if isinstance(free, str) else free)
    if free:
        require_distinct("fit.free", free)
    cells = [each for each in kinds.values() if isinstance(each, Cell)]
    if not cells and (free or position is not None):
        raise ValueError("free and position apply to a cell; a named model fits all that it has")
    for cell in cells:
        for name in {"x", "y"}.intersection(free) - cell.parameters.keys():
            raise ValueError(
                f"{type(cell).__name__} has no parameter {name!r}; the position is fitted unless "
                "you give position="
            )
        free_numbers(cell, free)
    attrs = getattr(responses, "attrs", {})
    duration = attrs.get("trial_duration", 1.0) if duration is None else duration
    frames = shown.template
    if shown.interval and isinstance(responses, xr.DataArray):
        timed = paired_in_time(responses, frames["time"])
        responses = responses if timed is None else timed
    responses = paired(responses, frames.dims, frames.indexes, "the responses")
    held_out = paired(held_out, frames.dims, frames.indexes, "fit.held_out")
    if isinstance(held_out, xr.DataArray) and set(held_out.dims) == set(frames.dims):
        held_out = held_out.transpose(*frames.dims).values
    task = Task(
        shown,
        free,
        Rule(tuple[float, float] | None).check("fit.position", position),
        Rule(NoiseName | None).check("fit.noise", noise),
        Rule(float | None, above=0).check("fit.memory", memory),
        Rule(float, above=0).check("fit.duration", duration),
        held_out,
        Rule(float, above=0, at_most=0.9999).check("fit.confidence", confidence),
        str(attrs["units"]) if attrs.get("units") else None,
    )
    labels, neurons = _neurons(responses, task)
    if not isinstance(model, Kind):
        labels["model"] = list(kinds)
    found = _run(task, [(kind, each) for each in neurons for kind in kinds.values()], client, cache)
    fits = Fits(found, labels) if labels else {None: found[0]}
    for key, each in fits.items():
        for note in each.results.attrs["notes"].splitlines():
            warnings.warn(note if key is None else f"{key}: {note}", RuntimeWarning, stacklevel=2)
    return fits if labels else found[0]


def _kinds(model: Any) -> dict[str, Kind]:
    """Return the models by label."""
    if not isinstance(model, Mapping):
        taken: set[str] = set()
        listed = model if isinstance(model, list | tuple) else [model]
        model = {claim(m if isinstance(m, str) else type(m).__name__, taken): m for m in listed}
    if not model:
        raise ValueError("fit needs at least one model")
    for each in model.values():
        if not isinstance(each, Kind):
            advice = f"; make one with {each.__name__}()" if isinstance(each, type) else ""
            raise TypeError(f"fit.model must be a name or one cell (got {brief(each)}){advice}")
        if isinstance(each, str) and each not in MODELS:
            raise ValueError(unknown_name("fit", "model", each, MODELS))
    return dict(model)


def _neurons(responses: Any, task: Task) -> tuple[dict[Hashable, list[Any]], list[Any]]:
    """Return the labels of any dim of neurons, and each one's (trial, frame) responses."""
    template = task.shown.template
    dims = responses.dims if isinstance(responses, xr.DataArray) else ()
    if "spike" in dims:
        raise ValueError("the responses are spike times; count them with analysis.bin_spikes")
    others = [dim for dim in dims if dim not in (*template.dims, *REPEATS)]
    if not others or not set(template.dims) <= set(dims):
        return {}, [as_trials(responses, template)]
    if len(others) > 1 or others == ["model"]:
        raise ValueError(f"the responses may have one dim of neurons, and 'trial' (got {dims})")
    (dim,) = others
    kept: dict[Any, Any] = {}
    require_distinct(f"the labels of {dim}", labels := responses[dim].values.tolist())
    for index, label in enumerate(labels):
        try:
            trials = as_trials(responses[{dim: index}], template)
        except ValueError as error:
            raise ValueError(f"{dim} {label}: {error}") from None
        try:
            noise_of(trials, task.noise, task.units)
        except TooLittleError as error:
            if not kept and index == len(labels) - 1:
                raise
            warnings.warn(f"{dim} {label} is left out: {error}", RuntimeWarning, stacklevel=3)
        else:
            kept[label] = trials
    return {dim: list(kept)}, list(kept.values())


def _run(task: Task, jobs: list[Any], client: Any, cache: Any) -> list[Fit]:
    """Make each fit that the cache lacks, and keep it there as soon as it is done."""
    paths: dict[int, Path] = {}
    if cache is not None:
        libraries: dict[str, str | None] = {}
        # Plain contents, since a labelled array's own state changes as it is used.
        shown = [each.to_dict("array") for each in (task.shown.stimulus, task.shown.template)]
        shared = Account(vars(task) | {"shown": shown}).digest(libraries)
        keys = [Account([shared, job]).digest(libraries) if shared else None for job in jobs]
        paths = {n: Path(cache) / f"fit-{key[:32]}" for n, key in enumerate(keys) if key}
    done = {number: kept for number, path in paths.items() if (kept := _recall(path))}
    left = [number for number in range(len(jobs)) if number not in done]
    for index, result in each_result(task, [jobs[n] for n in left], client, "fitting", "fit"):
        done[left[index]] = result
        if path := paths.get(left[index]):
            save(result.results, path.with_suffix(".nc"))
            with contextlib.suppress(TypeError, ValueError):  # a wrapped function cannot be saved
                save(result.cell, path.with_suffix(".json"))
    return [done[number] for number in range(len(jobs))]


def _recall(path: Path) -> Fit | None:
    try:
        return Fit(load(path.with_suffix(".json")), load(path.with_suffix(".nc")))
    except (OSError, ValueError):
        return None
