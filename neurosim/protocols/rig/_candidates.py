"""Where a search begins: the usual candidates for each stimulus, and a coarse set of gratings."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.protocols.rig._ranges import dot_sizes, frequencies, sizes
from neurosim.protocols.rig._recorder import CellGroup
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search import Candidates, combinations
from neurosim.protocols.rig._stimuli import drift_rate, is_built_in
from neurosim.stimuli._drawing import Drawing

#: The temporal frequencies of the coarse gratings, in hertz. Each is tried if those before it fail.
FIRST_RATES = [4.0, 12.0, 1.0]
_ANGLES = tuple(np.arange(0.0, 360, 15).tolist())
_PHASES = (90.0, 45.0, 135.0, 0.0, 180.0)

#: Candidates in a hashable form, for the key of a cache.
FrozenCandidates: TypeAlias = tuple[tuple[str, tuple[Any, ...]], ...]


def usual_candidates(
    drawing: Drawing, grid: Grid, grating: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Return the values to try for each parameter of a built-in stimulus.

    The plainest values come first, since the first wins a tie. For an edge or a bar, the values are
    scaled and turned to suit the cell's best ``grating``.
    """
    if not is_built_in(drawing) or "frame" in drawing.rules or drawing.is_movie:
        return {}
    rules, turn = drawing.rules, np.array(_ANGLES)
    candidates: dict[str, Any] = {}
    if "frequency" in rules:  # a grating
        # Phases beyond 180 are the same gratings at the opposite orientation.
        candidates = {
            "orientation": turn,
            "frequency": frequencies(grid, 2),
            "phase": _PHASES,
        }
    elif "offset" in rules:  # an edge, or a bar if it has a width
        wavelength = min(1 / grating.get("frequency", 0.1), max(grid.shape) / 2)
        candidates = {"offset": wavelength / 8 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])}
        aside = math.remainder(grating.get("orientation", 0), 15)
        if abs(aside) > 1:  # a narrowly tuned cell would miss the usual angles
            turn += aside
        half_turn = turn[:12]
        candidates["orientation"] = half_turn if "width" in rules else turn
        if "width" in rules:
            candidates = {
                "contrast": [1.0, -1.0],
                "width": wavelength * np.array([0.5, 0.25, 0.75]),
                **candidates,
            }
    elif "lattice" in rules:  # dots
        diameters = dot_sizes(grid, 2)
        candidates = {"contrast": [1.0, -1.0], "diameter": diameters, "spacing": 2 * diameters}
    elif "diameter" in rules:
        candidates = {"contrast": [1.0, -1.0], "diameter": sizes(grid, 12)}
    elif "check_size" in rules:
        candidates = {
            "contrast": [1.0, -1.0],
            "orientation": turn[turn < 90],
            "check_size": sizes(grid, 12),
        }
    if "hue" in rules:  # the opposite hues are the opposite orientations
        candidates["hue"] = turn[:12:3]  # 0 to 135 by 45
    return {name: list(map(float, values)) for name, values in candidates.items()}


def coarse_responses(
    cell_group: CellGroup, drawing: Drawing, fixed: dict[str, Any], candidates: Candidates
) -> tuple[list[dict[str, Any]], Array]:
    """Show a whole group the gratings that a search starts from, unless it has seen them.

    They are returned with the (grating, cell) responses above the blank.
    """
    fixed = drawing.defaults | fixed | cell_group.place
    key = (drawing, frozenset(fixed.items()), frozen(candidates))
    if key not in cell_group.shared_results:
        options = coarse_gratings(drawing, cell_group.screen, fixed, candidates)
        cell_group.shared_results[key] = options, cell_group.evoked(drawing, fixed, options)
    return cell_group.shared_results[key]


def coarse_gratings(
    drawing: Drawing, screen: Screen, fixed: dict[str, Any], candidates: Candidates
) -> list[dict[str, Any]]:
    """Return enough of the usual gratings to climb from, and all of any others."""
    usual = frequencies(screen, 2).tolist()
    if drift_rate(drawing, fixed) and candidates.get("frequency") == usual:
        # Movies are slow, so they lie an octave apart.
        candidates = {**candidates, "frequency": usual[::-2][::-1]}
    if not has_usual_phases(candidates):
        return combinations(candidates)
    # These make four phases, since only an edge changes with half a turn.
    options = combinations({**candidates, "phase": (90.0, 0.0, 180.0)})
    return [each for each in options if each["phase"] == 90 or each["orientation"] < 180]


def has_usual_phases(candidates: Candidates) -> bool:
    """Say whether the phases span half a cycle, and leave the rest to the opposite orientations."""
    is_whole_turn = tuple(candidates.get("orientation", ())) == _ANGLES
    return is_whole_turn and tuple(candidates.get("phase", ())) == _PHASES


def frozen(candidates: Candidates) -> FrozenCandidates:
    """Return candidates as a key."""
    return tuple((name, tuple(values)) for name, values in candidates.items())
