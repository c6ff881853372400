"""Turning a function that draws one image into one that sweeps its parameters."""

import dataclasses
import functools
import inspect
import itertools
import math
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.core._grid import Grid
from neurosim.core._memory import require_memory
from neurosim.core._progress import progress
from neurosim.core._recording import BACKGROUND
from neurosim.core._rules import Rule, brief, is_sequence, unknown_name
from neurosim.core._stimulus import to_float
from neurosim.numerics._arrays import Array

#: For each unit in pixels: the suffix of its name in degrees, that unit, and the power of ppd.
_IN_DEGREES = {"px": ("_deg", "deg", 1), "cycles/px": ("_cpd", "cycles/deg", -1)}


class Setting(NamedTuple):
    """What was given for one parameter."""

    #: The name that it was given under, such as ``diameter_deg``.
    name: str
    #: The name that the drawing function knows.
    parameter: str
    units: str | None
    labels: list[Any]
    #: The labels, converted to pixels.
    values: list[Any]
    swept: bool


class Drawing:
    """A function that draws one image, with the rules of its parameters."""

    def __init__(self, draw: Callable[..., Any], background: Callable[..., float] | None) -> None:
        self.draw, self.background = draw, background
        self.name = getattr(draw, "__name__", type(draw).__name__)
        declared = list(inspect.signature(draw).parameters.values())[1:]
        self.takes_any = any(each.kind is each.VAR_KEYWORD for each in declared)
        named = [each for each in declared if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
        self.rules = {each.name: _rule(each.annotation) for each in named}
        self.defaults = {each.name: each.default for each in named if each.default is not each.empty}
        self.aliases = {
            name + _IN_DEGREES[rule.units][0]: name
            for name, rule in self.rules.items()
            if rule.units in _IN_DEGREES
        }

    def settings(self, given: Mapping[str, Any], ppd: float | None) -> list[Setting]:
        """Check the parameters that were given, and convert them to pixels."""
        settings = [self._setting(name, value, ppd) for name, value in given.items()]
        for name in given.keys() & self.aliases.keys():
            if self.aliases[name] in given:
                raise TypeError(f"{self.name} takes {self.aliases[name]} or {name}, not both")
        for name in self.rules.keys() - self.defaults.keys() - {s.parameter for s in settings}:
            raise TypeError(f"{self.name} needs the parameter {name!r}")
        return settings

    def __call__(self, grid: Grid, settings: list[Setting], dtype: Any) -> xr.DataArray:
        swept = [each for each in settings if each.swept]
        shape = tuple(len(each.values) for each in swept)
        require_memory(
            math.prod(shape + grid.shape) * dtype.itemsize,
            f"{self.name} with {math.prod(shape):,} image(s) of {grid.shape}",
            "draw a part of the sweep at a time, as protocols.tuning does",
        )
        fixed = self.defaults | {s.parameter: s.values[0] for s in settings if not s.swept}
        images = np.empty(shape + grid.shape, dtype)
        backgrounds = np.empty(shape)
        for index in progress(list(itertools.product(*map(range, shape))), "drawing", "image"):
            chosen = fixed | {s.parameter: s.values[i] for s, i in zip(swept, index, strict=True)}
            images[index] = self._image(grid, chosen)
            backgrounds[index] = self.background(**chosen) if self.background else np.nan
        dims = [each.name for each in swept]
        coords = {each.name: coordinate(each) for each in swept} | grid.coords
        if self.background:
            coords[BACKGROUND] = _without_constant_dims(xr.Variable(dims, backgrounds))
        attrs = {"long_name": "luminance", "units": "1"} | self.describe(grid, settings)
        return xr.DataArray(images, coords, (*dims, "y", "x"), self.name, attrs)

    def describe(self, grid: Grid, settings: list[Setting]) -> dict[str, Any]:
        """Return the attributes that say how a stimulus was made."""
        given = {each.parameter for each in settings}
        fixed = {name: value for name, value in self.defaults.items() if name not in given}
        fixed |= {each.name: each.labels[0] for each in settings if not each.swept}
        shown = [f"{each.name}=…" for each in settings if each.swept]
        shown += [f"{name}={brief(value)}" for name, value in fixed.items()]
        attrs = {n: v for n, v in fixed.items() if isinstance(v, int | float | str | None)}
        attrs |= {"stimulus": f"{self.name}({', '.join(shown)})", "neurosim_version": __version__}
        return attrs | ({"ppd": grid.ppd} if grid.ppd else {})

    def _setting(self, name: str, value: Any, ppd: float | None) -> Setting:
        parameter = self.aliases.get(name, name)
        if parameter not in self.rules and not self.takes_any:
            raise TypeError(unknown_name(self.name, "parameter", name, [*self.rules, *self.aliases]))
        rule, scale = self.rules.get(parameter, Rule()), 1.0
        if name != parameter:
            if ppd is None:
                raise ValueError(f"{self.name}.{name} needs degrees; give the Grid a ppd")
            _, units, power = _IN_DEGREES[rule.units or ""]
            rule, scale = rule.rescaled(ppd**-power, units), ppd**power
        swept = is_sequence(value) and (rule.kind is Any or not rule.fits(value))
        if swept:
            require_memory(100 * len(value), f"{self.name}.{name}", "sweep fewer values")
        labels = [rule.check(f"{self.name}.{name}", v) for v in (value if swept else [value])]
        if not labels:
            raise ValueError(f"{self.name}.{name} must not be empty")
        if len(set(labels)) < len(labels):
            raise ValueError(f"{self.name}.{name} must not repeat a value (got {brief(value)})")
        values = labels if scale == 1 else [v if v is None else v * scale for v in labels]
        return Setting(name, parameter, rule.units, labels, values, swept)

    def _image(self, grid: Grid, parameters: dict[str, Any]) -> Array:
        image = np.asarray(self.draw(grid, **parameters))
        fits = image.ndim <= 2 and all(
            size in (1, wanted) for size, wanted in zip(image.shape[::-1], grid.shape[::-1], strict=False)
        )
        if image.dtype.kind not in "biuf" or not fits:
            raise ValueError(
                f"{self.name} must return numbers in the grid's shape, {grid.shape} "
                f"(got {image.dtype} in shape {image.shape})"
            )
        return to_float(image)


def generator(draw: Callable[..., Any]) -> Callable[..., xr.DataArray]:
    """Make a stimulus generator from a function that draws one image.

    Parameters
    ----------
    draw : callable
        ``draw(grid, **parameters)`` returns the luminance on the grid, for single values.

    Returns
    -------
    callable
        Takes the same arguments, sweeps any that are sequences, and labels the result.

    Examples
    --------
    >>> @ns.stimuli.generator
    ... def ring(grid, radius=8):
    ...     return np.abs(np.hypot(grid.x, grid.y[:, None]) - radius) < 1
    >>> ring(ns.Grid((33, 33)), radius=[4, 8, 12]).dims
    ('radius', 'y', 'x')
    """
    return drawn_on(None)(draw)


def drawn_on(background: Callable[..., float] | None) -> Callable[..., Callable[..., xr.DataArray]]:
    """Return `generator` for stimuli whose background follows from their parameters."""

    def decorate(draw: Callable[..., Any]) -> Callable[..., xr.DataArray]:
        drawing = Drawing(draw, background)

        @functools.wraps(draw)
        def generate(grid: Grid, *, dtype: Any = "float32", **parameters: Any) -> xr.DataArray:
            if not isinstance(grid, Grid):
                raise TypeError(
                    f"{drawing.name}.grid must be a Grid (got {brief(grid)}); "
                    "make one with Grid((height, width))"
                )
            if np.dtype(dtype) not in (np.float32, np.float64):
                raise ValueError(f"{drawing.name}.dtype must be float32 or float64 (got {dtype})")
            return drawing(grid, drawing.settings(parameters, grid.ppd), np.dtype(dtype))

        vars(generate)["drawing"] = drawing
        return generate

    return decorate


#: `generator` for stimuli that modulate their ``mean`` luminance.
modulation = drawn_on(lambda mean, **_others: mean)


def drawing_of(function: Callable[..., Any]) -> Drawing:
    """Return the drawing behind a generator, or make one from a plain function."""
    return getattr(function, "drawing", None) or Drawing(function, None)


def coordinate(setting: Setting) -> tuple[str, Array, dict[str, str]]:
    """Return the coordinate of a swept parameter."""
    numbers = all(isinstance(label, int | float) for label in setting.labels)
    labels = np.array(setting.labels if numbers else list(map(str, setting.labels)))
    attrs = {"long_name": setting.parameter.replace("_", " ")}
    return setting.name, labels, attrs | ({"units": setting.units} if setting.units else {})


def _rule(annotation: Any) -> Rule:
    if typing.get_origin(annotation) is typing.Annotated:
        kind, *notes = typing.get_args(annotation)
        return next((dataclasses.replace(n, kind=kind) for n in notes if isinstance(n, Rule)), Rule())
    checked = annotation is bool or typing.get_origin(annotation) is typing.Literal
    return Rule(annotation) if checked else Rule()


def _without_constant_dims(variable: xr.Variable) -> xr.Variable:
    for dim in variable.dims:
        if (variable == variable.isel({dim: 0})).all():
            variable = variable.isel({dim: 0})
    return variable
