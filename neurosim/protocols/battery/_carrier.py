"""The stimulus that the battery varies: the cell's best grating, or the user's own stimulus."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.protocols._preferred import preferred_stimulus
from neurosim.protocols.rig._candidates import usual_candidates
from neurosim.protocols.rig._field import field_centre
from neurosim.protocols.rig._ranges import frequencies
from neurosim.protocols.rig._scenes import through_aperture
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._setups import screen_for_stimulus
from neurosim.protocols.rig._stimuli import (
    StimulusKind,
    as_drawing,
    blank_level,
    in_time,
    is_built_in,
)
from neurosim.stimuli._drawing import Drawing

_VARIED = ("orientation", "frequency", "phase")
_SHARED = ("contrast", "x0", "y0")


class Carrier(NamedTuple):
    """A still stimulus with a contrast, a place and an aperture, and the values to hold it at."""

    still: Drawing
    screen: Screen
    held: dict[str, Any]
    #: What the search for those values gave.
    preferred: xr.Dataset

    @property
    def drawing(self) -> Drawing:
        """The stimulus as it is shown, which for a cell with memory is in time."""
        return in_time(self.still) if self.screen.memory else self.still

    def as_stimulus(self) -> StimulusKind:
        """Return what stands for the carrier in a call to a protocol."""
        if is_built_in(self.still):
            return self.still.name

        def generator() -> None: ...

        generator.drawing, generator.__wrapped__ = self.still, self.still.draw  # type: ignore[attr-defined]
        return generator


def best_grating(cell: Cell, ppd: float | None) -> Carrier:
    """Find the cell's best sine grating."""
    drawing, preferred = as_drawing("sine_grating"), preferred_stimulus(cell, ppd=ppd)
    screen = screen_for_stimulus(cell, drawing, None, ppd)
    return Carrier(drawing, screen, _place(cell, screen) | _best(preferred), preferred)


def best_of_kind(cell: Cell, stimulus: StimulusKind, ppd: float | None) -> Carrier:
    """Find the best of the user's stimulus, and leave open only what a grating has too."""
    plain = as_drawing(stimulus)
    if plain.is_movie:
        raise ValueError(
            f"the battery takes a still stimulus, which it moves itself (got {plain.name})"
        )
    screen = screen_for_stimulus(cell, plain, None, ppd)
    candidates = _candidates(plain, screen)
    if not candidates and not usual_candidates(plain, screen, {}):
        stimulus, candidates = _with_one_choice(plain), {"shown": [1]}
    preferred = preferred_stimulus(cell, stimulus, ppd=ppd, **candidates)
    held = _place(cell, screen) | _best(preferred)
    chosen = plain.defaults | {name: each[0] for name, each in candidates.items()} | held
    chosen = {name: each for name, each in chosen.items() if name in plain.rules}
    if "inner_diameter" in chosen:  # it gets the battery's aperture in place of its own
        chosen["diameter"] = None
    else:
        held.pop("diameter", None)
    ground, grating = blank_level(plain, screen, chosen), as_drawing("sine_grating")
    varied = [name for name in _VARIED if name in plain.rules]

    def draw(grid: Grid, contrast: float, **own: Any) -> Array:
        image = plain.image(grid, chosen | {n: v for n, v in own.items() if n in plain.rules})
        return ground + contrast * (image - ground)

    rules = {name: grating.rules[name] for name in (*varied, *_SHARED)}
    defaults = {name: chosen[name] for name in varied} | {n: grating.defaults[n] for n in _SHARED}
    drawing = through_aperture(Drawing(plain.name, draw, rules, defaults, lambda **_: ground))
    kept = (*varied, "x0", "y0", "diameter", "temporal_frequency")
    return Carrier(drawing, screen, {n: v for n, v in held.items() if n in kept}, preferred)


def with_parameters(drawing: Drawing, draw: Any, **defaults: Any) -> Drawing:
    """Return a drawing that is made by another function, with more parameters."""
    rules = drawing.rules | {name: Rule(units="1") for name in defaults}
    return dataclasses.replace(
        drawing, draw=draw, rules=rules, defaults=drawing.defaults | defaults
    )


def _candidates(plain: Drawing, screen: Screen) -> dict[str, Any]:
    """Say where to search for a stimulus that the rig has no plan for."""
    if usual_candidates(plain, screen, {}):
        return {}
    usual = {
        "orientation": np.arange(0.0, 360, 15).tolist(),
        "frequency": frequencies(screen, 2).tolist(),
        "phase": [90.0, 0.0, 180.0, 270.0],
    }
    if is_built_in(plain):
        usual["contrast"] = [1.0, -1.0]
    return {name: each for name, each in usual.items() if name in plain.rules}


def _with_one_choice(plain: Drawing) -> Any:
    """Give a stimulus that has nothing to search a dummy parameter, since a search needs one."""

    def only(grid: Grid, shown: int = 1) -> Array:
        return plain.image(grid, plain.defaults)

    plain.settings({}, None)  # which names any parameter that has no default
    only.__name__ = plain.name
    return only


def _place(cell: Cell, screen: Screen) -> dict[str, float]:
    return dict(zip(("x0", "y0"), field_centre(cell, screen), strict=True))


def _best(preferred: xr.Dataset) -> dict[str, float]:
    """Return the finite preferred values, in pixels, from a result of `preferred_stimulus`."""
    values = {
        str(name): float(each)
        for name, each in preferred.data_vars.items()
        if each.attrs["long_name"].startswith("preferred")
        and not str(name).endswith(("_deg", "_cpd"))
    }
    return {name: value for name, value in values.items() if math.isfinite(value)}
