"""Stimuli made of parts, drawn one image at a time with the parameters of all the parts."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._compose import OPENING
from neurosim.stimuli._drawing import Drawing

RIMS = ("diameter", "inner_diameter")


def through_aperture(drawing: Drawing) -> Drawing:
    """Give a stimulus a ``diameter`` and an ``inner_diameter``, centred where it is."""
    if "inner_diameter" in drawing.rules:
        return drawing

    def draw(grid: Grid, diameter: float | None, inner_diameter: float, **own: Any) -> Array:
        image = drawing.image(grid, own)
        if diameter is None and not inner_diameter:
            return image
        ground = drawing.ground(image, own)
        opening = _opening(grid, diameter, inner_diameter, own.get("x0", 0), own.get("y0", 0))
        seen = np.subtract(image, ground, dtype=float)  # a new array, so the rest can be in place
        seen *= opening
        seen += ground
        return seen

    return dataclasses.replace(
        drawing,
        draw=draw,
        rules=drawing.rules | {name: OPENING.rules[name] for name in RIMS},
        defaults=drawing.defaults | {name: OPENING.defaults[name] for name in RIMS},
    )


def with_mask(
    test: Drawing,
    mask: Drawing,
    prefix: str,
    follow: Callable[[dict[str, Any]], dict[str, Any]] = dict,
) -> Drawing:
    """Add a mask to a test stimulus.

    The mask takes what ``follow`` makes of the test's parameters, unless it is given its own under
    ``prefix``. Its orientation is the test's plus ``<prefix>_angle``.
    """
    names = {f"{prefix}_{name}": name for name in mask.rules if name != "orientation"}
    angle = f"{prefix}_angle"

    def draw(grid: Grid, **given: Any) -> Array:
        own = {name: value for name, value in given.items() if name not in (*names, angle)}
        other = mask.defaults | {n: v for n, v in follow(own).items() if n in mask.rules}
        other |= {name: given[full] for full, name in names.items() if given[full] is not None}
        other["orientation"] = own["orientation"] + given[angle]
        layer = mask.image(grid, other)
        return test.image(grid, own) + (layer - mask.ground(layer, other))

    rules = {full: mask.rules[name] for full, name in names.items()}
    return dataclasses.replace(
        test,
        name=f"{test.name}_with_{prefix}",
        draw=draw,
        rules=test.rules | rules | {angle: Rule(float, units="deg")},
        defaults=test.defaults | dict.fromkeys(names) | {angle: 90.0},
    )


def without_figure(drawing: Drawing) -> Drawing:
    """Return the same stimulus with only its ground left."""

    def draw(grid: Grid, **own: Any) -> float:
        return drawing.ground(drawing.image(grid, own), own)

    return dataclasses.replace(drawing, draw=draw)


@functools.lru_cache(maxsize=8)
def _opening(grid: Grid, diameter: float | None, inner: float, x0: float, y0: float) -> Array:
    return OPENING.image(grid, {"diameter": diameter, "inner_diameter": inner, "x0": x0, "y0": y0})
