"""Hypothesis strategies for cells and stimuli."""

import dataclasses
import typing
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from neurosim.core import Cell, Grid
from neurosim.core._value import rules
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._catalogue import GENERATORS, named_generator
from neurosim.stimuli._drawing import Drawing


def cells(kind: type[Cell], **parameters: Any) -> Any:
    """Return a Hypothesis strategy for cells of one type, within their parameters' ranges.

    An angle takes any value, a choice any option, and another number from half to twice its
    default. The rest keep their defaults.

    Parameters
    ----------
    kind : type
        Such as ``CORFCell``, or your own.
    **parameters
        A strategy or a fixed value for any parameter.

    See Also
    --------
    check_cell : The checks that every cell must pass.
    images, stimuli : Random inputs for the cells.

    Examples
    --------
    >>> from hypothesis import given
    >>> polarities = set()
    >>> @given(ns.testing.cells(ns.LGNCell), ns.testing.images())
    ... def never_negative(cell, image):
    ...     polarities.add(cell.polarity)
    ...     assert cell(image).min() >= 0
    >>> never_negative()
    >>> sorted(polarities)
    ['off', 'on']
    """
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    return _built(kind, _arguments(rules(kind), defaults, parameters))


def stimuli(
    generator: str | Callable[..., Any] | None = None, grid: Any = None, **parameters: Any
) -> Any:
    """Return a Hypothesis strategy for single stimuli, with parameters chosen as for `cells`.

    Parameters
    ----------
    generator : str or callable, optional
        By default any built-in one that draws a still image.
    grid : Grid or strategy, optional
        By default from `grids`.
    **parameters
        A strategy or a fixed value for any parameter.

    See Also
    --------
    images : Plain arrays of random blocks.
    grids : The grids that the stimuli are drawn on.

    Examples
    --------
    >>> from hypothesis import given
    >>> layouts = set()
    >>> @given(ns.testing.stimuli("sine_grating", ns.Grid((8, 12)), contrast=0.5))
    ... def collect(grating):
    ...     layouts.add((grating.dims, grating.shape))
    >>> collect()
    >>> layouts
    {(('y', 'x'), (8, 12))}
    """
    st = _strategies()
    if generator is None:
        fitting = [
            name
            for name, each in GENERATORS.items()
            if parameters.keys() <= Drawing.of(each).rules.keys() and not Drawing.of(each).is_movie
        ]
        return st.one_of([stimuli(name, grid, **parameters) for name in fitting])
    function = named_generator(generator) if isinstance(generator, str) else generator
    drawing = Drawing.of(function)
    given = parameters | {"grid": grids() if grid is None else grid}
    return _built(function, _arguments(drawing.rules, drawing.defaults, given))


def grids(smallest: int = 1, largest: int = 48) -> Any:
    """Return a Hypothesis strategy for grids that are odd, even and non-square.

    Parameters
    ----------
    smallest, largest : int
        Bounds on each side, in pixels.

    See Also
    --------
    stimuli : Random stimuli on such grids.

    Examples
    --------
    >>> from hypothesis import given
    >>> shapes = set()
    >>> @given(ns.testing.grids(smallest=2, largest=3))
    ... def collect(grid):
    ...     shapes.add(grid.shape)
    >>> collect()
    >>> sorted(shapes)
    [(2, 2), (2, 3), (3, 2), (3, 3)]
    """
    st = _strategies()
    side = st.integers(smallest, largest)
    return st.builds(Grid, st.tuples(side, side))


def images(smallest: int = 1, largest: int = 48) -> Any:
    """Return a Hypothesis strategy for images of random blocks, with edges and blank regions.

    The images are plain float32 and float64 arrays.

    Parameters
    ----------
    smallest, largest : int
        Bounds on each side, in pixels.

    See Also
    --------
    stimuli : Labelled gratings, bars and other stimuli.
    cells : Random cells to show them to.

    Examples
    --------
    >>> from hypothesis import given
    >>> kinds = set()
    >>> @given(ns.testing.images(smallest=8, largest=8))
    ... def collect(image):
    ...     kinds.add((image.shape, image.dtype.name))
    >>> collect()
    >>> sorted(kinds)
    [((8, 8), 'float32'), ((8, 8), 'float64')]
    """

    def blocks(grid: Grid, size: int, seed: int, dtype: Any) -> Any:
        rows, columns = np.indices(grid.shape) // size
        return np.random.default_rng(seed).random(grid.shape).astype(dtype)[rows, columns]

    st = _strategies()
    sizes = st.sampled_from([1, 5, 16])  # of a block, in pixels
    dtypes = st.sampled_from([np.float32, np.float64])
    return st.builds(blocks, grids(smallest, largest), sizes, st.integers(0, 999), dtypes)


def _strategies() -> Any:
    return import_extra("hypothesis.strategies", "test")


def _arguments(
    known: Mapping[str, Rule], defaults: Mapping[str, Any], given: dict[str, Any]
) -> Any:
    """Return a strategy for keyword arguments, in which those ``given`` replace the usual ones."""
    st = _strategies()
    strategies = {}
    for name, rule in known.items():
        strategy = _default_strategy(name, rule, defaults.get(name))
        if strategy is not None:
            strategies[name] = strategy
    for name, value in given.items():
        strategies[name] = value if isinstance(value, st.SearchStrategy) else st.just(value)
    return st.fixed_dictionaries(strategies)


def _default_strategy(name: str, rule: Rule, default: Any) -> Any:
    """Return a strategy for one parameter, or None if it keeps its default."""
    st = _strategies()
    if typing.get_origin(rule.kind) is Literal:
        return st.sampled_from(typing.get_args(rule.kind))
    if rule.kind is bool:
        return st.booleans()
    if name in ("seed", "frame"):
        return st.integers(0, 999)
    if rule.kind not in (int, float) or not isinstance(default, int | float):
        return None
    low, high = sorted((default / 2, default * 2))
    if default == 0 and rule.units == "px":
        low, high = -8, 8
    if rule.units == "deg" and rule.at_most is None:
        low, high = 0, 360
    if rule.at_least is not None:
        low = max(low, rule.at_least)
    if rule.above is not None:
        low = max(low, 1.01 * rule.above)  # the bound itself is not allowed
    if rule.at_most is not None:
        high = min(high, rule.at_most)
    return st.integers(int(np.ceil(low)), int(high)) if rule.kind is int else st.floats(low, high)


def _built(build: Callable[..., Any], arguments: Any) -> Any:
    """Build from each set of arguments, passing over those that do not fit together."""

    def attempt(given: dict[str, Any]) -> Any:
        try:
            return build(**given)
        except ValueError:
            return None

    return arguments.map(attempt).filter(lambda built: built is not None)
