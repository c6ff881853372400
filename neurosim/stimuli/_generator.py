"""Turning a function that draws one image into a public generator."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Annotated, Any, ParamSpec, Protocol, TypeAlias, overload

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.plumbing._rules import brief
from neurosim.plumbing._signatures import show_as
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._parameters import Precision

P = ParamSpec("P")


class Generator(Protocol[P]):
    """What an editor sees: the drawing's own parameters, then any sweep or name in degrees."""

    @overload
    def __call__(self, *grid: P.args, **parameters: P.kwargs) -> xr.DataArray: ...
    @overload
    def __call__(self, grid: Grid, **parameters: Any) -> xr.DataArray: ...


# Jedi would show the ParamSpec itself. As text this is hidden from it, and it shows the drawing.
_Made: TypeAlias = "Generator[P]"


class _Decorator(Protocol):
    def __call__(self, draw: Callable[P, Any]) -> "_Made[P]": ...


def generator(draw: Callable[..., Any]) -> Callable[..., xr.DataArray]:
    """Make a stimulus generator from a function that draws one image, or one movie.

    Parameters
    ----------
    draw : callable
        ``draw(grid, **parameters)`` returns the luminance on the grid, for single values; or
        red, green and blue along a first dim. If it takes ``duration`` in seconds and
        ``frame_rate`` in hertz, it draws a movie: ``round(duration * frame_rate)`` frames from
        time 0, along a dim before all those.

    Returns
    -------
    callable
        Takes the same arguments, sweeps any that are sequences, and labels the result.

    See Also
    --------
    neurosim.protocols.tuning : Measure a tuning curve with any generator.

    Examples
    --------
    >>> @ns.stimuli.generator
    ... def ring(grid, radius=8):
    ...     return np.abs(np.hypot(grid.x, grid.y[:, None]) - radius) < 1
    >>> ring(ns.Grid((33, 33)), radius=[4, 8, 12]).dims
    ('radius', 'y', 'x')
    """
    return drawn_on(None)(draw)


def drawn_on(background: Callable[..., float] | None) -> _Decorator:
    """Return `generator` for stimuli whose background follows from their parameters."""
    return lambda draw: generator_of(Drawing.of(draw, background), draw)


def generator_of(drawing: Drawing, named: Callable[..., Any]) -> Callable[..., xr.DataArray]:
    """Return the public function that sweeps and labels a drawing, with another's name and help."""

    @functools.wraps(named)
    def generate(grid: Grid, *, dtype: Any = "float32", **parameters: Any) -> xr.DataArray:
        if not isinstance(grid, Grid):
            raise TypeError(
                f"{drawing.name}.grid must be a Grid (got {brief(grid)}); "
                "make one with Grid((height, width))"
            )
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"{drawing.name}.dtype must be float32 or float64 (got {dtype})")
        return drawing(grid, drawing.settings(parameters, grid.ppd), np.dtype(dtype))

    # `Drawing.of` knows a generator by these two attributes.
    vars(generate).update(drawing=drawing, __wrapped__=drawing.draw)
    show_as(generate, _signature(drawing))
    return generate


def _signature(drawing: Drawing) -> inspect.Signature:
    """Return what a generator takes and gives, which is not quite what its drawing does."""
    declared = inspect.signature(drawing.draw).parameters
    kinds: dict[str, Any] = {n: Annotated[rule.kind, rule] for n, rule in drawing.rules.items()}
    kinds |= {n: declared[n].annotation for n in kinds.keys() & declared.keys()}
    kinds["dtype"] = Precision
    defaults = drawing.defaults | {"dtype": "float32"}
    parameters = [Parameter("grid", Parameter.POSITIONAL_OR_KEYWORD, annotation=Grid)]
    for name, kind in kinds.items():
        default = defaults.get(name, Parameter.empty)
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind))
    if drawing.takes_any:
        parameters += [each for each in declared.values() if each.kind is each.VAR_KEYWORD]
    return inspect.Signature(parameters, return_annotation=xr.DataArray)


#: `generator` for stimuli that modulate their ``mean`` luminance.
modulation = drawn_on(lambda mean, **_others: mean)
