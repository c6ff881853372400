"""A quick look at many kinds of stimulus, to know what counts as a strong response."""

from typing import Any

import numpy as np

from neurosim.core._cell import Cell
from neurosim.protocols.rig._ranges import sizes
from neurosim.protocols.rig._recorder import Recorder
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search import combinations
from neurosim.protocols.rig._stimuli import as_drawing


def strongest_responses(cell: Cell, screen: Screen, x0: float, y0: float) -> dict[str, float]:
    """Return the most that each kind of stimulus evokes, among a few of its variations."""
    lengths, signs = sizes(screen, 9)[1:6].tolist(), [1.0, -1.0]
    half_turn, turn = np.arange(0.0, 180, 45).tolist(), np.arange(0.0, 360, 45).tolist()
    kinds: dict[str, dict[str, list[Any]]] = {
        "edge": {"orientation": turn},
        "bar": {"orientation": half_turn, "contrast": signs, "width": lengths[1:2]},
        "disc": {"diameter": lengths, "contrast": signs},
        "corner": {"orientation": turn, "contrast": signs},
        "curve": {"orientation": turn, "contrast": signs, "curvature": [1 / lengths[3]]},
        "plaid": {"orientation": [0, 45], "frequency": [min(1 / n, 0.35) for n in lengths[1:]]},
        "binary_noise": {"check_size": lengths[:3], "frame": [0, 1, 2]},
    }
    found = {}
    for kind, values in kinds.items():
        drawing = as_drawing(kind, screen.memory)
        place = {"x0": x0, "y0": y0} if "x0" in drawing.rules else {}
        options = combinations(values)
        recorder = Recorder.above_blank(cell, drawing, screen, place, values)
        found[kind] = float(recorder(options).max())
    return found
