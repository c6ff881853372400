"""The whole battery of protocols, for one model or several."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._immutable import common_ppd
from neurosim.core._locality import reach_faults
from neurosim.core._network import Network
from neurosim.core._source import members
from neurosim.core._value import is_built_in
from neurosim.core._wiring import upstream
from neurosim.plumbing._parallel import all_results
from neurosim.plumbing._progress import progress
from neurosim.protocols.battery._findings import summarise
from neurosim.protocols.experiments import _masking, _tuning
from neurosim.protocols.experiments._dot_tuning import dot_size_tuning
from neurosim.protocols.experiments._preferred import preferred_stimulus
from neurosim.protocols.experiments._reverse_correlation import reverse_correlation
from neurosim.protocols.rig._memo import one_sitting
from neurosim.protocols.rig._screen import screen_for
from neurosim.protocols.rig._subject import Model, as_subject
from neurosim.stimuli import pink_noise

_REACH_TOLERANCE = 0.05  # of the peak; a filter's faint tail may be cut off
_NOISE_PIXELS = 200_000_000  # about ten seconds of work
_CONTRASTS = [0.125, 0.25, 0.5, 1.0]


@one_sitting()
def characterize(
    models: Model | Mapping[str, Model],
    *,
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
    frames : int, optional
        Of the reverse correlation. By default 20,000, and fewer for a very large receptive field.
    seed : int
        Of the reverse correlation.
    ppd : float, optional
        Pixels per degree, which adds measures in degrees.
    client : dask.distributed.Client, optional
        A cluster to share the protocols among.

    Returns
    -------
    xarray.DataTree
        The root has each measure along the dim ``model``, and the ``verdict`` and ``evidence`` for
        each ``phenomenon``. Each protocol's result is at ``recordings/<model>/<protocol>``.
        `neurosim.viz.write_report` makes a page of it.
    """
    cells = named_cells(models)
    ppd = common_ppd(tuple(cells.values()), ppd)
    for each in cells.values():
        _require_honest_reach(each)
    protocols: dict[str, Callable[[Cell], xr.Dataset]] = {
        "receptive_field": lambda cell: reverse_correlation(
            cell, frames or _frames(cell), seed, ppd=ppd
        ),
        "preferred": lambda cell: preferred_stimulus(cell, ppd=ppd),
        "edge_orientation": lambda cell: _tuning.orientation_tuning(
            cell, contrast=_CONTRASTS, ppd=ppd
        ),
        "grating_orientation": lambda cell: _tuning.tuning(
            cell, "orientation", drift=True, ppd=ppd
        ),
        "spatial_frequency": lambda cell: _tuning.frequency_tuning(cell, drift=True, ppd=ppd),
        "orientation_by_frequency": lambda cell: _tuning.tuning(
            cell, "frequency", orientation=np.arange(0, 180, 15), drift=True, ppd=ppd
        ),
        "drifting_grating": lambda cell: _tuning.phase_tuning(cell, ppd=ppd),
        "contrast_response": lambda cell: _tuning.contrast_tuning(cell, ppd=ppd),
        "bar_position": lambda cell: _tuning.position_tuning(cell, contrast=[1, -1], ppd=ppd),
        "bar_length": lambda cell: _tuning.length_tuning(cell, ppd=ppd),
        "patch_size": lambda cell: _tuning.size_tuning(
            cell, drift=True, contrast=[0.25, 1], ppd=ppd
        ),
        "dot_size": lambda cell: dot_size_tuning(cell, ppd=ppd),
        "cross_orientation": lambda cell: _masking.cross_orientation(cell, ppd=ppd),
        "surround": lambda cell: _masking.surround_masking(
            cell, drift=True, surround_contrast=0.5, ppd=ppd
        ),
        "texture": lambda cell: _masking.texture_masking(cell, ppd=ppd),
    }
    recorded: dict[str, dict[str, xr.Dataset]] = {name: {} for name in cells}
    work = [(name, protocol) for name in cells for protocol in protocols]
    jobs = [functools.partial(protocols[protocol], cells[name]) for name, protocol in work]
    # Here, protocols take turns: they share one search for the preferred stimulus, and use threads.
    results = (
        [job() for job in progress(jobs, "characterizing", "protocol")]
        if client is None
        else all_results(operator.call, jobs, client, "characterizing", "protocol")
    )
    for (name, protocol), result in zip(work, results, strict=True):
        recorded[name][protocol] = result
    summary = summarise(recorded).assign_coords(cell=("model", [repr(c) for c in cells.values()]))
    summary.attrs = {"protocol": "characterize", "frames": frames, "seed": seed, "ppd": ppd}
    summary.attrs["neurosim_version"] = __version__
    groups = {
        f"recordings/{name}/{protocol}": result
        for name, results in recorded.items()
        for protocol, result in results.items()
    }
    return xr.DataTree.from_dict({"/": summary} | groups)


def _require_honest_reach(cell: Cell) -> None:
    """Refuse a user's cell whose forgotten reach would make every recording wrong."""
    own = [c for c in upstream([cell]) if not is_built_in(type(c))]
    if own:
        noise = pink_noise(Grid((96, 96)))
        # A noisy cell differs from itself, whatever its reach.
        steady = (each for each in own if each(noise).equals(each(noise)))
        for fault in reach_faults(steady, noise, _REACH_TOLERANCE):
            raise ValueError(fault)


def _frames(cell: Cell) -> int:
    return max(2000, min(20_000, round(_NOISE_PIXELS // math.prod(screen_for(cell).shape), -3)))


def named_cells(models: Model | Mapping[str, Model]) -> dict[str, Cell]:
    """Return the cell that stands for each model, under a name that can be a group in a file."""
    if not isinstance(models, Mapping):
        if isinstance(models, Network):
            return named_cells(models.outputs)
        return named_cells({type(members(as_subject(models))[0]).__name__: models})
    if not models:
        raise ValueError("characterize needs at least one model")
    cells: dict[str, Cell] = {}
    for name, model in models.items():
        parts: dict[str, Model] = {name: model}
        if isinstance(model, Network) and len(model.outputs) > 1:
            parts = {f"{name} {output}": part for output, part in model.outputs.items()}
        for label, each in parts.items():
            label = str(label).replace("/", "_").strip(". ") or "cell"
            while label in (*cells, "model", "measure", "phenomenon"):  # the root's dims
                label += "_"
            cells[label] = members(as_subject(each))[0]
    return cells
