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

    See Also
    --------
    dot_density_tuning : Vary the spacing of the dots.

    Examples
    --------
    >>> cell = ns.DotPatternCell(sigma=2, scales=(1, 2, 4), polarity="off")
    >>> curve = ns.protocols.dot_size_tuning(cell, diameter=[2, 4, 16], spacing=8, contrast=-1)
    >>> [round(each, 1) for each in curve.response.values.tolist()]
    [0.0, 0.7, 0.0]
    """
    return tuning(model, "diameter", stimulus="dot_pattern", **options)


def dot_density_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Move the dots apart.

    Parameters
    ----------
    model, **options
        As for `dot_size_tuning`. The dim is ``spacing``, in pixels.

    See Also
    --------
    dot_size_tuning : Vary the size of the dots.
    dot_number_tuning : Vary the number of dots.

    Examples
    --------
    >>> cell = ns.DotPatternCell(sigma=2, scales=(1, 2, 4), polarity="off")
    >>> curve = ns.protocols.dot_density_tuning(cell, spacing=[8, 32], diameter=4, contrast=-1)
    >>> [round(each, 1) for each in curve.response.values.tolist()]
    [0.7, 0.0]
    """
    return tuning(model, "spacing", stimulus="dot_pattern", **options)


def dot_number_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Add dots to the lattice, from the centre outward.

    Parameters
    ----------
    model, **options
        As for `dot_size_tuning`. The dim is ``count``.

    See Also
    --------
    dot_density_tuning : Vary the spacing of the dots.
    dot_regularity_tuning : Jitter the dots.

    Examples
    --------
    A dot-pattern cell ignores a single dot.

    >>> cell = ns.DotPatternCell(sigma=2, scales=(1, 2, 4), polarity="off")
    >>> dots = {"diameter": 4, "spacing": 8, "contrast": -1}
    >>> curve = ns.protocols.dot_number_tuning(cell, count=[1, 10, 100], **dots)
    >>> [round(each, 1) for each in curve.response.values.tolist()]
    [0.0, 0.5, 0.7]
    """
    return tuning(model, "count", stimulus="dot_pattern", **options)


def dot_regularity_tuning(model: Model, **options: Any) -> xr.Dataset:
    """Jitter the lattice more and more.

    Parameters
    ----------
    model, **options
        As for `dot_size_tuning`. The dim is ``jitter``, and by default eight patterns make the
        dim ``seed``.

    See Also
    --------
    dot_number_tuning : Vary the number of dots.

    Examples
    --------
    >>> cell = ns.DotPatternCell(sigma=2, scales=(1, 2, 4), polarity="off")
    >>> dots = {"diameter": 4, "spacing": 8, "contrast": -1}
    >>> curve = ns.protocols.dot_regularity_tuning(cell, jitter=[0, 0.5], **dots).mean("seed")
    >>> [round(each, 1) for each in curve.response.values.tolist()]
    [0.7, 0.4]
    """
    options.setdefault("seed", range(8))
    return tuning(model, "jitter", stimulus="dot_pattern", **options)
