"""The contour models that have names."""

import functools
from collections.abc import Callable
from importlib import resources
from typing import Any, Literal

from neurosim.cells import CORFCell, GaborCell, GaborEnergyCell, PushPullCell, SurroundInhibition
from neurosim.cells.filters._blur import Smoothed
from neurosim.cells.filters._gradient import Direction, Magnitude, Slope
from neurosim.core import Cell, Network, Population
from neurosim.core._model_json import from_json
from neurosim.plumbing._rules import Rule, unknown_name

#: The networks that are shipped with their weights, each as <name>.json.
FITTED = ("lateral", "colour")


def oriented(cell: Cell, orientations: int = 12, turn: int = 360) -> Population:
    """Turn a cell through evenly spaced orientations."""
    Rule(int, at_least=2, at_most=3600).check("orientations", orientations)
    return Population(cell, orientation=[turn * i / orientations for i in range(orientations)])


def _bank(kind: type[Cell], turn: int, orientations: int = 12, **parameters: Any) -> Population:
    return oriented(kind(**parameters), orientations, turn)


def _inhibited(
    bank: Callable[..., Population],
    alpha: float = 1.0,
    inhibition: Literal["isotropic", "anisotropic"] = "isotropic",
    **parameters: Any,
) -> Population:
    return SurroundInhibition(bank(**parameters), inhibition, alpha)


def _canny(sigma: float = 2.0, **others: Any) -> Network:
    if others:
        raise TypeError(unknown_name("canny", "parameter", next(iter(others)), ["sigma"]))
    smoothed = Smoothed(Rule(float, above=0).check("canny.sigma", sigma))
    gradient = Slope(smoothed, 0), Slope(smoothed, 90)
    return Network(strength=Magnitude(*gradient), orientation=Direction(*gradient))


@functools.cache
def _shipped(name: str) -> Network:
    return from_json(resources.files(__package__).joinpath(f"{name}.json").read_text("utf-8"))


def _fitted(name: str, /, **others: Any) -> Network:
    if others:
        other = next(iter(others))
        raise TypeError(
            f"the {name} model is fitted, and has no parameter {other!r}; choose another model"
        )
    return _shipped(name)


_gabor = functools.partial(_bank, GaborCell, 360, rectify=True, sigma=3.4)
# Energy ignores polarity, so its orientations divide half a turn.
_energy = functools.partial(_bank, GaborEnergyCell, 180, sigma=2.0)

MODELS: dict[str, Callable[..., Population | Network]] = {
    **{name: functools.partial(_fitted, name) for name in FITTED},
    # The best on the RuG images, from experiments/push_pull_search.py.
    "push-pull": functools.partial(_bank, PushPullCell, 360, sigma=2.6, beta=12.0, k=1.8),
    "corf": functools.partial(_bank, CORFCell, 360, sigma=3.6),
    "gabor": _gabor,
    "gabor-energy": _energy,
    "gabor-inhibition": functools.partial(_inhibited, _gabor),
    "gabor-energy-inhibition": functools.partial(_inhibited, _energy),
    "canny": _canny,
}


def model(name: str, **parameters: Any) -> Population | Network:
    """Build a named contour model.

    Parameters
    ----------
    name : str
        ``"lateral"``, ``"colour"``, ``"push-pull"``, ``"corf"``, ``"gabor"``, ``"gabor-energy"``,
        ``"gabor-inhibition"``, ``"gabor-energy-inhibition"`` or ``"canny"``.
    **parameters
        Any of the cells' own, such as ``sigma``; the number of ``orientations``; and for the
        inhibited models ``inhibition``, which is isotropic or anisotropic, and its strength
        ``alpha``.

    See Also
    --------
    detect : The contours that a model finds in an image.
    neurosim.texture.bank : The named populations for texture.

    Examples
    --------
    >>> ns.contours.model("corf", sigma=3).dims
    ('cell_orientation',)
    """
    if name not in MODELS:
        raise ValueError(unknown_name("contours", "model", name, MODELS))
    return MODELS[name](**parameters)
