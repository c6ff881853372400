"""Where the search for each built-in stimulus begins."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from neurosim.core._grid import Grid
from neurosim.protocols.rig._ranges import dot_sizes, frequencies, sizes
from neurosim.protocols.rig._showing import is_built_in
from neurosim.stimuli._drawing import Drawing


def usual_candidates(
    drawing: Drawing, grid: Grid, grating: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Return where to look for a built-in stimulus, with the plainest values first.

    The cell's best ``grating`` says where to look for its edge or bar.
    """
    if not is_built_in(drawing) or "frame" in drawing.rules or drawing.is_movie:
        return {}
    rules, turn = drawing.rules, np.arange(0.0, 360, 15)
    candidates: dict[str, Any] = {}
    if "frequency" in rules:
        # Phases beyond 180 are the same gratings at the opposite orientation.
        candidates = {
            "orientation": turn,
            "frequency": frequencies(grid, 2),
            "phase": [90.0, 45, 135, 0, 180],
        }
    elif "offset" in rules:
        wavelength = min(1 / grating.get("frequency", 0.1), max(grid.shape) / 2)
        candidates = {"offset": wavelength / 8 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])}
        aside = math.remainder(grating.get("orientation", 0), 15)
        turn += aside * (abs(aside) > 1)  # a narrowly tuned cell would miss the usual angles
        candidates["orientation"] = turn[:12] if "width" in rules else turn
        if "width" in rules:
            candidates = {
                "contrast": [1.0, -1.0],
                "width": wavelength * np.array([0.5, 0.25, 0.75]),
                **candidates,
            }
    elif "lattice" in rules:
        diameters = dot_sizes(grid, 2)
        candidates = {"contrast": [1.0, -1.0], "diameter": diameters, "spacing": 2 * diameters}
    elif "diameter" in rules:
        candidates = {"contrast": [1.0, -1.0], "diameter": sizes(grid, 12)}
    elif "check_size" in rules:
        candidates = {
            "contrast": [1.0, -1.0],
            "orientation": turn[:6],
            "check_size": sizes(grid, 12),
        }
    if "hue" in rules:  # the opposite hues are the opposite orientations
        candidates["hue"] = turn[:12:3]
    return {name: list(map(float, values)) for name, values in candidates.items()}
