"""Tuning for patterns of dots."""

from typing import Any

import xarray as xr

from neurosim.protocols._tuning import tuning
from neurosim.protocols.rig._subject import Model


def dot_size_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Vary the size of the dots in the preferred lattice.

    Parameters
    ----------
    model, **options
        As for `tuning`, with the parameters of `~neurosim.stimuli.dot_pattern`. The dim is
        ``diameter``, in pixels.
    """
    return tuning(model, "diameter", stimulus="dot_pattern", **options)


def dot_density_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Move the dots apart.

    Parameters
    ----------
    model, **options
        As for `dot_size_tuning`. The dim is ``spacing``, in pixels.
    """
    return tuning(model, "spacing", stimulus="dot_pattern", **options)


def dot_number_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Add dots to the lattice, from the centre outward.

    Parameters
    ----------
    model, **options
        As for `dot_size_tuning`. The dim is ``count``.
    """
    return tuning(model, "count", stimulus="dot_pattern", **options)


def dot_regularity_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Jitter the lattice more and more.

    Parameters
    ----------
    model, **options
        As for `dot_size_tuning`. The dim is ``jitter``, and by default eight patterns make the
        dim ``seed``.
    """
    options.setdefault("seed", range(8))
    return tuning(model, "jitter", stimulus="dot_pattern", **options)
