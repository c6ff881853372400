"""The contour models that have names, and reading strength and orientation from any model."""

import functools
from collections.abc import Callable
from importlib import resources
from typing import Any, Literal, TypeAlias

from neurosim.cells import CORFCell, GaborCell, GaborEnergyCell, PushPullCell, SurroundInhibition
from neurosim.cells.filters._blur import Smoothed
from neurosim.cells.filters._gradient import Direction, Magnitude, Slope
from neurosim.core import Cell, Network, Population
from neurosim.core._model_json import from_json
from neurosim.core._source import members, on_grid
from neurosim.plumbing._rules import Rule, brief, unknown_name

ContourModel: TypeAlias = str | Cell | Population | Network

_ORIENTATION = "cell_orientation"


def _oriented(cell: Cell, orientations: int = 12, turn: int = 360) -> Population:
    Rule(int, at_least=2, at_most=3600).check("orientations", orientations)
    return Population(cell, orientation=[turn * i / orientations for i in range(orientations)])


def _bank(kind: type[Cell], turn: int, orientations: int = 12, **parameters: Any) -> Population:
    return _oriented(kind(**parameters), orientations, turn)


def _inhibited(
    bank: Callable[..., Population],
    alpha: float = 1.0,
    inhibition: Literal["isotropic", "anisotropic"] = "isotropic",
    **parameters: Any,
) -> Population:
    return SurroundInhibition(bank(**parameters), inhibition, alpha)


def _canny(sigma: float = 2.0, **others: Any) -> Network:
    for name in others:
        raise TypeError(unknown_name("canny", "parameter", name, ["sigma"]))
    smoothed = Smoothed(Rule(float, above=0).check("canny.sigma", sigma))
    gradient = Slope(smoothed, 0), Slope(smoothed, 90)
    return Network(strength=Magnitude(*gradient), orientation=Direction(*gradient))


@functools.cache
def _trained() -> Network:
    return from_json(resources.files(__package__).joinpath("colour.json").read_text("utf-8"))


def _colour(**others: Any) -> Network:
    for name in others:
        raise TypeError(
            f"the colour model is fitted, and has no parameter {name!r}; choose another model"
        )
    return _trained()


_gabor = functools.partial(_bank, GaborCell, 360, rectify=True, sigma=3.4)
# Energy ignores polarity, so its orientations divide half a turn.
_energy = functools.partial(_bank, GaborEnergyCell, 180, sigma=2.0)

MODELS: dict[str, Callable[..., Population | Network]] = {
    "colour": _colour,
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
        ``"colour"``, ``"push-pull"``, ``"corf"``, ``"gabor"``, ``"gabor-energy"``,
        ``"gabor-inhibition"``, ``"gabor-energy-inhibition"`` or ``"canny"``.
    **parameters
        Any of the cells' own, such as ``sigma``; the number of ``orientations``; and for the
        inhibited models ``alpha``, and ``inhibition``, which is isotropic or anisotropic.

    Examples
    --------
    >>> ns.contours.model("corf", sigma=3).dims
    ('cell_orientation',)
    """
    if name not in MODELS:
        raise ValueError(unknown_name("contours", "model", name, MODELS))
    return MODELS[name](**parameters)


def is_fitted(given: ContourModel) -> bool:
    """Say whether a model is the shipped colour network, whose weights suit one range of input."""
    strength = readout(given)["strength"]
    return members(strength)[0].units == "probability" and strength == _trained()["strength"]


def readout(given: ContourModel) -> Network:
    """Return a network whose outputs are a model's contour ``strength`` and ``orientation``."""
    return _kept_readout(given, id(given))  # an equal model may have been wired by other code


@functools.lru_cache(maxsize=32)
def _kept_readout(given: ContourModel, _which: int) -> Network:
    if isinstance(given, str):
        given = model(given)
    if isinstance(given, Network):
        outputs = given.outputs
        if all(isinstance(outputs.get(name), Cell) for name in ("strength", "orientation")):
            return _on_pixels(outputs["strength"], outputs["orientation"])
        oriented = [out for out in outputs.values() if _ORIENTATION in getattr(out, "dims", ())]
        given = outputs.get("contours", (oriented or list(outputs.values()))[-1])
    if isinstance(given, Cell) and "orientation" in given.parameters:
        given = _oriented(given)
    if not isinstance(given, Population) or _ORIENTATION not in given.dims:
        raise ValueError(
            "a contour model must have the dim cell_orientation, or be a cell with an orientation, "
            f"or a network with the outputs strength and orientation (got {brief(given)})"
        )
    for dim in given.dims:
        if dim != _ORIENTATION:
            given = given.max(dim)
    assert isinstance(given, Population)
    return _on_pixels(given.max(), given.map(lambda cell: on_grid(cell, 1)).idxmax(_ORIENTATION))


def _on_pixels(strength: Any, orientation: Any) -> Network:
    return Network(strength=on_grid(strength, 1), orientation=on_grid(orientation, 1))
