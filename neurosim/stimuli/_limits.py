"""Refusing stimuli that would take too long to draw, or that floating point cannot hold."""

import math
from typing import Any

from neurosim.core._grid import Grid
from neurosim.plumbing._rules import Rule, brief, is_sequence

#: The largest size of a length, an angle, a luminance or a ratio.
LARGEST = 1e12
#: The most images or frames in one call.
MOST_IMAGES = 1_000_000
#: The most levels of lists or tables within one another.
DEEPEST = 16

#: Overlapping elements may draw this many pixels on any grid, which takes a few seconds.
_ALWAYS_DRAWN = 100_000_000
#: On top of that, they may cover the whole grid this many times.
_MOST_LAYERS = 300


def checked(rule: Rule, name: str, value: Any) -> Any:
    """Check one value against its rule, and a quantity also against `LARGEST`."""
    try:
        plain = rule.check(name, value)
    except OverflowError:
        raise ValueError(f"{name} is too large a number") from None
    if rule.units and isinstance(plain, float) and abs(plain) > LARGEST:
        raise ValueError(f"{name} must be within ±{LARGEST:g} (got {brief(value)})")
    return plain


def require_few_values(name: str, values: Any, depth: int = 0) -> None:
    """Refuse a sequence by its length or its nesting, before any of it is converted."""
    # A range can be too long for len().
    if len(values[: MOST_IMAGES + 1] if isinstance(values, range) else values) > MOST_IMAGES:
        raise ValueError(f"{name} must have at most {MOST_IMAGES:,} values")
    if depth == DEEPEST:
        raise ValueError(f"{name} must not be nested over {DEEPEST} deep")
    if isinstance(values, list | tuple):
        for inner in filter(is_sequence, values):
            require_few_values(name, inner, depth + 1)


def require_few_layers(pixels: int, grid: Grid, what: str, advice: str) -> None:
    """Refuse elements that overlap so deeply that they have this many ``pixels`` in all."""
    most = _ALWAYS_DRAWN + _MOST_LAYERS * math.prod(grid.shape)
    if pixels > most:
        raise ValueError(
            f"{what} would draw {pixels:.2g} pixels, above the limit of {most:.2g}; {advice}"
        )
