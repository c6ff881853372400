"""`fit`: checking what it is given, and running a fit for each neuron and model."""

import collections
import contextlib
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from neurosim.core import Cell, Population
from neurosim.core._free_parameters import free_numbers
from neurosim.fitting._blocks import DEFAULT_SHARE, group_numbers, held_folds
from neurosim.fitting._data import NoiseName, as_shown, grey_frames, lag_count, noise_of
from neurosim.fitting._leakage import leakage_note
from neurosim.fitting._neurons import each_neuron
from neurosim.fitting._one_fit import MODELS, Task
from neurosim.fitting._readout_fits import V1_BANK, fit_readouts, require_frames
from neurosim.fitting._result import Fit, Fits
from neurosim.io import load, save
from neurosim.io._folders import claim_unique_name
from neurosim.numerics._arrays import Array
from neurosim.plumbing._dependency_hash import DependencyHash
from neurosim.plumbing._parallel import each_result
from neurosim.plumbing._rules import Rule, brief, require_distinct, unknown_name

Kind: TypeAlias = str | Cell | Population
NAMES = (*MODELS, V1_BANK)
_FEW = 4  # fits with one note, that each get a warning of their own


def fit(
    model: Kind | Sequence[Kind] | Mapping[str, Kind],
    stimulus: ArrayLike,
    responses: ArrayLike,
    *,
    readout: bool = False,
    free: str | Sequence[str] = (),
    position: tuple[float, float] | None = None,
    noise: NoiseName | None = None,
    memory: float | None = None,
    duration: float | None = None,
    held_out: float | ArrayLike = DEFAULT_SHARE,
    groups: ArrayLike | str | None = None,
    folds: int | ArrayLike | None = None,
    confidence: float = 0.95,
    client: Any = None,
    cache: str | os.PathLike[str] | None = None,
) -> Any:
    """Fit a model cell to a neuron's responses, or read many neurons out of one population.

    It is first fitted without the held-out frames and scored on them, and then fitted to all.

    Parameters
    ----------
    model : str, Cell or Population, or a list or dict of them
        The names are ``"centre-surround"``, ``"gabor"``, ``"linear"``, ``"subunits"``, and
        ``"v1-bank"``, which is a readout of `~neurosim.fitting.v1_bank`. A cell is given a
        position, a time course if it has no memory, and an output `~neurosim.Nonlinearity`. One in
        spikes/s that needs no delay is given only the position. A population needs ``readout``.
    stimulus : xarray.DataArray
        Luminance from 0 to 1: a movie over ``time``, whose frames may jitter, or still images.
        The frames just after a dropped one are left out.
    responses : array_like or xarray.DataArray
        One for each frame, such as the counts of `~neurosim.analysis.bin_spikes`. A dim ``trial``
        holds repeats, and one more dim lists neurons. Labelled ones may come in any order, and a
        ``time`` coordinate pairs them with the frames, even for a trace at another rate. NaN marks
        what was not observed, and is left out. For a readout, a plain array or a DataFrame may be
        ``(frame, unit)``.
    readout : bool
        Fit each neuron as a weighted sum of a population's members, under a Gaussian pool with its
        own place and size, then a time course for a movie, and then a nonlinearity. The weights are
        regularised, and all the neurons are fitted together.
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
        say, or else 1. With a duration, a readout takes responses that are never negative and have
        no other units as counts, even if they are means over repeats.
    held_out : float or array_like of bool
        The fraction of 50 blocks to score on, spread evenly; or a mask of frames.
    groups : array_like or str, optional
        A label for each frame, such as its scene, or the name of such a coordinate of the stimulus.
        A group is held out whole, and the errors of the scores come from the scatter among groups.
    folds : int or array_like, optional
        In place of ``held_out``, cross-validate: each of so many folds is held out in turn, and
        their predictions are scored together. It may also be each frame's fold.
    confidence : float
        Of the intervals.
    client : dask.distributed.Client, optional
        A cluster on which to run several fits, in place of the local cores.
    cache : path, optional
        A folder that keeps each finished fit, so that an interrupted run resumes. A readout is one
        piece of work, so it uses neither this nor ``client``.

    Returns
    -------
    Fit or Fits
        `~neurosim.fitting.Fits` for several neurons, or for a list of models. Among several, a
        neuron with too few spikes is left out, with a warning. A readout leaves out only those with
        too few frames.

    Warns
    -----
    RuntimeWarning
        If a fit did not converge, predicts no better than chance, or is of a cell that misses much
        of the receptive field. Its intervals are then NaN. Also if frames were left out, or if
        held-out stimuli repeat or nearly repeat ones that were fitted.

    See Also
    --------
    neurosim.fitting.compare : A paired test between models.

    Examples
    --------
    >>> images = np.random.default_rng(0).random((2000, 1, 15))
    >>> rate = 300 * ns.protocols.electrode(ns.LGNCell(sigma=2), images, x=3)
    >>> counts = np.random.default_rng(1).poisson(rate)
    >>> fit = ns.fit(ns.LGNCell(sigma=1), images, counts, free="sigma")
    >>> fit.parameters["estimate"].sel(parameter=["sigma", "x"]).values.round(1)
    array([2., 3.])

    Two neurons, read out of a population:

    >>> bank = ns.Population(ns.LGNCell(sigma=2), polarity=["on", "off"])
    >>> rates = [300 * ns.protocols.electrode(bank, images, x=x)[:, 0] for x in (-4, 3)]
    >>> fits = ns.fit(bank, images, np.random.default_rng(1).poisson(rates).T, readout=True)
    >>> fits.parameters["estimate"].sel(parameter="x").values.round()
    array([-4.,  3.])
    >>> fits.predict(images).dims
    ('frame', 'unit')
    """
    shown = as_shown(stimulus)
    if not np.ptp(grey_frames(shown), axis=0).any():
        raise ValueError("the stimulus is the same in every frame, so there is nothing to fit")
    kinds = _kinds(model, Rule(bool).check("fit.readout", readout))
    readouts = {name: each for name, each in kinds.items() if _is_read_out(each)}
    others = {name: each for name, each in kinds.items() if name not in readouts}
    free = _free_names(free, position, others)
    attrs = getattr(responses, "attrs", {})
    duration = attrs.get("trial_duration") if duration is None else duration
    numbers = group_numbers(groups, shown)
    task = Task(
        shown,
        free,
        Rule(tuple[float, float] | None).check("fit.position", position),
        Rule(NoiseName | None).check("fit.noise", noise),
        Rule(float | None, above=0).check("fit.memory", memory),
        Rule(float | None, above=0).check("fit.duration", duration) or 1.0,
        held_folds(shown, numbers, held_out, folds),
        numbers,
        Rule(float, above=0, at_most=0.9999).check("fit.confidence", confidence),
        str(attrs["units"]) if attrs.get("units") else None,
    )

    def require_enough(trials: Array) -> None:
        if others:
            noise_of(trials, task.noise, task.units)
        if readouts:
            require_frames(task, trials)

    labels, neurons = each_neuron(responses, shown, bool(readouts), require_enough)
    leakage = leakage_note(shown, task.folds, lag_count(shown, task.memory))
    if leakage:
        warnings.warn(leakage, RuntimeWarning, stacklevel=2)
    jobs = []
    for trials in neurons:
        jobs += [(kind, trials) for kind in others.values()]
    alone = _run(task, jobs, client, cache)
    by_model = {name: alone[number :: len(others)] for number, name in enumerate(others)}
    for name, kind in readouts.items():
        by_model[name] = fit_readouts(task, kind, neurons, are_counted=duration is not None)
    found = []
    for number in range(len(neurons)):
        found += [by_model[name][number] for name in kinds]
    if leakage:
        for each in found:
            each.results.attrs["leakage"] = leakage
    if isinstance(model, list | tuple | Mapping):
        labels["model"] = list(kinds)
    fits = Fits(found, labels) if labels else {None: found[0]}
    _warn_of_notes(fits)
    return fits if labels else found[0]


def _kinds(model: Any, readout: bool) -> dict[str, Any]:
    """Return the models by label. A cell that is to be read out becomes a population."""
    if not isinstance(model, Mapping):
        taken: set[str] = set()
        listed = model if isinstance(model, list | tuple) else [model]
        model = {}
        for each in listed:
            label = each if isinstance(each, str) else type(each).__name__
            model[claim_unique_name(label, taken)] = each
    if not model:
        raise ValueError("fit needs at least one model")
    kinds = {}
    for name, each in model.items():
        if not isinstance(each, Kind) or (isinstance(each, Population) and not readout):
            advice = f"; make one with {each.__name__}()" if isinstance(each, type) else ""
            if isinstance(each, Population):
                advice = "; to weigh a population's members, give readout=True"
            raise TypeError(f"fit.model must be a name or one cell (got {brief(each)}){advice}")
        if isinstance(each, str) and each not in NAMES:
            raise ValueError(unknown_name("fit", "model", each, NAMES))
        kinds[name] = Population.from_cells([each]) if readout and isinstance(each, Cell) else each
    if readout and not any(map(_is_read_out, kinds.values())):
        raise ValueError(f"readout=True takes a population, or {V1_BANK!r}")
    return kinds


def _is_read_out(kind: Kind) -> bool:
    return isinstance(kind, Population) or kind == V1_BANK


def _free_names(free: Any, position: Any, kinds: dict[str, Kind]) -> tuple[str, ...]:
    """Check that each cell has the parameters that are to be fitted."""
    free = Rule(tuple[str, ...]).check("fit.free", [free] if isinstance(free, str) else free)
    if free:
        require_distinct("fit.free", free)
    cells = [each for each in kinds.values() if isinstance(each, Cell)]
    if not cells and (free or position is not None):
        raise ValueError(
            "free and position apply to a cell; a named model fits all that it has, and so does a "
            "readout"
        )
    for cell in cells:
        for name in ("x", "y"):
            if name in free and name not in cell.parameters:
                raise ValueError(
                    f"{type(cell).__name__} has no parameter {name!r}; the position is fitted "
                    "unless you give position="
                )
        free_numbers(cell, free)
    return free


def _warn_of_notes(fits: Mapping[Any, Fit]) -> None:
    """Warn of each fit's notes, but only once of a note that many fits share."""
    owners = collections.defaultdict(list)
    for key, each in fits.items():
        for note in each.results.attrs["notes"].splitlines():
            if "have no response" in note and len(fits) > _FEW:  # each would have its own count
                note = "frames without a response are left out"
            owners[note].append(key)
    for note, keys in owners.items():
        if len(keys) > _FEW:
            messages = [f"{len(keys):,} of the {len(fits):,} fits, {brief(keys)}: {note}"]
        else:
            messages = [note if key is None else f"{key}: {note}" for key in keys]
        for message in messages:
            warnings.warn(message, RuntimeWarning, stacklevel=3)


def _run(task: Task, jobs: list[Any], client: Any, cache: Any) -> list[Fit]:
    """Make each fit that the cache lacks, and keep it there as soon as it is done."""
    paths = {} if cache is None else _cache_paths(task, jobs, Path(cache))
    done = {}
    for number, path in paths.items():
        recalled = _recall(path)
        if recalled is not None:
            done[number] = recalled
    left = [number for number in range(len(jobs)) if number not in done]
    for index, result in each_result(task, [jobs[n] for n in left], client, "fitting", "fit"):
        number = left[index]
        done[number] = result
        if number in paths:
            save(result.results, paths[number].with_suffix(".nc"))
            with contextlib.suppress(TypeError, ValueError):  # a wrapped function cannot be saved
                save(result.cell, paths[number].with_suffix(".json"))
    return [done[number] for number in range(len(jobs))]


def _cache_paths(task: Task, jobs: list[Any], folder: Path) -> dict[int, Path]:
    """Name each job's files by a hash of all that it depends on. One without a hash gets none."""
    if not jobs:
        return {}
    libraries: dict[str, str | None] = {}
    # Plain contents, since a labelled array's own state changes as it is used.
    shown = [each.to_dict("array") for each in (task.shown.stimulus, task.shown.template)]
    shared = DependencyHash(vars(task) | {"shown": shown}).digest(libraries)
    if not shared:
        return {}
    paths = {}
    for number, job in enumerate(jobs):
        key = DependencyHash([shared, job]).digest(libraries)
        if key:
            paths[number] = folder / f"fit-{key[:32]}"
    return paths


def _recall(path: Path) -> Fit | None:
    try:
        return Fit(load(path.with_suffix(".json")), load(path.with_suffix(".nc")))
    except (OSError, ValueError):
        return None
