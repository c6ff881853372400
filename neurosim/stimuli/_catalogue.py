"""The built-in generators, by name."""

from collections.abc import Callable

import xarray as xr

from neurosim.plumbing._rules import unknown_name
from neurosim.stimuli import _colour, _dots, _gratings, _noise, _shapes

GENERATORS: dict[str, Callable[..., xr.DataArray]] = {
    name: member
    for module in (_shapes, _gratings, _dots, _colour, _noise)
    for name, member in vars(module).items()
    if hasattr(member, "drawing")
}


def named_generator(name: str) -> Callable[..., xr.DataArray]:
    """Look up a generator, ignoring letter case and the kind of word separator."""
    key = name.strip().lower().replace("-", "_").replace(" ", "_")
    if key not in GENERATORS:
        raise ValueError(unknown_name("stimuli", "generator", name, GENERATORS))
    return GENERATORS[key]
