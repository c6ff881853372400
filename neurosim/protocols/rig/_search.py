"""Trying every combination of candidates, then climbing from the best."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.protocols.rig._sweep import present
from neurosim.stimuli._drawing import Drawing

_TIE = 1e-4  # of the response; a smaller gain is rounding, and the earlier candidate stands
_FINEST = 2**-7  # of the step between candidates
_BYTES_PER_OPTION = 500
_MOST_ROUNDS = 40
_NOTCH = 0.9  # of the peak


def search(
    cell: Cell,
    drawing: Drawing,
    grid: Grid,
    fixed: Mapping[str, Any],
    candidates: Mapping[str, Sequence[Any]],
    admits: Callable[[dict[str, Any]], bool] = lambda _parameters: True,
) -> tuple[dict[str, Any], float]:
    """Return the best parameters and their response, or none and NaN for a silent cell.

    Stimuli that ``admits`` refuses are passed over, unless there are no others.
    """

    def first_best(options: list[dict[str, Any]]) -> tuple[int, float]:
        images = (drawing.image(grid, drawing.defaults | dict(fixed) | each) for each in options)
        responses = np.nan_to_num(present(cell, grid, images, len(options))[:, 0])
        index = int(np.argmax(responses >= responses.max() - _TIE * abs(responses.max())))
        return index, float(responses[index])

    def admitted(options: list[dict[str, Any]]) -> list[dict[str, Any]]:
        kept = [each for each in options if admits(drawing.defaults | dict(fixed) | each)]
        return kept or options

    count, names = math.prod(map(len, candidates.values())), " and ".join(candidates)
    require_memory(_BYTES_PER_OPTION * count, "the search", f"give fewer values of {names}")
    options = admitted(_combinations(candidates))
    index, response = first_best(options)
    if response <= 0:
        return {}, math.nan
    best = options[index]
    angles = {
        name for name in candidates if name in drawing.rules and drawing.rules[name].units == "deg"
    }
    scales = {
        name: _scale(values, name in angles)
        for name, values in candidates.items()
        if len(values) > 2 and all(isinstance(value, float) for value in values)
    }
    coarse_angles, step = {name: best[name] for name in sorted(angles)}, 0.5
    for _ in range(_MOST_ROUNDS if scales else 0):
        nearby = {name: _neighbours(best[name], scale, step) for name, scale in scales.items()}
        options = admitted([best | each for each in _combinations(nearby)])
        index, response = first_best(options)
        best = options[index]
        if index == 0:  # no neighbour is better
            step /= 2
        if step < _FINEST:
            break
    # Sampling on pixels can notch a peak, and then its middle is the true preference.
    for name, middle in (coarse_angles | ({"offset": 0.0} if "offset" in scales else {})).items():
        _, mirrored = first_best([best | {name: 2 * middle - best[name]}])
        _, between = first_best([best | {name: middle}])
        if mirrored >= (1 - 10 * _TIE) * response and between >= _NOTCH * response:
            best, response = best | {name: middle}, between
    return best | {name: best[name] % 360 for name in angles}, response


def _combinations(candidates: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [
        dict(zip(candidates, each, strict=True)) for each in itertools.product(*candidates.values())
    ]


def _scale(values: Sequence[float], is_angle: bool) -> Array:
    """Return the candidates in order. An angle may go a step beyond either end."""
    ordered = np.sort(values)
    return np.pad(ordered, 1, "reflect", reflect_type="odd") if is_angle else ordered


def _neighbours(value: float, scale: Array, step: float) -> list[float]:
    """Return a value, then those a fraction of a step below and above it along a scale."""
    ranks = np.arange(len(scale))
    beside = np.interp(np.interp(value, scale, ranks) + np.array([-step, step]), ranks, scale)
    return [value, *beside.tolist()]
