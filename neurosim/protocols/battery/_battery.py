"""The whole battery, for one model or several."""

import contextlib
import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis._samples import UndefinedError
from neurosim.core._cell import Cell
from neurosim.core._circuit import Circuit
from neurosim.core._grid import Grid
from neurosim.core._hooks import overridden
from neurosim.core._immutable import common_ppd
from neurosim.core._locality import driving, reach_faults
from neurosim.core._network import Network
from neurosim.core._source import members
from neurosim.core._wiring import upstream
from neurosim.plumbing._parallel import all_results
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief, unknown_name
from neurosim.protocols._macaque_similarity import macaque_similarity
from neurosim.protocols.battery._catalogue import PHENOMENA
from neurosim.protocols.battery._measures import IN_DEGREES, MEASURES, take_measures
from neurosim.protocols.battery._phenomenon import (
    Finding,
    Phenomenon,
    judge,
    recipes,
    recording_names,
)
from neurosim.protocols.battery._preparation import Preparation
from neurosim.protocols.battery._recordings import RECORDINGS
from neurosim.protocols.rig._search_cache import search_cache
from neurosim.protocols.rig._stimuli import StimulusKind, as_drawing
from neurosim.protocols.rig._subject import MOST_STIMULI, Model, Subject, as_subject
from neurosim.stimuli import pink_noise

_REACH_TOLERANCE = 0.05  # of the peak; a filter's faint tail may be cut off


class _Outcome(NamedTuple):
    """All that the battery found out about one cell."""

    recordings: dict[str, xr.Dataset]
    measures: dict[str, tuple[float, str]]
    findings: list[Finding]


def characterize(
    models: Model | Mapping[str, Model],
    *,
    phenomena: str | Phenomenon | Iterable[str | Phenomenon] | None = None,
    stimulus: StimulusKind | None = None,
    frames: int | None = None,
    seed: int = 0,
    ppd: float | None = None,
    client: Any = None,
) -> xr.DataTree:
    """Run every protocol, take every measure, and judge which phenomena each model shows.

    Parameters
    ----------
    models : Cell, Population, Network, or dict of name to these
        A population is represented by its first member, and a network by each of its outputs.
    phenomena : sequence of str or Phenomenon, optional
        By default all of `PHENOMENA`. Otherwise only what these need is recorded and measured.
    stimulus : str or callable, optional
        What to show in place of a sine grating, for a cell that gratings do not drive: a generator,
        its name, or a function ``f(grid, **parameters)``. A phenomenon is undefined if it varies an
        ``orientation``, a ``frequency`` or a ``phase`` that this does not have.
    frames : int, optional
        Of the reverse correlation. By default 20,000, and fewer for a very large receptive field
        or a cell that ignores phase.
    seed : int
        Of the noise.
    ppd : float, optional
        Pixels per degree, which adds measures in degrees. With all the phenomena, it also adds a
        population's `macaque_similarity`, at ``populations/<model>/similarity``.
    client : dask.distributed.Client, optional
        A cluster to share the models among.

    Returns
    -------
    xarray.DataTree
        The root has each measure and the ``score`` along the dim ``model``, and the ``verdict``,
        ``evidence`` and ``criterion`` for each ``phenomenon``. Each protocol's result is at
        ``recordings/<model>/<protocol>``, and what each verdict was read from at
        ``curves/<model>/<phenomenon>``. `neurosim.viz.write_report` makes a page of it.

    See Also
    --------
    Phenomenon : Declare a phenomenon, or test one model for it.
    macaque_similarity : Compare a population with macaque V1.

    Examples
    --------
    >>> models = {"simple": ns.GaborCell(2, rectify=True), "complex": ns.GaborEnergyCell(2)}
    >>> result = ns.protocols.characterize(models, phenomena="simple-cell modulation")
    >>> result["verdict"].values.tolist()
    [['shows'], ['lacks']]
    >>> round(float(result["f1_f0"].sel(model="simple")), 1)
    1.6
    """
    cells, chosen = named_cells(models), _chosen(phenomena)
    ppd = common_ppd(tuple(cells.values()), ppd)
    Rule(int | None, at_least=2, at_most=MOST_STIMULI).check("characterize.frames", frames)
    Rule(int, at_least=0).check("characterize.seed", seed)
    shown = as_drawing("sine_grating" if stimulus is None else stimulus).name
    for each in cells.values():
        _require_honest_reach(each)
    wanted = _recordings_for(chosen)
    settings = (chosen, wanted, stimulus, frames, seed, ppd)
    jobs = [functools.partial(_examine, cell, *settings) for cell in cells.values()]
    if client is None:  # the cells take turns, since each one uses all the threads
        results = [job() for job in jobs]
    else:
        results = all_results(operator.call, jobs, client, "characterizing", "model")
    outcomes = dict(zip(cells, results, strict=True))
    summary = _verdicts(outcomes, chosen).merge(_measures(outcomes, ppd))
    summary = summary.assign_coords(cell=("model", [repr(c) for c in cells.values()]))
    summary.attrs = {"protocol": "characterize", "frames": frames, "seed": seed, "ppd": ppd}
    summary.attrs |= {"stimulus": shown, "neurosim_version": __version__}
    groups = {"/": summary}
    for name, outcome in outcomes.items():
        groups[f"recordings/{name}"] = xr.Dataset()
        groups |= {f"recordings/{name}/{_as_group(n)}": r for n, r in outcome.recordings.items()}
        groups |= {
            f"curves/{name}/{_as_group(each.name)}": found.picture
            for each, found in zip(chosen, outcome.findings, strict=True)
            if found.picture is not None
        }
    for name, subject in _named_subjects(models).items():
        if (ppd or 0) >= 1 and phenomena is None and len(members(subject)) > 1:
            groups[f"populations/{name}/similarity"] = macaque_similarity(
                subject, ppd=ppd, seed=seed
            )
    return xr.DataTree.from_dict(groups)


@search_cache()
def _examine(cell: Cell, phenomena: Sequence[Phenomenon], wanted: list[str], *rig: Any) -> _Outcome:
    """Make the wanted recordings of one cell, take its measures, and judge each phenomenon."""
    prep = Preparation(cell, recipes(phenomena), *rig)
    for name in progress(wanted, "characterizing", "protocol"):
        with contextlib.suppress(UndefinedError):
            prep.trusted(name)
    measured = [name for name, each in MEASURES.items() if each.recording in wanted]
    findings = [judge(each, prep) for each in phenomena]
    return _Outcome(prep.recordings, take_measures(prep, measured), findings)


def _recordings_for(phenomena: Sequence[Phenomenon]) -> list[str]:
    """Return the names of the recordings to make. The whole catalogue gets every one."""
    names: list[str] = []
    if PHENOMENA.keys() <= {each.name for each in phenomena}:
        names.extend(RECORDINGS)
    for each in phenomena:
        names.extend(recording_names(each))
    return list(dict.fromkeys(names))


def _chosen(given: Any) -> list[Phenomenon]:
    """Check the argument ``phenomena``, and return it as a list."""
    if given is None or isinstance(given, Mapping):
        given = (PHENOMENA if given is None else given).values()
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    chosen: dict[str, Phenomenon] = {}
    for each in given if is_several else [given]:
        if isinstance(each, str):
            if each not in PHENOMENA:
                raise ValueError(unknown_name("the battery", "phenomenon", each, PHENOMENA))
            each = PHENOMENA[each]
        if not isinstance(each, Phenomenon):
            raise TypeError(f"phenomena must be names or Phenomenon objects (got {brief(each)})")
        if chosen.setdefault(_as_group(each.name), each) != each:
            raise ValueError(f"two phenomena have the name {each.name!r}; rename one")
    if not chosen:
        raise ValueError("characterize needs at least one phenomenon")
    return list(chosen.values())


def _verdicts(outcomes: Mapping[str, _Outcome], phenomena: Sequence[Phenomenon]) -> xr.Dataset:
    """Tabulate each model's findings, what each phenomenon declares, and each model's score."""

    def found(part: str, **labels: str) -> tuple[Any, ...]:
        rows = []
        for outcome in outcomes.values():
            rows.append([getattr(finding, part) for finding in outcome.findings])
        return ("model", "phenomenon"), rows, labels

    def declared(part: str) -> tuple[str, list[Any]]:
        return "phenomenon", [getattr(each, part) for each in phenomena]

    summary = xr.Dataset(
        {
            "verdict": found("verdict"),
            "evidence": found("value", long_name="measured value", units="1"),
            "verdict_reason": found("reason"),
            "criterion": declared("criterion"),
            "relation": declared("relation"),
            "paper": declared("paper"),
            "topic": declared("topic"),
            "scored": declared("scored"),
            "criterion_reason": declared("reason"),
            "stimulus_shown": declared("stimulus"),
            "survey_number": declared("number"),
            "criterion_bound": ("phenomenon", [float(each.bound) for each in phenomena]),
            "recording": ("phenomenon", [_as_group(recording_names(p)[0]) for p in phenomena]),
            "curve_group": ("phenomenon", [_as_group(each.name) for each in phenomena]),
        },
        {"model": list(outcomes), "phenomenon": [each.name for each in phenomena]},
    )
    score = ((summary["verdict"] == "shows") & summary["scored"]).sum("phenomenon")
    return summary.assign(score=score.assign_attrs(long_name="scored phenomena shown", units="1"))


def _measures(outcomes: Mapping[str, _Outcome], ppd: float | None) -> xr.Dataset:
    variables, reasons = {}, []
    for name in next(iter(outcomes.values())).measures:
        values, why = zip(*(each.measures[name] for each in outcomes.values()), strict=True)
        forms = [(name, MEASURES[name].units, 0)]
        if ppd and name in IN_DEGREES:
            forms.append(IN_DEGREES[name])
        for label, units, power in forms:
            attrs = {"long_name": MEASURES[name].long_name, "units": units}
            variables[label] = ("model", [each * (ppd or 1) ** power for each in values], attrs)
            reasons.append(why)
    because = np.array(reasons, str).reshape(len(variables), len(outcomes)).T
    return xr.Dataset(
        {**variables, "undefined_because": (("model", "measure"), because)},
        {"model": list(outcomes), "measure": np.array(list(variables), str)},
    )


def _as_group(name: object) -> str:
    """Return a name that can be a group in a file, under a root that has these dims."""
    label = str(name).replace("/", "_").strip(". ") or "cell"
    return f"{label}_" if label in ("model", "measure", "phenomenon") else label


def _require_honest_reach(cell: Cell) -> None:
    """Refuse a user's cell whose forgotten reach would make every recording wrong."""
    own = [c for c in upstream([cell]) if overridden(type(c))]
    # A circuit without a reach was tried when it was made, and one with no bound needs no trial.
    own = [c for c in own if not isinstance(c, Circuit) or 0 < c.reach < np.inf]
    if own:
        noise = driving(cell, pink_noise(Grid((96, 96))))
        # A noisy cell differs from itself, whatever its reach.
        steady = (each for each in own if each(noise).equals(each(noise)))
        fault = next(reach_faults(steady, noise, _REACH_TOLERANCE), None)
        if fault is not None:
            raise ValueError(fault)


def named_cells(models: Model | Mapping[str, Model]) -> dict[str, Cell]:
    """Return the cell that stands for each model, under a name that can be a group in a file."""
    return {name: members(each)[0] for name, each in _named_subjects(models).items()}


def _named_subjects(models: Model | Mapping[str, Model]) -> dict[str, Subject]:
    if not isinstance(models, Mapping):
        if isinstance(models, Network):
            return _named_subjects(models.outputs)
        return _named_subjects({type(members(as_subject(models))[0]).__name__: models})
    if not models:
        raise ValueError("characterize needs at least one model")
    cells: dict[str, Subject] = {}
    for name, model in models.items():
        parts: dict[str, Model] = {name: model}
        if isinstance(model, Network) and len(model.outputs) > 1:
            parts = {f"{name} {output}": part for output, part in model.outputs.items()}
        for label, each in parts.items():
            label = _as_group(label)
            while label in cells:
                label += "_"
            cells[label] = as_subject(each)
    return cells
