"""The built-in generators, by name."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from neurosim.plumbing._rules import unknown_name
from neurosim.stimuli import (
    _bends,
    _colour,
    _dots,
    _gabor_arrays,
    _gratings,
    _motion,
    _noise,
    _random_movies,
    _shapes,
)
from neurosim.stimuli._animate import flashed, moved

_STILL = (_shapes, _bends, _gratings, _gabor_arrays, _dots, _colour, _noise)


def _find_generators() -> dict[str, Callable[..., xr.DataArray]]:
    """Collect the functions that the generator decorator has given a ``drawing``."""
    found = {}
    for module in (*_STILL, _motion, _random_movies):
        for name, member in vars(module).items():
            if hasattr(member, "drawing"):
                found[name] = member
    return found


GENERATORS = _find_generators()
_ANIMATIONS: dict[str, Callable[..., Any]] = {"flashed": flashed, "moved": moved}


def named_generator(name: str) -> Callable[..., xr.DataArray]:
    """Look up a generator, ignoring letter case and the kind of word separator.

    ``flashed`` or ``moved`` may come before the name of a still one.
    """
    key = name.strip().lower().replace("-", "_").replace(" ", "_")
    verb, _, still = key.partition("_")
    if verb in _ANIMATIONS and still in GENERATORS:
        return _ANIMATIONS[verb](GENERATORS[still])
    if key not in GENERATORS:
        raise ValueError(unknown_name("stimuli", "generator", name, GENERATORS))
    return GENERATORS[key]
